"""Stays, past and promised."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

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
    """The schedule that it was admitted on. All such schedules fit together."""
