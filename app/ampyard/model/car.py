"""What a car is expected to take, which decides how long its energy holds a charger."""

import math
from dataclasses import dataclass

from ampyard.model.chargers.charger import Charger

TAPERS_WITHIN_KWH = 30.0
"""A longer charge than this has no longer a taper."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CarProfile:
    """The default is an ideal car, which takes its charger's full power until it is full."""

    max_a: float | None = None
    phases: int | None = None
    """The most that it takes on AC, on its charger's first terminals."""
    max_kw: float | None = None
    """The most that it takes on DC."""
    taper_share: float = 0.0
    """Its taper takes as long as this share more energy would, of `TAPERS_WITHIN_KWH` at most."""
    taper_is_guess: bool = False
    """No car has shown that yet, so on a charger of its own it is cut to fit the stay."""

    def taper_kwh(self, energy_kwh: float) -> float:
        """Returns the energy that the car could have taken in the time that its taper adds."""
        return self.taper_share * min(energy_kwh, TAPERS_WITHIN_KWH)

    def held_for(self, part_kwh: float, whole_kwh: float) -> float:
        """Returns what the first part of a charge holds, with any of the taper that it reaches."""
        taper_kwh = self.taper_kwh(whole_kwh)
        last_kwh = min(taper_kwh, whole_kwh)  # a taper is taken to double the time of this much
        if not last_kwh:
            return part_kwh
        return part_kwh + taper_kwh * max(0.0, 1 - (whole_kwh - part_kwh) / last_kwh)

    def part_for(self, held_kwh: float, whole_kwh: float) -> float:
        """Returns the part of a charge that so much holds. It is the inverse of `held_for`."""
        taper_kwh = self.taper_kwh(whole_kwh)
        last_kwh = min(taper_kwh, whole_kwh)
        within_kwh = max(0.0, held_kwh - (whole_kwh - last_kwh))
        return held_kwh - within_kwh * taper_kwh / (taper_kwh + last_kwh) if last_kwh else held_kwh

    def amps_at(self, charger: Charger, kw_per_a: float) -> float:
        """Returns the most current that it takes at a charger."""
        own_a = self.max_kw and self.max_kw / kw_per_a if charger.dc else self.max_a
        return min(charger.max_a, own_a or math.inf)

    def phase_share(self, charger: Charger) -> float:
        """Returns the share of the charger's phases that it uses."""
        return 1.0 if charger.dc else len(charger.phases[: self.phases]) / len(charger.phases)


IDEAL_CAR = CarProfile()
