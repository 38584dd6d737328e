"""The time grid. Times are POSIX seconds; slot n is the nth quarter hour since the epoch."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

SLOT_S = 900
SLOT_H = 0.25
HOUR_S = 3600
DAY_S = 86_400
SLOTS_PER_DAY = 96

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Calendar(NamedTuple):
    """Where each of a run of slots falls on the local calendar, all counted from zero."""

    month: Ints
    weekday: Ints
    quarter: Ints


class Period(NamedTuple):
    """A span of time with constant power."""

    start: float
    end: float
    kw: float


def slot_of(at: float) -> int:
    return int(at // SLOT_S)


def slots_between(start: float, end: float) -> range:
    """Every slot that the span touches."""
    return range(slot_of(start), -slot_of(-end))


def hours_in_slots(start: float, end: float, slots: range) -> Floats:
    """How long the span lasts within each slot."""
    edges = np.arange(slots.start, slots.stop + 1, dtype=float) * SLOT_S
    return np.diff(np.clip(edges, start, end)) / HOUR_S


def calendar(zone: ZoneInfo, slots: range) -> Calendar:
    first_day, skip = divmod(slots.start, SLOTS_PER_DAY)
    days = range(first_day, slots.stop // SLOTS_PER_DAY + 1)
    table = np.concatenate([_utc_day(zone, day) for day in days], axis=1)
    return Calendar(*table[:, skip : skip + len(slots)])


@lru_cache(maxsize=2048)
def _utc_day(zone: ZoneInfo, day: int) -> Ints:
    starts = (day * DAY_S + quarter * SLOT_S for quarter in range(SLOTS_PER_DAY))
    local = [datetime.fromtimestamp(start, zone) for start in starts]
    return np.array([(t.month - 1, t.weekday(), t.hour * 4 + t.minute // 15) for t in local]).T


def iso(at: float, zone: ZoneInfo | None = None) -> str:
    """ISO 8601 with an offset."""
    return datetime.fromtimestamp(at, zone or UTC).isoformat()
