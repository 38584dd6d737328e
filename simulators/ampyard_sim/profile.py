"""One charging profile, in terms that every OCPP version shares. Times are the charger's own."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple


class Purpose(Enum):
    STATION_MAX = auto()
    DEFAULT = auto()
    TRANSACTION = auto()


class Period(NamedTuple):
    start_s: float
    limit_a: float
    phases: int = 3


@dataclass(frozen=True, kw_only=True)
class Profile:
    id: int
    cable: int
    """0 is the charger as a whole."""
    purpose: Purpose
    stack_level: int
    periods: tuple[Period, ...]
    starts_at: float | None = None
    """None makes it relative to the start of the transaction."""
    repeat_s: float | None = None
    duration_s: float = math.inf
    valid_from: float = -math.inf
    valid_to: float = math.inf
    as_sent: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def slot(self) -> tuple[int, Purpose, int]:
        return self.cable, self.purpose, self.stack_level

    def limit_a(self, at: float, origin: float) -> float | None:
        """Returns the limit at a time, or None if there is none and a lower profile applies."""
        period = self.period(at, origin)
        return period.limit_a if period else None

    def period(self, at: float, origin: float) -> Period | None:
        """Returns the period that is in force at a time, if any is."""
        start = self._start(at, origin)
        if not (self.valid_from <= at < self.valid_to and at < start + self.duration_s):
            return None
        begun = (p for p in reversed(self.periods) if start + p.start_s <= at)
        return next(begun, None)

    def next_change(self, after: float, origin: float) -> float:
        if after >= self.valid_to:
            return math.inf
        start = self._start(after, origin)
        offsets_s = [*(p.start_s for p in self.periods), self.duration_s, self.repeat_s or math.inf]
        edges = [self.valid_from, self.valid_to, *(start + offset_s for offset_s in offsets_s)]
        return min(edge for edge in edges if edge > after)

    def _start(self, at: float, origin: float) -> float:
        start = origin if self.starts_at is None else self.starts_at
        if self.repeat_s and at > start:
            start += (at - start) // self.repeat_s * self.repeat_s
        return start
