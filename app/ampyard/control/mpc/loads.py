"""Everything that wants energy, as one table: parked cars, then bookings, then expected cars."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ampyard.control.beliefs import plug_in
from ampyard.control.mpc.horizon import SHORTEST_S, Horizon
from ampyard.control.policy import Car, Situation
from ampyard.forecast.arrivals import Arrivals
from ampyard.forecast.scenarios import SCENARIOS, Scenarios, scenarios
from ampyard.forecast.stays import StayForecasts
from ampyard.model.chargers.charger import Charger
from ampyard.model.sessions import Promise
from ampyard.model.slots import DAY_S, HOUR_S, Bools, Floats
from ampyard.model.wiring import Wiring

DRIVER_KWH, SMALLEST_NEED_KWH = 1.5, 4.0
"""Filling a car is worth this much more than its energy, since a kWh means more to a small need."""


@dataclass(frozen=True, slots=True)
class Loads:
    """Everything that wants energy, with an entry for each load.

    The situation's cars come first, in their order.
    """

    charger: Sequence[Charger | None]
    start: Floats
    end: Floats
    """Infinite where only the scenarios say when it leaves."""
    max_kw: Floats
    owed_kwh: Floats
    """What was promised by `end`."""
    per_kw: Floats
    """What one kW adds to each of the wiring's rows."""
    priority: Floats
    scenarios: Scenarios

    @property
    def certain(self) -> Bools:
        return np.isfinite(self.end)


class _Load(NamedTuple):
    charger: Charger | None
    per_kw: Floats
    start: float
    end: float
    max_kw: float
    owed_kwh: float
    need_kwh: float


def loads(
    situation: Situation, horizon: Horizon, stays: StayForecasts, arrivals: Arrivals
) -> Loads:
    """Returns the table of loads. Only cars without known figures are forecast."""
    first_period = horizon.edges[:2].tolist()
    rows = [_parked(car, situation, *first_period) for car in situation.cars]
    booked = _booked(situation, horizon)
    rows += booked + _expected(situation, horizon, arrivals, sum(load.owed_kwh for load in booked))
    if not rows:  # a battery is planned even so, beside a load that wants nothing
        idle = horizon.edges[1]
        rows = [_Load(None, np.zeros(len(situation.room)), idle, idle, 1.0, 0.0, 0.0)]
    start, end, max_kw, owed_kwh, need_kwh = np.array([row[2:] for row in rows], dtype=float).T

    table = np.zeros((3, len(rows), SCENARIOS))
    table[:, :, 0] = end, need_kwh, np.ones(len(rows))
    unknown = np.flatnonzero(np.isinf(end))
    cars = [situation.cars[i] for i in unknown.tolist()]
    likely = stays.of(
        situation.history, situation.site, [plug_in(car, situation.site) for car in cars]
    )
    had_kwh = np.array([car.delivered_kwh for car in cars], dtype=float)
    table[:, unknown] = scenarios(likely, had_kwh, situation.now)
    chargers, per_kw = [row.charger for row in rows], np.array([row.per_kw for row in rows])
    priority = np.ones(len(rows))
    priority[: len(situation.cars)] = [car.priority for car in situation.cars]
    _, needs_kwh, chances = table[:, unknown]
    whole_kwh = had_kwh + (needs_kwh * chances).sum(axis=1)
    priority[unknown] *= 1 + DRIVER_KWH / np.maximum(whole_kwh, SMALLEST_NEED_KWH)
    return Loads(chargers, start, end, max_kw, owed_kwh, per_kw, priority, Scenarios(*table))


def _live_promise(car: Car, now: float) -> Promise | None:
    """Returns its promise unless that is overdue, and would take from those that can be kept."""
    return car.promise if car.promise and car.promise.departure > now else None


def _truth(car: Car) -> tuple[float, float] | None:
    if car.exact and car.stated_departure is not None and car.stated_kwh is not None:
        return car.stated_departure, car.stated_kwh - car.delivered_kwh
    return None


def _parked(car: Car, situation: Situation, start: float, first_end: float) -> _Load:
    end, need_kwh = _truth(car) or (np.inf, 0.0)
    promise = _live_promise(car, situation.now)
    end = max(min(end, promise.departure if promise else np.inf), start + SHORTEST_S)
    # A last sliver is asked for at a rate that the charger can offer, or it would round to zero.
    least_kwh = car.min_kw * (min(end, first_end) - start) / HOUR_S
    owed_kwh = max(promise.energy_kwh, least_kwh) if promise else 0.0
    per_kw = situation.wiring.per_kw(car.charger, car.phases)
    max_kw = max(car.max_kw, car.min_kw)
    need_kwh = max(need_kwh, owed_kwh, least_kwh)
    return _Load(car.charger, per_kw, start, end, max_kw, owed_kwh, need_kwh)


def _booked(situation: Situation, horizon: Horizon) -> list[_Load]:
    """Returns a load for each booking. None draws in the first period, even if it is due."""
    site, rows = situation.site, []
    for promise in situation.booked:
        charger = site.charger.get(promise.charger_id)
        start, end = max(promise.arrival, horizon.edges[1]), promise.departure
        if charger and start < end and promise.arrival < situation.now + DAY_S:
            per_kw, kwh = situation.wiring.per_kw(charger, promise.car.phases), promise.energy_kwh
            amps = promise.car.amps_at(charger, site.kw_per_a(charger))
            max_kw = amps * site.kw_per_a(charger, promise.car.phases)
            rows.append(_Load(charger, per_kw, start, end, max_kw, kwh, kwh))
    return rows


def _expected(
    situation: Situation, horizon: Horizon, classes: Arrivals, booked_kwh: float
) -> list[_Load]:
    # History counts the cars that had booked, so today's bookings are among those expected.
    total_kwh = classes.energy_kwh.sum()
    if total_kwh <= booked_kwh:
        return []
    unbooked = 1 - booked_kwh / total_kwh
    per_kw, max_kw = _mean_charger(situation.wiring)
    start = np.maximum(classes.arrival, horizon.edges[1])
    table = np.array([start, classes.departure, classes.cars * unbooked, classes.energy_kwh])
    return [
        _Load(None, per_kw, arrival, departure, cars * max_kw, 0.0, kwh * unbooked)
        for arrival, departure, cars, kwh in table.T.tolist()
        if arrival < departure
    ]


@lru_cache(maxsize=64)
def _mean_charger(wiring: Wiring) -> tuple[Floats, float]:
    """Returns the mean charger's use of each limit, and its kW, for a car yet to park."""
    chargers = wiring.site.chargers
    per_kw = np.mean([wiring.per_kw(each, len(each.phases)) for each in chargers], axis=0)
    return per_kw, float(np.mean([wiring.site.max_kw(charger) for charger in chargers]))
