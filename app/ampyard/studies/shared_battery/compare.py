"""The same requests under each pricing, and with all of them known beforehand."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ampyard.lp.program import Program
from ampyard.market.shared_battery import Award, Bounds, Schedule, SharedBattery
from ampyard.model.slots import SLOT_S, Floats, Ints

HOUR_SLOTS = 4
OFFLINE = "offline"
SOLVER_LIMIT_S = 600


@dataclass(frozen=True)
class Request:
    """A request to store energy during one hour, and take it back during any one of several."""

    kwh: float
    hour: int
    back: Ints
    values: Floats
    """For each hour in `back`."""


@dataclass(frozen=True, kw_only=True)
class BatterySetup:
    start: float
    """Of hour 0."""
    hours: int
    """All that a request may name."""
    capacity_kwh: float
    max_kw: float
    bounds: Bounds
    efficiency: float = 1.0
    wear_per_kwh: float = 0.0

    def battery(self, pricing: str) -> SharedBattery:
        return SharedBattery(
            self.capacity_kwh,
            self.max_kw,
            self.bounds,
            efficiency=self.efficiency,
            wear_per_kwh=self.wear_per_kwh,
            pricing=pricing,
        )

    def time_of(self, hour: int) -> float:
        return self.start + hour * HOUR_SLOTS * SLOT_S

    def schedules(self, request: Request) -> list[Schedule]:
        into = (request.kwh,) * HOUR_SLOTS
        out = (-request.kwh * self.efficiency,) * HOUR_SLOTS
        rests = (request.back - request.hour - 1) * HOUR_SLOTS
        return [
            Schedule(self.time_of(request.hour), into + (0.0,) * rest + out, value)
            for rest, value in zip(rests.tolist(), request.values.tolist(), strict=True)
        ]


@dataclass
class Result:
    """A pricing's results by hour.

    Welfare is the value of what is booked less its wear, in the hour that it starts.
    """

    welfare: Floats
    in_kwh: Floats
    out_kwh: Floats
    revenue: float = 0.0

    @classmethod
    def empty(cls, setup: BatterySetup) -> "Result":
        return cls(*np.zeros((3, setup.hours)))

    def add(self, setup: BatterySetup, request: Request, shares: Floats) -> None:
        self.welfare[request.hour] += shares @ _gains(setup, request)
        self.in_kwh[request.hour] += shares.sum() * request.kwh
        self.out_kwh[request.back] += shares * request.kwh * setup.efficiency

    def held_kwh(self, efficiency: float) -> Floats:
        return np.cumsum(self.in_kwh * efficiency**0.5 - self.out_kwh / efficiency**0.5)


def online(
    setup: BatterySetup,
    requests: Iterable[Request],
    pricing: str,
    step: Callable[[], None] = lambda: None,
) -> Result:
    """Decides each request as the service would, when its hour begins."""
    battery, result = setup.battery(pricing), Result.empty(setup)
    for request in requests:
        award = battery.quote(setup.schedules(request), setup.time_of(request.hour))
        if isinstance(award, Award):
            battery.book(award.schedule)
            result.add(setup, request, 1.0 * (np.arange(len(request.back)) == award.index))
            result.revenue += float(award.price)
        step()
    return result


def offline(setup: BatterySetup, requests: list[Request]) -> Result:
    """Solves the thesis's (3.5), which may serve a request in part, so no pricing does better."""
    program, one_way = Program(), setup.efficiency**0.5
    held = program.columns(np.zeros(setup.hours), setup.capacity_kwh)
    filling = program.rows(np.zeros(setup.hours))
    program.add(filling, held, -1)
    program.add(filling[1:], held[:-1], 1)
    charging, discharging = (program.rows(np.full(setup.hours, setup.max_kw)) for _ in range(2))
    shares = [program.columns(-_gains(setup, request), 1) for request in requests]
    for request, columns in zip(requests, shares, strict=True):
        program.add(program.rows(1), columns, 1)
        for hour, kwh, stored in (
            (request.hour, request.kwh, one_way),
            (request.back, -request.kwh * setup.efficiency, 1 / one_way),
        ):
            program.add(filling[hour], columns, kwh * stored)
            program.add(charging[hour], columns, kwh)
            program.add(discharging[hour], columns, -kwh)
    solution, result = program.solve(SOLVER_LIMIT_S).values, Result.empty(setup)
    for request, columns in zip(requests, shares, strict=True):
        result.add(setup, request, solution[columns])
    return result


def _gains(setup: BatterySetup, request: Request) -> Floats:
    return request.values - setup.wear_per_kwh * setup.efficiency * request.kwh
