"""Lets an operator close a session or set its energy, and makes the quarter hours follow."""

import logging
from collections import defaultdict
from itertools import pairwise

from ampyard.model.record import Correction, Record
from ampyard.model.register import SLACK_WH
from ampyard.model.slots import HOUR_S, hours_in_slots, slot_of, slots_between
from ampyard.service.chargers import cars, energy
from ampyard.service.site.runtime import LiveSite
from ampyard.store import demand, sessions

MAX_CORRECTIONS = 100
UNKNOWN_CHARGER_KW = 400.0
"""Stands in for the rating of a charger that has left the site file."""

ANY_TIME_KWH, BEFORE_JOINING_KWH = 10.0, 200.0
"""What a session may be given beyond what its charger could deliver in its known time."""

BySlot = dict[int, float]
log = logging.getLogger(__name__)


class WrongState(Exception):
    """The session's state does not allow the change."""


class Impossible(Exception):
    """The charger cannot have delivered the energy that was given."""


async def close(live: LiveSite, record: Record, by: str, reason: str, kwh: float | None) -> Record:
    """Ends an open session without its charger. Its lease still counts, as no stop has come."""
    return await _change(live, record, by, reason, kwh, closes=True)


async def correct(live: LiveSite, record: Record, by: str, reason: str, kwh: float) -> Record:
    """Sets an ended session's energy. No later message of the charger changes it."""
    return await _change(live, record, by, reason, kwh, closes=False)


async def _change(
    live: LiveSite, record: Record, by: str, reason: str, kwh: float | None, closes: bool
) -> Record:
    site, month_of = live.site, live.site.tariff.billing_month
    await live.journal.flush()
    first, _ = month_of(record.started_at, site.timezone)
    _, last = month_of(max(record.ended_at or live.clock.now(), record.metered_at), site.timezone)
    async with live.database.transaction() as db:
        readings = await sessions.register_readings(db, record.id)
        net_kwh, battery_kwh, other_kwh = await demand.stored(
            db, site.id, slots_between(first, last)
        )

    # Nothing is awaited from here to the flush, so that all of it is stored together.
    served = live.served.get(record.reservation_id or "", {})
    record = live.records.get(record.id) or served.get(record.id, record)
    if closes and record.ended_at is not None:
        raise WrongState("This session has ended already. Its energy can still be corrected.")
    if not closes and record.ended_at is None:
        raise WrongState("This session is still open. Close it, or wait until it has ended.")
    if len(record.corrections) >= MAX_CORRECTIONS:
        raise WrongState(f"A session can be changed {MAX_CORRECTIONS} times at most.")
    now, old_kwh = live.clock.now(), record.energy_kwh
    hours = (max(record.ended_at or now, record.metered_at) - record.started_at) / HOUR_S
    most_kwh = _most_kw(live, record) * hours + ANY_TIME_KWH + BEFORE_JOINING_KWH * record.joined
    if kwh is not None and kwh > max(most_kwh, old_kwh, record.register.energy_wh / 1000):
        raise Impossible(
            f"energy_kwh: this charger cannot have delivered over {most_kwh:.0f} kWh in that time"
        )
    live.records[record.id] = record
    if closes:
        cars.close(live, record, now, cars.BY_OPERATOR)
        record.corrections += (Correction(now, by, "close", reason, old_kwh, old_kwh),)
    if kwh is not None:
        live.engine.demand.recall(net_kwh, battery_kwh)
        _move_energy(live, record, kwh, readings, other_kwh)
        record.corrections += (Correction(now, by, "correct", reason, old_kwh, kwh),)
        live.engine.outdate()
        live.news.set()
        live.comings_and_goings.set()
    live.journal.touch(record)
    await live.journal.flush()
    log.info("session changed", extra={"session": record.id, "by": by, "kwh": record.energy_kwh})
    return record


def _move_energy(
    live: LiveSite, record: Record, kwh: float, readings: list[tuple[float, float]], other: BySlot
) -> None:
    """Takes the session's old energy out of its quarter hours, and puts the new energy in."""
    used, factor = live.engine.demand, energy.grid_per_kwh(live.site, record)
    most_kw, start = _most_kw(live, record), record.started_at
    end = max(record.ended_at or start, record.metered_at, start + 1e-3)
    points = [(start, wh) for wh in record.register.bases_wh[:1]] + readings
    shown: BySlot = defaultdict(float)
    shown_until = start
    for (since, before_wh), (at, reading_wh) in pairwise(points):
        step_kwh = (reading_wh - before_wh) / 1000
        if 0 <= step_kwh <= most_kw * (at - since) / HOUR_S + SLACK_WH / 1000:
            _spread(shown, max(min(since, end), start), max(min(at, end), start), step_kwh)
        shown_until = max(min(at, end), start)
    shown_kwh = sum(shown.values())

    def laid_out(total_kwh: float, by_hand: bool) -> BySlot:
        """Returns the energy by slot, without any part of the meter's that cannot be true."""
        share, rest_kwh = min(1.0, total_kwh / (shown_kwh or 1)), max(total_kwh - shown_kwh, 0)
        slots = defaultdict(float, {slot: each * share for slot, each in shown.items()})
        if rest_kwh <= most_kw * (end - shown_until) / HOUR_S:
            _spread(slots, shown_until, end, rest_kwh)
        elif by_hand:
            if record.joined:  # the rest was drawn before it was known
                rest_kwh = min(rest_kwh, max(most_kw * (end - start) / HOUR_S - shown_kwh, 0.0))
            _spread(slots, start, end, rest_kwh)
        return slots

    cars_kwh = {
        slot: max(used.slot_kwh.get(slot, 0.0) - other.get(slot, 0.0), 0.0) / factor
        for slot in range(slot_of(start - 1e-3), slot_of(end) + 1)
    }
    old = laid_out(record.energy_kwh, record.corrected)
    taken = {slot: min(old.get(slot, 0.0), held) for slot, held in cars_kwh.items()}
    left = {slot: held - taken[slot] for slot, held in cars_kwh.items()}
    counted_kwh = sum(old.values()) if record.corrected else record.energy_kwh
    level = _level(list(left.values()), counted_kwh - sum(taken.values()))
    new = laid_out(kwh, by_hand=True)
    for slot in cars_kwh:
        if change_kwh := new.get(slot, 0.0) - taken[slot] - max(left[slot] - level, 0.0):
            used.add_to_slot(slot, change_kwh * factor)


def _most_kw(live: LiveSite, record: Record) -> float:
    known = record.charger_id in live.site.charger
    return energy.most_kw(live.site, record) if known else UNKNOWN_CHARGER_KW


def _spread(slots: BySlot, start: float, end: float, kwh: float) -> None:
    start = min(start, end - 1e-3)
    span = slots_between(start, end)
    hours = hours_in_slots(start, end, span)
    for slot, share in zip(span, (hours / hours.sum()).tolist(), strict=True):
        slots[slot] += kwh * share


def _level(heights: list[float], amount: float) -> float:
    """Returns the level above which so much lies. A spike is found in the fullest slots."""
    total, heights = 0.0, sorted(heights, reverse=True)
    for count, (height, below) in enumerate(pairwise([*heights, 0.0]), 1):
        total += height
        if (level := (total - amount) / count) >= below:
            return level
    return 0.0
