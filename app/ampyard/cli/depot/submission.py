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

from ampyard.cli.depot.site_api import Held, Refusal, SiteApi, SiteError, Wish
from ampyard.fleet.depot.values import Day, Duty
from ampyard.model.slots import SLOT_H, SLOT_S
from ampyard.readers.timetable import listed
from ampyard.studies.reports.depot_rows import Outcome

OPEN = ("admitted", "active")


@dataclass(frozen=True)
class Answer:
    wish: Wish
    outcome: Literal["booked", "kept", "refused", "unsent", "cancelled"]
    held: Held | None = None
    refusal: Refusal | None = None

    @property
    def short_kwh(self) -> float:
        return self.wish.energy_kwh - self.held.wish.energy_kwh if self.held else 0.0


@dataclass
class Submission:
    answers: list[Answer] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stopped: bool = False

    @property
    def complete(self) -> bool:
        return not self.stopped and all(each.outcome != "refused" for each in self.answers)


def wishes(day: Day, duty: Duty) -> Iterator[Wish]:
    """Where each bus can have a port, a whole stay, which leaves the site free to choose when.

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
            yield Wish(duty.bus.id, arrival, departure, round(kwh, 3))


async def submit_plan(site: SiteApi, outcome: Outcome, *, replace: bool) -> Submission:
    wanted = [wish for duty in outcome.plan.duties for wish in wishes(outcome.day, duty)]
    done = Submission()
    try:
        async with site.connected():
            await _submit(site, outcome, wanted, replace, done)
    except SiteError as error:
        done.stopped = True
        done.notes.append(f"{error}")
    answered = {each.wish for each in done.answers if each.outcome != "cancelled"}
    done.answers += (Answer(wish, "unsent") for wish in wanted if wish not in answered)
    done.answers.sort(key=lambda each: each.wish)
    if short := [each for each in done.answers if each.short_kwh]:
        done.notes.append(
            f"The site promised {sum(each.short_kwh for each in short):,.1f} kWh less than "
            f"planned, over {len(short):,} of the stays. A slightly lower max_kw in the depot "
            "file avoids that."
        )
    return done


async def _submit(
    site: SiteApi, outcome: Outcome, wanted: Sequence[Wish], replace: bool, done: Submission
) -> None:
    day, bus_ids = outcome.day, {bus.id for bus in outcome.day.depot.buses}
    held = [h for h in await site.reservations(day.start, day.end) if h.wish.bus_id in bus_ids]
    by_stay = {h.wish[:3]: h for h in held if h.status in (*OPEN, "completed")}
    kept = {wish: h for wish in wanted if (h := by_stay.get(wish[:3])) and wish.met_by(h.wish)}
    done.answers += (Answer(wish, "kept", h) for wish, h in kept.items())
    kept_ids = {h.id for h in kept.values()}
    others = [h for h in held if h.status in OPEN and h.id not in kept_ids]
    done.notes += _overlaps(outcome, [h for h in others if h.wish.arrival < day.start])
    stale = [h for h in others if h.wish.arrival >= day.start]
    _may_cancel(stale, replace)

    missing = sorted((wish for wish in wanted if wish not in kept), key=_tightest_first)
    untagged = [bus for bus in sorted({w.bus_id for w in wanted}) if not await site.enrol(bus)]
    if untagged:
        done.notes.append(
            f"Give these buses a tag, or the site will not know them when they plug in: "
            f"{listed(untagged)}."
        )
    async with AsyncExitStack() as stack:
        tokens = {
            bus: await stack.enter_async_context(site.token_of(bus))
            for bus in sorted({wish.bus_id for wish in missing})
        }
        for each in stale:
            await site.cancel(each)
            done.answers.append(Answer(each.wish, "cancelled", each))
        earlier = Counter(h.wish for h in held)
        for wish in missing:
            done.answers.append(await _book(site, wish, tokens[wish.bus_id], earlier))


async def _book(site: SiteApi, wish: Wish, token: str, earlier: Counter[Wish]) -> Answer:
    async def ask(stay: Wish) -> Held | Refusal:
        # Under a key that it knows, the site would answer with a reservation that has since ended.
        key = sha256(json.dumps([site.site_id, *stay, earlier[stay]]).encode()).hexdigest()
        return await site.book(stay, token, key)

    reply = await ask(wish)
    if isinstance(reply, Refusal) and (near := next(filter(wish.met_by, reply.alternatives), None)):
        reply = await ask(near)
    if isinstance(reply, Refusal):
        return Answer(wish, "refused", refusal=reply)
    return Answer(wish, "booked", reply)


def _may_cancel(stale: Sequence[Held], replace: bool) -> None:
    """Half of one plan and half of another would leave buses short, so it is all or nothing."""
    if plugged := sorted(h.wish.bus_id for h in stale if h.status == "active"):
        raise SiteError(
            f"Nothing was changed: {listed(plugged)} already charge under another plan."
        )
    if stale and not replace:
        raise SiteError(
            f"Nothing was changed: {listed(sorted(h.wish.bus_id for h in stale))} have other "
            f"reservations for that day, {len(stale):,} in all. --replace cancels those."
        )


def _overlaps(outcome: Outcome, earlier: Sequence[Held]) -> Iterator[str]:
    """A plan takes its day to repeat, so the night before may run on past this day's start."""
    leaves = {duty.bus.id: duty.legs[0].start for duty in outcome.plan.duties if duty.legs}
    for wish in sorted(h.wish for h in earlier):
        if (at := leaves.get(wish.bus_id, wish.departure)) < wish.departure:
            yield (
                f"{wish.bus_id} leaves at {outcome.clock(at)}, but its charge from the day before "
                f"is promised only by {outcome.clock(wish.departure)}. Change that departure."
            )


def _tightest_first(wish: Wish) -> float:
    """Long stays go last, as they can fit around the short ones."""
    return (wish.departure - wish.arrival) / wish.energy_kwh
