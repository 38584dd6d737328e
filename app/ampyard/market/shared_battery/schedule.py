"""What a member offers, and the rules that every schedule keeps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ampyard.market.offers import Refusal
from ampyard.model.slots import DAY_S, SLOT_H, SLOT_S, SLOTS_PER_DAY, Bools, Floats, slot_of

MAX_SCHEDULES = 100
HORIZON_DAYS = 7
MAX_SLOTS = HORIZON_DAYS * SLOTS_PER_DAY
MEMORY_DAYS = 7
MAX_KW = 1e6
MAX_VALUE = 1e9
MAX_LEFT_SHARE = 0.05
"""What a schedule may leave of what it stored, so that round figures pass. The site keeps it."""
TOLERANCE = 1e-6


@dataclass(frozen=True, slots=True)
class Schedule:
    start: float
    """POSIX seconds, on a quarter hour."""
    kw: Sequence[float]
    """For each quarter hour, at the battery's terminals. Positive charges it."""
    value: float = 0.0
    """The most that the member would pay for it."""

    @property
    def slots(self) -> range:
        return range(slot_of(self.start), slot_of(self.start) + len(self.kw))

    @property
    def end(self) -> float:
        return self.start + len(self.kw) * SLOT_S

    def stored_kwh(self, efficiency: float) -> Floats:
        """Returns what it has in the battery at the end of each of its slots."""
        return stored_kwh(np.array(self.kw, dtype=float), efficiency)


def horizon(now: float) -> range:
    """Returns the slots that can be booked, from the first that has not begun."""
    first = -slot_of(-now)
    return range(first, first + MAX_SLOTS)


def remembered_since(now: float) -> float:
    """Returns the time before which an ended booking has no say in any price."""
    return now - (MEMORY_DAYS + 1) * DAY_S


def stored_kwh(kw: Floats, efficiency: float) -> Floats:
    """Returns the running total along the last axis. The loss is the same on each way."""
    one_way = math.sqrt(efficiency)
    return np.asarray(np.cumsum(np.where(kw > 0, kw * one_way, kw / one_way), axis=-1) * SLOT_H)


def misplaced(schedules: Sequence[Schedule], now: float) -> Refusal | None:
    """Returns why the schedules cannot be laid on the horizon."""
    if not 0 < len(schedules) <= MAX_SCHEDULES:
        return Refusal("invalid", f"Offer from 1 to {MAX_SCHEDULES} schedules.")
    slots = horizon(now)
    first, last = slots.start * SLOT_S, slots.stop * SLOT_S
    for number, schedule in enumerate(schedules, 1):
        if not math.isfinite(schedule.start) or schedule.start % SLOT_S:
            return Refusal("invalid", f"Schedule {number} must start on a quarter hour.")
        if not 0 <= schedule.value <= MAX_VALUE:
            detail = f"Schedule {number} needs a value from 0 to {MAX_VALUE:,.0f}."
            return Refusal("invalid", detail)
        if schedule.start < first:
            detail = f"Schedule {number} starts in a quarter hour that has already begun."
            return Refusal("in_the_past", detail)
        if schedule.end > last:
            detail = f"Schedule {number} must end within {HORIZON_DAYS} days from now."
            return Refusal("too_far_ahead", detail)
    return None


def lay_out(schedules: Sequence[Schedule]) -> tuple[range, Floats, Floats]:
    """Returns the slots that the schedules span, their kW by row, and 1 where each is under way."""
    spans = [schedule.slots for schedule in schedules]
    slots = range(min(span.start for span in spans), max(span.stop for span in spans))
    kw, during = np.zeros((2, len(spans), len(slots)))
    for row, (schedule, span) in enumerate(zip(schedules, spans, strict=True)):
        own = slice(span.start - slots.start, span.stop - slots.start)
        kw[row, own], during[row, own] = schedule.kw, 1
    return slots, kw, during


def unbalanced(kw: Floats, efficiency: float) -> Refusal | None:
    """Returns why some row does not give back what it stored, less its losses."""
    if rows := _rows(~(np.abs(kw) <= MAX_KW)):
        detail = f"Each kW of schedule {rows[0] + 1} must be a number within ±{MAX_KW:,.0f}."
        return Refusal("invalid", detail)
    in_kwh = np.maximum(kw, 0).sum(axis=1) * SLOT_H
    if rows := _rows(np.abs(kw).sum(axis=1, keepdims=True) <= TOLERANCE):
        return Refusal("invalid", f"Schedule {rows[0] + 1} stores nothing.")
    stored, one_way = stored_kwh(kw, efficiency), math.sqrt(efficiency)
    if rows := _rows(stored < -TOLERANCE):
        detail = (
            f"Schedule {rows[0] + 1} takes out {-stored[rows[0]].min() * one_way:.6g} kWh more "
            f"than it has stored by then. Of each kWh put in, {efficiency:g} kWh comes back."
        )
        return Refusal("overdrawn", detail)
    if rows := _rows(stored[:, -1:] > MAX_LEFT_SHARE * one_way * in_kwh[:, None] + TOLERANCE):
        detail = (
            f"Schedule {rows[0] + 1} leaves energy in the battery. "
            f"It must take out {stored[rows[0], -1] * one_way:.6g} kWh more."
        )
        return Refusal("left_behind", detail)
    return None


def _rows(faults: Bools) -> list[int]:
    return [int(row) for row in np.flatnonzero(faults.any(axis=1))]
