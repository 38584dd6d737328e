"""Lets an operator close a session or set its energy, and makes the quarter hours follow."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.cars import Cars
from ampyard.engine.sessions.energy import Energy, grid_per_kwh
from ampyard.engine.sessions.records import Records
from ampyard.model.errors import InputError, WrongState
from ampyard.model.events.sessions import SessionAssigned, SessionCorrected
from ampyard.model.records.record import BY_OPERATOR, ERASED, Correction, Record
from ampyard.model.records.register import SLACK_WH
from ampyard.model.slots import HOUR_S, hours_in_slots, slot_of, slots_between

MAX_CORRECTIONS = 100
UNKNOWN_CHARGER_KW = 400.0
"""Stands in for the rating of a charger that has left the site file."""

ANY_TIME_KWH, BEFORE_JOINING_KWH = 10.0, 200.0
"""What a session may be given beyond what its charger could deliver in its known time."""

BySlot = dict[int, float]


@dataclass(frozen=True, slots=True)
class Corrections:
    """A closed session's lease still counts, and no later message changes a corrected energy."""

    _planner: Planner
    _records: Records
    _cars: Cars
    _energy: Energy

    def corrected(self, event: SessionCorrected, now: float) -> Record:
        past, kwh, by, reason = event.past, event.kwh, event.by, event.reason
        served = self._records.served.get(past.record.reservation_id or "", {})
        record = self._records.by_id.get(past.record.id) or served.get(past.record.id, past.record)
        if event.closes and record.ended_at is not None:
            raise WrongState("This session has ended already. Its energy can still be corrected.")
        if not event.closes and record.ended_at is None:
            raise WrongState("This session is still open. Close it, or wait until it has ended.")
        if len(record.corrections) >= MAX_CORRECTIONS:
            raise WrongState(f"A session can be changed {MAX_CORRECTIONS} times at most.")
        old_kwh = record.energy_kwh
        hours = (max(record.ended_at or now, record.metered_at) - record.started_at) / HOUR_S
        most_kwh = self._most_kw(record) * hours + ANY_TIME_KWH + BEFORE_JOINING_KWH * record.joined
        if kwh is not None and kwh > max(most_kwh, old_kwh, record.register.energy_wh / 1000):
            cause = f"this charger cannot have delivered over {most_kwh:.0f} kWh in that time"
            raise InputError(f"energy_kwh: {cause}")
        self._records.keep(record)
        if event.closes:
            self._cars.close(record, now, BY_OPERATOR, now)
            record.corrections += (Correction(now, by, "close", reason, old_kwh, old_kwh),)
        if kwh is not None:
            self._planner.demand.recall(past.net_kwh, past.battery_kwh)
            self._move_energy(record, kwh, past.readings, past.other_kwh)
            record.corrections += (Correction(now, by, "correct", reason, old_kwh, kwh),)
            self._planner.outdate()
        self._records.save(record)
        return record.copy()

    def assigned(self, event: SessionAssigned, now: float) -> Record:
        record = self._records.by_id.get(event.stored.id, event.stored)
        if record.ended_at is None:
            raise WrongState("This session is still open. Give it to a driver once it has ended.")
        if record.driver_id is not None or record.start_key.startswith(ERASED):
            raise WrongState("Only a session whose driver was never known can be given to one.")
        kwh, record.driver_id = record.energy_kwh, event.driver_id
        record.corrections += (Correction(now, event.by, "assign", event.reason, kwh, kwh),)
        self._records.keep(record)
        self._records.save(record)
        return record.copy()

    def _move_energy(
        self, record: Record, kwh: float, readings: list[tuple[float, float]], other: BySlot
    ) -> None:
        """Takes the session's old energy out of its quarter hours, and puts the new energy in."""
        used, factor = self._planner.demand, grid_per_kwh(self._planner.site, record)
        most_kw, start = self._most_kw(record), record.started_at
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

    def _most_kw(self, record: Record) -> float:
        known = record.charger_id in self._planner.site.charger
        return self._energy.most_kw(record) if known else UNKNOWN_CHARGER_KW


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
