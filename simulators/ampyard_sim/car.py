"""A car whose battery tapers in steps, so that its power is constant between events."""

import math
from collections.abc import Callable

MIN_A = 6.0
"""The least current that an AC charger can offer (IEC 61851). Below it there is only zero."""

TAPER_SHARE = 0.1
TAPER_MAX_KWH = 3.0
TAPER = ((1.0, 1.0), (0.6, 0.75), (0.3, 0.5), (0.0, 0.25))
"""While more than this share of the taper's energy is missing, take this share of the maximum."""

_ROUNDING_KWH = 1e-6


class Car:
    """A car, limited by `max_a` and `phases` on an AC charger and by `max_kw` on a DC one."""

    def __init__(
        self, energy_kwh: float, max_a: float = 32, phases: int = 3, max_kw: float = 150
    ) -> None:
        if not 0 <= energy_kwh < math.inf:
            raise ValueError(f"energy_kwh must be 0 or more, not {energy_kwh}")
        if not 0 < max_a < math.inf:
            raise ValueError(f"max_a must be above 0, not {max_a}")
        if not 0 < max_kw < math.inf:
            raise ValueError(f"max_kw must be above 0, not {max_kw}")
        if phases not in (1, 2, 3):
            raise ValueError(f"phases must be 1, 2 or 3, not {phases}")
        self.energy_kwh = energy_kwh
        self.max_a = max_a
        self.phases = phases
        self.max_kw = max_kw
        self.asleep = False
        self.least_a = 0.0
        """On AC, it takes nothing of a smaller offer."""
        self.departure: float | None = None
        """When it is to leave, which it tells a charger that can ask."""
        self.now: Callable[[], float] | None = None
        """The time at the charger that it is plugged into."""
        self._since = 0.0
        self._kwh_by_then = 0.0
        self._power_kw = 0.0

    @property
    def delivered_kwh(self) -> float:
        now = self.now() if self.now else self._since
        kwh = self._kwh_by_then + self._power_kw * (now - self._since) / 3600
        return self.energy_kwh if kwh > self.energy_kwh - _ROUNDING_KWH else kwh

    @property
    def wanted_a(self) -> float:
        share = self._step()[0]
        return max(self.max_a * share, min(self.max_a, max(MIN_A, self.least_a))) if share else 0.0

    @property
    def wanted_kw(self) -> float:
        return self.max_kw * self._step()[0]

    def feed(self, now: float, power_kw: float) -> float:
        """Sets the power from now on, and returns when the car will want another current."""
        self._kwh_by_then, self._since, self._power_kw = self.delivered_kwh, now, power_kw
        return now + self._step()[1] / power_kw * 3600 if power_kw else math.inf

    def _step(self) -> tuple[float, float]:
        """Returns the share of its maximum that the car wants, and for how many more kWh."""
        missing_kwh = self.energy_kwh - self.delivered_kwh
        taper_kwh = min(self.energy_kwh * TAPER_SHARE, TAPER_MAX_KWH)
        for missing_share, current_share in TAPER:
            left_kwh = missing_kwh - missing_share * taper_kwh
            if left_kwh > _ROUNDING_KWH / 2:
                return (0.0 if self.asleep else current_share), left_kwh
        return 0.0, 0.0
