"""How fast a car charges when nothing holds it back, and how much time its taper has cost."""

import math
from dataclasses import dataclass

from ampyard.model.slots import HOUR_S

PROVEN_AFTER_S = 600.0
"""A car that has kept to its own current for so long is not merely near full."""
ALIKE = 0.03
"""Currents within this share of each other count as the same."""


@dataclass(slots=True)
class Intake:
    """Currents are in amps on each phase that the car uses."""

    own_a: float = math.inf
    """What it takes at present, as far as that has shown. It is 0 while the car is idle."""
    highest_a: float = 0.0
    tapered_kwh: float = 0.0
    """What it would have taken at its highest current, beyond what it took."""
    _has_shown: bool = False
    _at_highest_s: float = 0.0

    @property
    def rated_a(self) -> float:
        """The most that it takes, once it has been offered more."""
        return self.highest_a if self._has_shown else math.inf

    @property
    def proven_a(self) -> float | None:
        return round(self.highest_a, 1) if self._at_highest_s >= PROVEN_AFTER_S else None

    def sample(self, amps: float, is_free: bool, steady: bool, for_s: float) -> bool:
        """Takes the current of a car that is drawing, and tells whether that is a change of pace.

        `is_free` says that a higher offer would not have raised it.
        """
        before_a, self.highest_a = self.own_a, max(self.highest_a, amps)
        if is_free and steady:
            if amps > self.highest_a * (1 - ALIKE):
                self._at_highest_s += for_s
            if abs(amps - before_a) > ALIKE * amps:
                self.own_a, self._has_shown = amps, True
        elif amps > before_a * (1 + ALIKE):
            self.own_a = math.inf
        return self.own_a != before_a

    def count_taper(self, amps: float, kw: float, for_s: float) -> None:
        """Takes a span in which it left part of its offer unused."""
        if amps < 0.9 * self.highest_a:
            self.tapered_kwh += kw * (self.highest_a / amps - 1) * for_s / HOUR_S
