"""The fleet file: a city's regions and roads, and what a car's time and charge are worth."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Gt, Le, Len

from ampyard.model.fields import Id, NonNegative, Positive, Section
from ampyard.model.site import Place

MAX_REGIONS = 500
MAX_STEPS = 20
DriverId = Annotated[str, Len(1, 128)]
Cars = Annotated[int, Ge(0), Le(1_000_000)]


@dataclass(frozen=True, kw_only=True)
class Region(Section):
    id: Id
    value: NonNegative
    """What it is worth to have one more car ready for a ride here."""
    max_cars: Cars
    """How many dispatched cars may wait here at once."""
    sites: Annotated[tuple[Id, ...], Len(0, 10)] = ()
    """The ids of the sites here at which the fleet may charge."""


@dataclass(frozen=True, kw_only=True)
class Road(Section):
    between: Annotated[tuple[Id, ...], Len(2, 2)]
    minutes: Annotated[float, Gt(0), Le(240)]
    kwh: NonNegative
    cost: NonNegative = 0.0
    """Of driving it empty, beside the energy and the time."""
    one_way: bool = False


@dataclass(frozen=True, kw_only=True)
class OutOfService(Section):
    """The cost of cars that are out of service, and the cap on them.

    A car is out of service from its drop-off until it reaches its next region.
    """

    cost_per_hour: NonNegative
    max_cars: Cars


@dataclass(frozen=True, kw_only=True)
class Fleet(Section):
    battery_kwh: Positive
    value_per_kwh: NonNegative
    """What each kWh in the battery is worth when the car is ready for its next ride."""
    out_of_service: OutOfService
    regions: Annotated[tuple[Region, ...], Len(1, MAX_REGIONS)]
    roads: Annotated[tuple[Road, ...], Len(0, 20_000)] = ()
    reserve_kwh: NonNegative = 0.0
    """The least that a car must have left when it reaches its next region."""
    step_kwh: Positive | None = None
    """A car takes a multiple of this, or fills up. By default it is a quarter of the battery."""
    max_stay_minutes: Annotated[float, Ge(15), Le(720)] = 240.0
    """The longest that a car may hold a cable."""
    wait_minutes: Annotated[float, Gt(0), Le(240)] = 15.0
    """How long a car usually waits for its next ride, and so counts against a region's cap."""

    cars: Annotated[tuple[DriverId, ...], Len(0, 100_000)] | None = None
    """The ids of the drivers that are its cars. Without the list, any driver may be dispatched."""

    def has_car(self, driver_id: str) -> bool:
        return self.cars is None or driver_id in self.cars

    def doubts(self) -> Iterator[str]:
        if self.cars is None:
            yield "cars: there is no list, so any driver's token may dispatch; list them by id"
        elif not self.cars:
            yield "cars: the list is empty, so no car can be dispatched"

    @property
    def sites(self) -> dict[str, str]:
        """Returns the region of each site, by their ids."""
        return {site: region.id for region in self.regions for site in region.sites}

    def faults(self) -> Iterator[tuple[Place, str]]:
        if self.reserve_kwh > self.battery_kwh:
            yield ("reserve_kwh",), "this is more than battery_kwh"
        if self.step_kwh and self.step_kwh * MAX_STEPS < self.battery_kwh:
            yield ("step_kwh",), f"this must be at least 1/{MAX_STEPS} of battery_kwh"
        for car, count in Counter(self.cars or ()).items():
            if count > 1:
                yield ("cars",), f"{car!r} is given twice"
        regions: set[str] = set()
        sites: set[str] = set()
        for index, region in enumerate(self.regions):
            if region.id in regions:
                yield ("regions", index, "id"), f"{region.id!r} is given twice"
            regions.add(region.id)
            for site in region.sites:
                if site in sites:
                    yield ("regions", index, "sites"), f"{site!r} is given twice"
                sites.add(site)
        ways: set[tuple[str, ...]] = set()
        for index, road in enumerate(self.roads):
            place = "roads", index, "between"
            for unknown in (end for end in road.between if end not in regions):
                yield place, f"{unknown!r} is not a region"
            own = {road.between} if road.one_way else {road.between, road.between[::-1]}
            if road.between[0] == road.between[1]:
                yield place, "a road must join two regions"
            elif own & ways:
                yield place, "another road already joins these regions"
            ways |= own
