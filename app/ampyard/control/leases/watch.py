"""Checks by its meter that a cable does what it accepted."""

import math
from dataclasses import dataclass

SETTLE_S = 5.0
"""A car must follow a new limit within this time (IEC 61851)."""
GRACE_S = 30.0
"""Some firmware takes this long to pass a limit on."""


def exceeds(drawn_a: float, limit_a: float) -> bool:
    """By more than a meter's error."""
    return drawn_a > limit_a * 1.03 + 0.5


@dataclass(slots=True)
class Watch:
    drawn_a: float | None = None
    sampled_at: float = -math.inf
    changed_at: float = -math.inf
    hold_a: float = 0.0
    """A higher limit that it may still be drawing. That capacity is not handed on yet."""
    hold_until: float = -math.inf
    excess_a: float = 0.0
    """What it draws, while that is above its limit."""
    excess_since: float = math.inf
    ignores_a: float = 0.0
    """The most it has drawn while ignoring a limit. Kept, since the next car could do the same."""

    def limit_changed(self, old_a: float, new_a: float, now: float, interval_s: float) -> None:
        if new_a < old_a:
            known_low = self.sampled_at > self.changed_at and not exceeds(self.drawn_a or 0, new_a)
            waits_for_meter = self.drawn_a is not None and not known_low
            self.hold_a = max(self.held_a(now), old_a)
            self.hold_until = now + SETTLE_S + (1.5 * interval_s if waits_for_meter else 0)
        if new_a != old_a:
            self.changed_at = now

    def held_a(self, now: float) -> float:
        return self.hold_a if now < self.hold_until else 0.0

    def sample(self, drawn_a: float, limit_a: float, now: float) -> bool:
        """Returns whether the cable's budget changed."""
        self.drawn_a, self.sampled_at = drawn_a, now
        if not (self.hold_a or self.excess_a or self.ignores_a or exceeds(drawn_a, limit_a)):
            return False
        before = (self.held_a(now), self.excess_a, self.ignores_a)
        if not exceeds(drawn_a, limit_a):
            if now >= self.changed_at:
                self.hold_a = 0.0
            self.excess_a, self.excess_since = 0.0, math.inf
            if limit_a > 0 and drawn_a > limit_a - 1.5 and exceeds(self.ignores_a, limit_a):
                self.ignores_a = 0.0  # the limit is what holds this car back
        elif now >= self.changed_at + SETTLE_S or exceeds(drawn_a, self.held_a(now)):
            self.excess_since = min(self.excess_since, now)
            self.excess_a = drawn_a
            if now >= self.excess_since + GRACE_S:
                self.ignores_a = max(self.ignores_a, drawn_a)
        return before != (self.held_a(now), self.excess_a, self.ignores_a)

    def session_ended(self) -> None:
        self.drawn_a, self.hold_a = None, 0.0
        self.excess_a, self.excess_since = 0.0, math.inf
