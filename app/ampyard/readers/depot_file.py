"""Read and check depot files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from annotated_types import Ge, Gt, Le, Len

from ampyard.fleet.depot.day import make_day
from ampyard.fleet.depot.values import Bus, Day, Depot, Place, Trip
from ampyard.forecast.solar import clear_sky_kw
from ampyard.model import site
from ampyard.model.fields import Id, Positive, Section, Share
from ampyard.model.slots import SLOT_S, Floats
from ampyard.model.solar import Solar
from ampyard.model.tariff import Tariff
from ampyard.readers.sections import read_sections
from ampyard.readers.yaml_file import YamlFile

MAX_BUSES = 500


@dataclass(frozen=True, kw_only=True)
class Buses(Section):
    id: Annotated[str, Len(1, 40)]
    """With a `count`, the buses are numbered after it: K7-01, K7-02 and so on."""
    count: Annotated[int, Ge(1), Le(MAX_BUSES)] | None = None
    battery_kwh: Annotated[float, Ge(1), Le(5000)]
    min_share: Share = 0.2
    """The band that the charge stays in, as shares of the battery."""
    max_share: Share = 0.9
    start_share: Share | None = None
    """The charge at both ends of the day; by default `max_share`."""

    def __post_init__(self) -> None:
        if not self.id.isprintable() or "/" in self.id:
            raise ValueError("id must be printable and hold no slash")
        if self.min_share >= self.max_share:
            raise ValueError(f"min_share must be below max_share, which is {self.max_share:g}")
        if not self.min_share <= self._start_share <= self.max_share:
            raise ValueError(f"start_share must be from {self.min_share:g} to {self.max_share:g}")

    @property
    def _start_share(self) -> float:
        return self.max_share if self.start_share is None else self.start_share

    def each(self) -> Iterator[Bus]:
        for number in range(1, (self.count or 1) + 1):
            yield Bus(
                id=f"{self.id}-{number:02}" if self.count else self.id,
                battery_kwh=self.battery_kwh,
                min_kwh=self.battery_kwh * self.min_share,
                max_kwh=self.battery_kwh * self.max_share,
                start_kwh=self.battery_kwh * self._start_share,
            )


@dataclass(frozen=True, kw_only=True)
class Ports(Section):
    count: Annotated[int, Ge(1), Le(10_000)]
    max_kw: Annotated[float, Ge(1), Le(5000)]
    per_bus: Annotated[int, Ge(1), Le(4)] = 1
    efficiency: Annotated[float, Ge(0.5), Le(1)] = 1.0
    """The share of a port's energy that reaches the battery."""


@dataclass(frozen=True, kw_only=True)
class Driving(Section):
    kwh_per_km: Annotated[float, Gt(0), Le(20)] = 1.2
    speed_kmh: Annotated[float, Ge(5), Le(130)] = 25.0
    """Of an empty bus."""
    detour: Annotated[float, Ge(1), Le(5)] = 1.3
    """Road distance over straight-line distance."""


@dataclass(frozen=True, kw_only=True)
class Location(Section):
    latitude: Annotated[float, Ge(-90), Le(90)]
    longitude: Annotated[float, Ge(-180), Le(180)]


@dataclass(frozen=True, kw_only=True)
class DepotFile(Section):
    id: Id
    """The site that a plan is submitted to."""
    timezone: ZoneInfo = ZoneInfo("UTC")  # noqa: RUF009  (immutable)
    currency: Annotated[str, Len(3, 3)] = "EUR"
    location: Location | None = None
    buses: Annotated[tuple[Buses, ...], Len(1, MAX_BUSES)]
    cost_per_bus: Annotated[float, Ge(0), Le(10_000_000)] = 1.0
    """What it costs to put one more bus to work for the day. It is no part of the bill."""
    ports: Ports
    max_kw: Positive | None = None
    """The limit on all the ports together."""
    driving: Driving = Driving()
    tariff: Tariff = Tariff()  # noqa: RUF009
    solar: Solar | None = None
    trips: Annotated[str, Len(1, 1000)] | None = None
    """A table of trips, for when the command names none. It is found from this file's folder."""
    gtfs_routes: Annotated[tuple[Annotated[str, Len(1, 200)], ...], Len(0, 1000)] = ()
    """The routes of a feed that this depot runs; by default every bus route."""
    keep_blocks: bool = True

    @property
    def depot(self) -> Depot:
        return Depot(
            buses=tuple(bus for buses in self.buses for bus in buses.each()),
            ports=self.ports.count,
            port_kw=self.ports.max_kw,
            ports_per_bus=self.ports.per_bus,
            efficiency=self.ports.efficiency,
            place=Place(at.latitude, at.longitude) if (at := self.location) else None,
            speed_kmh=self.driving.speed_kmh,
            kwh_per_km=self.driving.kwh_per_km,
            detour=self.driving.detour,
            cost_per_bus=self.cost_per_bus,
        )

    def day(self, trips: Sequence[Trip]) -> Day:
        if not self.keep_blocks:
            trips = [replace(trip, block="") for trip in trips]
        return make_day(
            self.depot,
            trips,
            self.tariff,
            self.timezone,
            limit_kw=self.max_kw,
            solar_kw=self._typical_solar_kw,
        )

    def _typical_solar_kw(self, slots: range) -> Floats:
        if self.solar is None:
            return np.zeros(len(slots))
        middles = (np.array(slots, dtype=float) + 0.5) * SLOT_S
        return self.solar.typical_share * clear_sky_kw(self.solar, middles)

    def faults(self) -> Iterator[tuple[site.Place, str]]:
        if sum(buses.count or 1 for buses in self.buses) > MAX_BUSES:
            yield ("buses",), f"more than the limit of {MAX_BUSES} buses"
            return
        seen: set[str] = set()
        for index, buses in enumerate(self.buses):
            names = {bus.id for bus in buses.each()}
            if names & seen:
                yield ("buses", index, "id"), f"two buses are called {min(names & seen)!r}"
            seen |= names
        if self.ports.per_bus > self.ports.count:
            yield ("ports", "per_bus"), f"the depot has only {self.ports.count}"
        if self.trips and not self.trips.isprintable():
            yield ("trips",), "expected a file's name"


def read_depot(path: Path) -> DepotFile:
    """Reads a depot file, or raises `InputError` with the line and key of each fault."""
    return read_sections(YamlFile(path), DepotFile, DepotFile.faults)
