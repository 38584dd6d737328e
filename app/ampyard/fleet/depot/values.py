"""What the planner is given, and what it gives back. Times are POSIX seconds."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ampyard.model.slots import HOUR_S, SLOT_S, Bools, Floats

EARTH_RADIUS_KM = 6371.0


class Place(NamedTuple):
    latitude: float
    longitude: float


@dataclass(frozen=True, kw_only=True)
class Trip:
    id: str
    route: str = ""
    start: float
    end: float
    """Later than `start`."""
    energy_kwh: float
    """From its first stop to its last."""
    origin: Place | None = None
    """None is the depot."""
    destination: Place | None = None
    block: str = ""
    """A block's trips stay on one bus, except across a gap long enough to charge in."""


@dataclass(frozen=True, kw_only=True)
class Bus:
    id: str
    battery_kwh: float
    min_kwh: float
    max_kwh: float
    start_kwh: float
    """Within the band. It ends the day with this too."""


@dataclass(frozen=True, kw_only=True)
class Depot:
    buses: tuple[Bus, ...]
    ports: int
    port_kw: float
    ports_per_bus: int = 1
    efficiency: float = 1.0
    """The share of a port's energy that reaches the battery."""
    place: Place | None = None
    """Without one, travel between stops and to the depot takes no time or energy."""
    speed_kmh: float = 25.0
    """Of an empty bus, as are the next two."""
    kwh_per_km: float = 1.2
    detour: float = 1.3
    """Road distance over straight-line distance."""
    cost_per_bus: float = 0.0
    """For each bus that runs a trip. It is weighed against the bill, and is no part of it."""

    def travel(self, origin: Place | None, destination: Place | None) -> tuple[float, float]:
        """Returns the seconds and kWh of an empty run."""
        if self.place is None:
            return 0.0, 0.0
        north, east, to_north, to_east = map(
            math.radians, (*(origin or self.place), *(destination or self.place))
        )
        haversine = (
            math.sin((to_north - north) / 2) ** 2
            + math.cos(north) * math.cos(to_north) * math.sin((to_east - east) / 2) ** 2
        )
        km = self.detour * 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
        return km / self.speed_kmh * HOUR_S, km * self.kwh_per_km


class Demand(NamedTuple):
    per_kw: float
    """This day's share of the month's charge."""
    applies: Bools


@dataclass(frozen=True, kw_only=True, eq=False)
class Day:
    """One day's work. Each array has a value for each quarter hour of `slots`."""

    depot: Depot
    trips: tuple[Trip, ...]
    """Their ids differ."""
    slots: range
    per_kwh: Floats
    solar_kw: Floats
    solar_per_kwh: Floats
    """What a kWh of solar would have earned if no bus took it; at most `per_kwh`."""
    limit_kw: Floats
    """On all the ports together. Solar does not raise it, as a forecast can be wrong."""
    demand: tuple[Demand, ...] = ()

    @property
    def start(self) -> float:
        return self.slots.start * SLOT_S

    @property
    def end(self) -> float:
        return self.slots.stop * SLOT_S


@dataclass(frozen=True, kw_only=True)
class Leg:
    """A trip, or an empty run to or from one."""

    start: float
    end: float
    energy_kwh: float
    trip: Trip | None = None


@dataclass(frozen=True, kw_only=True)
class Stay:
    """A bus at the depot for one or more whole quarter hours."""

    arrival: float
    departure: float
    arrival_kwh: float
    departure_kwh: float
    energy_kwh: float
    """Drawn from the ports. It may be zero."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Duty:
    """One bus's day."""

    bus: Bus
    legs: tuple[Leg, ...]
    stays: tuple[Stay, ...]
    charge_kw: Floats
    """Drawn from its ports, by slot."""

    @property
    def trips(self) -> tuple[Trip, ...]:
        return tuple(leg.trip for leg in self.legs if leg.trip)


Cause = Literal["buses", "ports", "energy"]


@dataclass(frozen=True, kw_only=True)
class Unserved:
    trip: Trip
    cause: Cause
    reason: str
    """A clause for the operator, with no time of day in it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    duties: tuple[Duty, ...]
    """In the order of the depot's buses."""
    unserved: tuple[Unserved, ...]
    energy_cost: float
    demand_cost: float
    energy_kwh: float
    solar_kwh: float
    peak_kw: float
    """From the grid."""

    @property
    def cost(self) -> float:
        """Returns the electricity bill."""
        return self.energy_cost + self.demand_cost

    @property
    def buses_used(self) -> int:
        return sum(bool(duty.trips) for duty in self.duties)


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Schedule):
    bound: float
    """No plan that serves the same trips with as few buses has a lower bill.

    If buses cost nothing, that holds for any number of them.
    """
    total_bound: float
    """No plan that serves the same trips costs less, with `cost_per_bus` added to its bill."""
    impossible: bool = False
    """It is proven that no plan serves every trip. If not, a longer search might find one."""

    @property
    def gap(self) -> float:
        return gap(self.cost, self.bound)


class Progress(NamedTuple):
    stage: str
    unserved: int
    cost: float | None
    bound: float | None


def gap(cost: float, bound: float) -> float:
    """Returns the share of the cost that a better plan might save.

    Less than a cent counts as nothing.
    """
    return 0.0 if cost - bound < 0.005 else (cost - bound) / max(abs(cost), abs(bound))
