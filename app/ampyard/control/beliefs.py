"""What the comparison policies take a parked car's departure and need to be."""

from typing import NamedTuple

import numpy as np

from ampyard.control.policy import Car, Situation
from ampyard.forecast.scenarios import scenarios
from ampyard.forecast.stays import PlugIn, StayForecasts
from ampyard.model.site import Site
from ampyard.model.slots import Floats

EARLY_H = 0.25
"""Cars are due this long before they leave, which covers rounding and a paused car's rest."""
EARLY_LEAVER_CHANCE = 0.2
"""A policy that fills cars just in time takes an unknown departure at this quantile."""


class Belief(NamedTuple):
    departures: Floats
    chances: Floats
    need_kwh: float
    """The mean of what it has yet to take."""

    @property
    def departure(self) -> float:
        return float(self.departures @ self.chances)

    def early_departure(self, car: Car, now: float) -> float:
        """Returns when the car may well leave, or its stated time if sooner and still ahead."""
        early = float(self.departures[np.searchsorted(self.chances.cumsum(), EARLY_LEAVER_CHANCE)])
        stated = car.stated_departure
        return min(early, stated) if stated is not None and stated > now else early


class Beliefs:
    """Forecasts each parked car's departure and need from one plan to the next."""

    def __init__(self) -> None:
        self._stays = StayForecasts()

    def of(self, situation: Situation) -> list[Belief]:
        """Returns a promise or exact figures where there are any, and otherwise the forecast."""
        cars, site = situation.cars, situation.site
        beliefs = {i: known for i, car in enumerate(cars) if (known := _certain(car))}
        unsure = [i for i in range(len(cars)) if i not in beliefs]
        stays = self._stays.of(situation.history, site, [plug_in(cars[i], site) for i in unsure])
        delivered_kwh = np.array([cars[i].delivered_kwh for i in unsure])
        drawn = scenarios(stays, delivered_kwh, situation.now)
        for row, i in enumerate(unsure):
            departures, which = np.unique(drawn.departure[row], return_inverse=True)
            chances = np.bincount(which, drawn.chance[row]).astype(float)
            beliefs[i] = Belief(departures, chances, float(drawn.need_kwh[row] @ drawn.chance[row]))
        return [beliefs[i] for i in range(len(cars))]


def plug_in(car: Car, site: Site) -> PlugIn:
    stated = car.stated_departure, car.stated_kwh
    return PlugIn(car.arrival, car.driver_id, *stated, site.max_kw(car.charger))


def _certain(car: Car) -> Belief | None:
    if car.promise:
        departure, need_kwh = car.promise.departure, car.promise.energy_kwh
    elif car.exact and car.stated_departure is not None and car.stated_kwh is not None:
        departure, need_kwh = car.stated_departure, car.stated_kwh - car.delivered_kwh
    else:
        return None
    return Belief(np.array([departure]), np.ones(1), max(need_kwh, 0.0))
