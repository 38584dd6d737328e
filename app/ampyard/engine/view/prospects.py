"""What a parked car can expect, as far as that is known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ampyard.engine.planning.parked import Parked
from ampyard.model.slots import HOUR_S, Period

SLACK_KWH, SLACK_SHARE = 0.3, 0.02
"""A car that lacks no more than this much, or this share of its need, does not fall short."""


class Prospect(NamedTuple):
    """Every figure is an estimate, and None stands for one that cannot be made."""

    finish: float | None = None
    """When it will have what was stated or promised, if it will before its departure."""
    kwh: float | None = None
    """What the session will have delivered by its departure, up to what it needs."""
    falls_short: bool = False


def prospect(car: Parked, periods: Sequence[Period], most_kw: float, now: float) -> Prospect:
    """Reads a car's plan. One that ends while it is charging is taken to go on at that power.

    What is sure of a promise counts even if the plan does not reach that far.
    """
    owed, promise = car.owed(now), car.promise
    need_kwh = max(car.stated_kwh or 0.0, promise.energy_kwh if promise and owed else 0.0)
    left_kwh, departure = need_kwh - car.delivered_kwh, car.stated_departure or math.inf
    departure = departure if departure > now else math.inf
    if car.full or (need_kwh and left_kwh <= 0):
        return Prospect(kwh=car.delivered_kwh)
    if not need_kwh:
        return Prospect()  # its plan rests on a guess at what it needs
    if periods and periods[-1].kw:
        periods = [*periods[:-1], periods[-1]._replace(end=math.inf)]
    finish = _time_of(left_kwh, periods)
    if departure == math.inf:
        return Prospect(finish)

    slack_kwh = max(SLACK_KWH, SLACK_SHARE * need_kwh)
    coming_kwh = possible_kwh = most_kw * (departure - now) / HOUR_S
    if periods and periods[-1].end >= departure:
        coming_kwh = sum(p.kw * max(min(p.end, departure) - p.start, 0) / HOUR_S for p in periods)
    elif owed and left_kwh <= owed.energy_kwh + (promise.unsure_kwh if promise else 0) + slack_kwh:
        coming_kwh = 0.0
    elif possible_kwh >= left_kwh - slack_kwh:
        return Prospect()
    if owed and owed.departure <= departure:
        coming_kwh = max(coming_kwh, owed.energy_kwh)
    coming_kwh = min(coming_kwh, possible_kwh, left_kwh)
    if coming_kwh < left_kwh - slack_kwh:
        return Prospect(None, car.delivered_kwh + coming_kwh, falls_short=True)
    return Prospect(finish and min(finish, departure), car.delivered_kwh + coming_kwh)


def _time_of(kwh: float, periods: Sequence[Period]) -> float | None:
    """Returns when the periods have given this much, or all but the slack of it."""
    last_end = None
    for start, end, kw in periods:
        if kw and (finish := start + kwh / kw * HOUR_S) <= end:
            return finish
        if kw:
            kwh, last_end = kwh - kw * (end - start) / HOUR_S, end
    return last_end if kwh <= SLACK_KWH else None
