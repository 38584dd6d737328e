"""Stays, past and promised."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ampyard.model.car import IDEAL_CAR, CarProfile
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Site


@dataclass(frozen=True, slots=True, kw_only=True)
class Session:
    """A whole stay: a row of a sessions file, or one that has ended at a live site."""

    session_id: str
    arrival: float
    departure: float
    energy_kwh: float
    """What the car takes if it is allowed to."""
    charger_id: str | None = None
    driver_id: str | None = None
    stated_departure: float | None = None
    stated_kwh: float | None = None
    value: float | None = None
    asked_at: float | None = None
    """As a request: when it was made, if that was before its arrival."""
    chargers: tuple[str, ...] = ()
    """As a request: the only chargers that the driver would take, if there was such a list."""
    cut_short: bool = False
    """It left while still drawing, so `energy_kwh` is only a lower bound on what it wanted."""
    car_max_a: float | None = None
    car_phases: int | None = None
    """The most that the car takes on AC, on its charger's first terminals."""
    car_max_kw: float | None = None
    """The most that the car takes on DC."""
    taper_kwh: float | None = None
    """The energy that it could have taken in the time that its taper added, if that was seen."""
    plugged_at: float | None = None
    unplugged_at: float | None = None
    """As a request: when the car really came and left, if not at the times that were booked."""
    no_show: bool = False
    """As a request: the car never came."""

    def takes(self, site: Site, charger: Charger) -> tuple[float, int]:
        """Returns the most current that its car takes at a charger, and on how many terminals."""
        if charger.dc:
            own_a = (self.car_max_kw or math.inf) / site.kw_per_a(charger)
            return min(charger.max_a, own_a), len(charger.phases)
        return min(charger.max_a, self.car_max_a or math.inf), len(
            charger.phases[: self.car_phases]
        )

    def max_kw(self, site: Site, charger: Charger) -> float:
        """Returns the most power that its car takes at a charger."""
        amps, phases = self.takes(site, charger)
        return amps * site.kw_per_a(charger, phases)

    @property
    def span(self) -> tuple[float, float]:
        """From its first moment to its last, whether booked or real."""
        return (
            min(self.arrival, self.plugged_at or self.arrival),
            max(self.departure, self.unplugged_at or self.departure),
        )

    @property
    def has_habits(self) -> bool:
        return bool(self.plugged_at or self.unplugged_at or self.no_show)

    def as_it_happened(self) -> "Session":
        """Returns a request with the times at which its car really came and left."""
        arrival = self.plugged_at or self.arrival
        departure = arrival if self.no_show else self.unplugged_at or self.departure
        return replace(self, arrival=arrival, departure=departure)

    def request(self) -> "Request":
        return Request(
            arrival=self.arrival,
            departure=self.departure,
            energy_kwh=self.energy_kwh,
            value=self.value or 0.0,
            chargers=self.chargers,
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """A driver asks for a cable and `energy_kwh` during a stay, and would pay up to `value`."""

    arrival: float
    departure: float
    energy_kwh: float
    value: float
    chargers: tuple[str, ...] = ()
    """The only chargers that the driver will take, if there is such a list."""
    car: CarProfile = IDEAL_CAR


@dataclass(frozen=True, slots=True, kw_only=True)
class Promise:
    """An admitted reservation as the controller sees it: energy by a time, at one charger."""

    id: str
    driver_id: str | None
    charger_id: str
    arrival: float
    departure: float
    energy_kwh: float
    """What is still owed."""
    kwh_by_slot: Mapping[int, float] = field(default_factory=dict, compare=False)
    """The schedule that it was admitted on. All such schedules fit together.

    It is in the market's terms: with the car's taper, and as if on all of the charger's phases.
    """
    car: CarProfile = IDEAL_CAR
    unsure_kwh: float = 0.0
    """What was promised beyond `energy_kwh`, but no longer fits. It gets only spare room."""

    def held_kwh(self, charger: Charger) -> float:
        """Returns what is still owed, in the terms of `kwh_by_slot`."""
        held_kwh = self.car.held_for(self.energy_kwh, self.energy_kwh + self.unsure_kwh)
        return held_kwh / self.car.phase_share(charger)
