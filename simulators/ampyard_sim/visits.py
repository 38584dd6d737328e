"""Who comes when, and a seeded model of a workplace. Its figures are plausible, not fitted."""

import math
import random
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta

from ampyard_sim.site import Site

REGULARS_PER_CABLE = 1.1
VISITORS_PER_CABLE = 0.12
WEEKEND_SHARE = 0.07
ONBOARD_CHARGERS = ((32, 1), (16, 1), (16, 3), (32, 3))
"""Amps and phases."""
ONBOARD_WEIGHTS = (4, 1, 3, 2)


@dataclass(frozen=True)
class Visit:
    """Times are POSIX seconds. `energy_kwh` is what the car takes if it is allowed to."""

    arrival: float
    departure: float
    energy_kwh: float
    tag: str = field(repr=False)
    charger_id: str | None = None
    max_a: float = 32
    phases: int = 3
    max_kw: float = 150


@dataclass(frozen=True)
class _Driver:
    tag: str
    weekday_chance: float
    arrival_h: float
    stay_h: float
    energy_kwh: float
    max_a: float
    phases: int


def workplace(site: Site, start: float, days: float, seed: int) -> list[Visit]:
    """Returns the visits that arrive within `days` of `start`, in order.

    The drivers depend on the site and the seed alone, and a day's visits on its date too. So one
    call can make the history for another.
    """
    drivers = _drivers(site, random.Random(f"{site.id}/{seed}"))
    end = start + days * 86400
    day = datetime.fromtimestamp(start, site.timezone).date()
    visits = []
    while (midnight := datetime.combine(day, time(), site.timezone)).timestamp() < end:
        rng = random.Random(f"{site.id}/{seed}/{day}")
        turnout = 1.0 if day.weekday() < 5 else WEEKEND_SHARE
        for driver in drivers:
            if rng.random() < driver.weekday_chance * turnout:
                visits.append(_visit(driver, midnight, rng))
        day += timedelta(days=1)
    return sorted((v for v in visits if start <= v.arrival < end), key=lambda v: v.arrival)


def _drivers(site: Site, rng: random.Random) -> list[_Driver]:
    cables = sum(charger.cables for charger in site.chargers)
    regulars = [
        _Driver(
            f"STAFF-{number:04}",
            rng.uniform(0.55, 0.95),
            _within(rng.gauss(8.2, 0.9), 5.5, 11),
            _within(rng.gauss(8.3, 1.2), 4, 11),
            _within(rng.lognormvariate(math.log(13), 0.45), 4, 45),
            *rng.choices(ONBOARD_CHARGERS, ONBOARD_WEIGHTS)[0],
        )
        for number in range(1, round(cables * REGULARS_PER_CABLE) + 1)
    ]
    pool = max(cables // 2, 2)
    visitors = [
        _Driver(
            f"GUEST-{number:04}",
            cables * VISITORS_PER_CABLE / pool,
            rng.uniform(13, 15.5),
            rng.uniform(1.5, 3.5),
            rng.uniform(4, 10),
            *rng.choices(ONBOARD_CHARGERS, ONBOARD_WEIGHTS)[0],
        )
        for number in range(1, pool + 1)
    ]
    return regulars + visitors


def _visit(driver: _Driver, midnight: datetime, rng: random.Random) -> Visit:
    # Adding to a zoned time moves the wall clock, so habits hold across daylight saving.
    arrival = midnight + timedelta(hours=driver.arrival_h + rng.gauss(0, 0.35))
    departure = arrival + timedelta(hours=driver.stay_h * _within(rng.gauss(1, 0.1), 0.5, 1.3))
    return Visit(
        arrival=round(arrival.timestamp()),
        departure=round(departure.timestamp()),
        energy_kwh=round(driver.energy_kwh * rng.lognormvariate(0, 0.2), 2),
        tag=driver.tag,
        max_a=driver.max_a,
        phases=driver.phases,
    )


def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
