"""The day that the peak ratio is studied on: the paper's example, or one from a load file."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from ampyard.control.peak.intervals import Demand, Intervals
from ampyard.model.errors import InputError
from ampyard.model.slots import SLOT_H, SLOT_S, SLOTS_PER_DAY, Floats, slot_of

WEEK = 7 * SLOTS_PER_DAY
PERCENTILES = 5, 95
CARS_SHARE = 0.25
"""Unless told, the cars take this share of what the load takes while they are parked."""


@dataclass(frozen=True, eq=False)
class Day:
    name: str
    intervals: Intervals
    forecast: Demand
    traces: dict[str, Demand]
    """The cases to play, by name."""
    start_h: float = 0.0
    slot_h: float = SLOT_H


@dataclass(frozen=True, eq=False)
class Loads:
    """A building's kW by quarter hour, with NaN where there is no forecast."""

    first_slot: int
    zone: tzinfo
    low: Floats
    forecast: Floats
    high: Floats
    actual: Floats | None


@dataclass(frozen=True)
class Cars:
    """Cars that come evenly over the first quarter of a stay, and are all due at its end."""

    arrive: time
    leave: time
    kwh: float | None
    spread: float
    """How far their energy may be from that, as a share."""


def example() -> Day:
    """Returns the paper's example of §II-C, whose own trace is the difficult one."""
    cars = np.zeros((48, 48))
    cars[0, -1] = 48
    low, mean, real, high, above = (Demand(np.full(48, kw), cars) for kw in (8.0, 10, 11, 12, 13))
    traces = {"easy": mean, "difficult": real, "wrong": above}
    return Day("The paper's example", Intervals(low, high), mean, traces, slot_h=0.5)


def from_last_week(first_slot: int, zone: tzinfo, kw: Floats) -> Loads:
    """Forecasts the load as that of a week before, with percentiles of its errors as intervals."""
    if len(kw) < WEEK + 2 * SLOTS_PER_DAY:
        raise InputError("to learn intervals it must cover 9 days; or give --low and --high")
    forecast = np.r_[np.full(WEEK, np.nan), kw[:-WEEK]]
    below, above = np.nanpercentile(kw - forecast, PERCENTILES)
    return Loads(first_slot, zone, forecast + min(below, 0), forecast, forecast + max(above, 0), kw)


def day_of(loads: Loads, cars: Cars, wanted: date | None) -> Day:
    """Returns the wanted day, or that of the highest forecast, which sets the demand charge."""
    days = _whole_days(loads, cars)
    if not days:
        raise InputError(f"it covers no whole day from {_day_start(cars):%H:%M}")
    if wanted and wanted not in days:
        raise InputError(f"--date {wanted} is not among its whole days, {min(days)} to {max(days)}")
    chosen = wanted or max(days, key=lambda each: loads.forecast[days[each]].max())
    slots, overnight = days[chosen], cars.leave <= cars.arrive
    first = _index(loads, chosen, cars.arrive) - slots.start
    stop = max(_index(loads, chosen + timedelta(overnight), cars.leave) - slots.start, first + 1)
    low, forecast, high = loads.low[slots], loads.forecast[slots], loads.high[slots]
    need = CARS_SHARE * np.abs(forecast[first:stop]).sum()
    need = need if cars.kwh is None else cars.kwh / SLOT_H
    matrix, arrivals = np.zeros((len(low), len(low))), max((stop - first) // 4, 1)
    matrix[first : first + arrivals, stop - 1] = need / arrivals
    intervals = Intervals(
        Demand(low, matrix * (1 - cars.spread)), Demand(high, matrix * (1 + cars.spread))
    )
    start = _day_start(cars)
    day = Day(str(chosen), intervals, Demand(forecast, matrix), {}, start.hour + start.minute / 60)
    if loads.actual is None:
        return day
    error = loads.actual - loads.forecast
    errors = np.array([np.resize(error[each], len(low)) for each in days.values()])
    easy = forecast + errors[np.abs(errors).mean(axis=1).argmin()]
    worst = errors[errors[:, first:stop].mean(axis=1).argmax()]
    traces = {"easy": np.clip(easy, low, high), "difficult": np.clip(forecast + worst, low, high)}
    if (forecast + 2 * worst > high).any():
        traces["wrong"] = forecast + 2 * worst
    return replace(day, traces={name: Demand(kw, matrix) for name, kw in traces.items()})


def _day_start(cars: Cars) -> time:
    """Returns when a day starts: at midnight, unless that would cut the stay in two."""
    return cars.leave if cars.leave <= cars.arrive else time()


def _index(loads: Loads, day: date, at: time) -> int:
    return slot_of(datetime.combine(day, at, loads.zone).timestamp()) - loads.first_slot


def _whole_days(loads: Loads, cars: Cars) -> dict[date, slice]:
    first = datetime.fromtimestamp(loads.first_slot * SLOT_S, loads.zone).date()
    days = {}
    for day in (first + timedelta(n) for n in range(len(loads.low) // SLOTS_PER_DAY + 1)):
        start, stop = (_index(loads, day + timedelta(n), _day_start(cars)) for n in (0, 1))
        if 0 <= start < stop <= len(loads.low) and not np.isnan(loads.low[start:stop]).any():
            days[day] = slice(start, stop)
    return days
