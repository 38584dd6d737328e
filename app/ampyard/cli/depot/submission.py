"""Books a plan's charging at a running site, where each bus is a driver of the same id.

The site's reservations are the only record. Each run compares them with the plan, so it can be
repeated, or started again after it broke off.
"""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import groupby
from typing import Literal

from ampyard.cli.depot.site_api import (
    BookingRefusal,
    SiteApi,
    SiteError,
    SiteReservation,
    StayRequest,
)
from ampyard.fleet.depot.values import Day, Duty
from ampyard.model.slots import SLOT_H, SLOT_S
from ampyard.readers.timetable import listed
from ampyard.studies.reports.depot_rows import Outcome

OPEN = ("admitted", "active")


@dataclass(frozen=True)
class Answer:
    stay: StayRequest
    outcome: Literal["booked", "kept", "refused", "unsent", "cancelled"]
    held: SiteReservation | None = None
    refusal: BookingRefusal | None = None

    @property
    def short_kwh(self) -> float:
        return self.stay.energy_kwh - self.held.stay.energy_kwh if self.held else 0.0


@dataclass
class Submission:
    answers: list[Answer] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stopped: bool = False

    @property
    def complete(self) -> bool:
        return not self.stopped and all(each.outcome != "refused" for each in self.answers)


def stay_requests(day: Day, duty: Duty) -> Iterator[StayRequest]:
    """Yields the reservations to ask for on behalf of one bus.

    Where each bus can have a port, it asks for whole stays, and the site chooses when to charge.
    Otherwise buses take turns, and each spell of charging is booked alone.
    """
    spans = [(stay.arrival, stay.departure, stay.energy_kwh) for stay in duty.stays]
    if day.depot.ports < len(day.depot.buses) * day.depot.ports_per_bus:
        spans, start = [], day.start
        for _, spell in groupby(duty.charge_kw.tolist(), key=lambda kw: kw > 1e-6):
            powers = list(spell)
            spans.append((start, start + len(powers) * SLOT_S, sum(powers) * SLOT_H))
            start = spans[-1][1]
    for arrival, departure, kwh in spans:
        if round(kwh, 3) > 0:
            yield StayRequest(duty.bus.id, arrival, departure, round(kwh, 3))


async def submit_plan(site: SiteApi, outcome: Outcome, *, replace: bool) -> Submission:
    wanted = [stay for duty in outcome.plan.duties for stay in stay_requests(outcome.day, duty)]
    done = Submission()
    try:
        async with site.connected():
            await _submit(site, outcome, wanted, replace, done)
    except SiteError as error:
        done.stopped = True
        done.notes.append(f"{error}")
    answered = {each.stay for each in done.answers if each.outcome != "cancelled"}
    done.answers += (Answer(stay, "unsent") for stay in wanted if stay not in answered)
    done.answers.sort(key=lambda each: each.stay)
    if short := [each for each in done.answers if each.short_kwh]:
        done.notes.append(
            f"The site promised {sum(each.short_kwh for each in short):,.1f} kWh less than "
            f"planned, over {len(short):,} of the stays. A slightly lower max_kw in the depot "
            "file avoids that."
        )
    return done


async def _submit(
    site: SiteApi, outcome: Outcome, wanted: Sequence[StayRequest], replace: bool, done: Submission
) -> None:
    day, bus_ids = outcome.day, {bus.id for bus in outcome.day.depot.buses}
    held = [h for h in await site.reservations(day.start, day.end) if h.stay.bus_id in bus_ids]
    by_stay = {h.stay[:3]: h for h in held if h.status in (*OPEN, "completed")}
    kept = {stay: h for stay in wanted if (h := by_stay.get(stay[:3])) and stay.met_by(h.stay)}
    done.answers += (Answer(stay, "kept", h) for stay, h in kept.items())
    kept_ids = {h.id for h in kept.values()}
    others = [h for h in held if h.status in OPEN and h.id not in kept_ids]
    done.notes += _overlaps(outcome, [h for h in others if h.stay.arrival < day.start])
    stale = [h for h in others if h.stay.arrival >= day.start]
    _may_cancel(stale, replace)

    missing = sorted((stay for stay in wanted if stay not in kept), key=_tightest_first)
    untagged = [bus for bus in sorted({w.bus_id for w in wanted}) if not await site.enrol(bus)]
    if untagged:
        done.notes.append(
            f"Give these buses a tag, or the site will not know them when they plug in: "
            f"{listed(untagged)}."
        )
    async with AsyncExitStack() as stack:
        tokens = {
            bus: await stack.enter_async_context(site.token_of(bus))
            for bus in sorted({stay.bus_id for stay in missing})
        }
        for each in stale:
            await site.cancel(each)
            done.answers.append(Answer(each.stay, "cancelled", each))
        earlier = Counter(h.stay for h in held)
        for stay in missing:
            done.answers.append(await _book(site, stay, tokens[stay.bus_id], earlier))


async def _book(
    site: SiteApi, stay: StayRequest, token: str, earlier: Counter[StayRequest]
) -> Answer:
    async def ask(stay: StayRequest) -> SiteReservation | BookingRefusal:
        # Under a key that it knows, the site would answer with a reservation that has since ended.
        key = sha256(json.dumps([site.site_id, *stay, earlier[stay]]).encode()).hexdigest()
        return await site.book(stay, token, key)

    reply = await ask(stay)
    if isinstance(reply, BookingRefusal) and (
        near := next(filter(stay.met_by, reply.alternatives), None)
    ):
        reply = await ask(near)
    if isinstance(reply, BookingRefusal):
        return Answer(stay, "refused", refusal=reply)
    return Answer(stay, "booked", reply)


def _may_cancel(stale: Sequence[SiteReservation], replace: bool) -> None:
    """Raises unless every stale reservation may be cancelled.

    Half of one plan and half of another would leave buses short.
    """
    if plugged := sorted(h.stay.bus_id for h in stale if h.status == "active"):
        raise SiteError(
            f"Nothing was changed: {listed(plugged)} already charge under another plan."
        )
    if stale and not replace:
        raise SiteError(
            f"Nothing was changed: {listed(sorted(h.stay.bus_id for h in stale))} have other "
            f"reservations for that day, {len(stale):,} in all. --replace cancels those."
        )


def _overlaps(outcome: Outcome, earlier: Sequence[SiteReservation]) -> Iterator[str]:
    """Yields a note for each reservation of the night before that ends after its bus leaves."""
    leaves = {duty.bus.id: duty.legs[0].start for duty in outcome.plan.duties if duty.legs}
    for stay in sorted(h.stay for h in earlier):
        if (at := leaves.get(stay.bus_id, stay.departure)) < stay.departure:
            yield (
                f"{stay.bus_id} leaves at {outcome.clock(at)}, but its charge from the day before "
                f"is promised only by {outcome.clock(stay.departure)}. Change that departure."
            )


def _tightest_first(stay: StayRequest) -> float:
    """Returns a sort key that puts long stays last, as they can fit around the short ones."""
    return (stay.departure - stay.arrival) / stay.energy_kwh
