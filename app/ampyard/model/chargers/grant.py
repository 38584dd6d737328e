"""One charging profile as the controller thinks of it, and how long such profiles last."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property


class Kind(StrEnum):
    DEFAULT = "default"
    """Applies to any car at the cable, for ever. It holds the fallback."""
    LOAN = "loan"
    """Holds the default at zero for a while, so that other cables may use its share."""
    LEASE = "lease"
    """One session's setpoint. It replaces the default, and ends with the session."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Grant:
    """`limit_a` until a time, and `then_a` for ever after."""

    kind: Kind
    limit_a: float
    until: float = math.inf
    then_a: float
    session_id: str | None = None
    watt_phases: int | None = None
    """If it is written in watts: the number of phases over which its amps were summed."""
    one_phase: bool = False
    """It asks a three-phase charger to use only its first, both before `until` and after."""

    def most_a(self, start: float, end: float) -> float:
        """The highest limit that is in force at any time in the span."""
        before = self.limit_a if start < self.until else 0.0
        return max(before, self.then_a if end >= self.until else 0.0)


UNLIMITED = Grant(kind=Kind.DEFAULT, limit_a=math.inf, then_a=math.inf)
"""No profile means no limit."""
UNKNOWN_SESSION = ""
"""Stands for a session that may be running under a lease of which there is no record."""


@dataclass(frozen=True)
class LeaseTerms:
    """How long grants last, and when they are renewed."""

    lease_s: float

    @cached_property
    def margin_s(self) -> float:
        """Allowed for a charger's clock being wrong, at both ends of every grant."""
        return min(60.0, self.lease_s / 10)

    @cached_property
    def renew_s(self) -> float:
        """How long before it is needed a renewal is first sent."""
        return self.lease_s / 5

    def window(self, now: float) -> tuple[float, float]:
        """The span, on any charger's clock, during which a lease granted now could be running."""
        return now - self.margin_s, now + self.lease_s + 2 * self.margin_s

    def until(self, limit_a: float, then_a: float, now: float) -> float:
        """A pause outlasts every lease that counts on it, so the handover cannot overload."""
        if limit_a == then_a:
            return math.inf
        return now + self.lease_s * (1 if limit_a > then_a else 3)

    def due_at(self, grant: Grant) -> float:
        """Returns the time after which a grant is to be renewed."""
        needed_for_s = 0.0 if grant.limit_a > grant.then_a else self.lease_s + 2 * self.margin_s
        return grant.until - needed_for_s - self.renew_s
