"""What a car's stay may turn out to be, judged at plug-in from similar stays in the past."""

from statistics import NormalDist
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.forecast.history import History, local_days
from ampyard.model.slots import HOUR_S, Floats, Ints

OWN_STAYS = 32
SITE_STAYS = 96

# The say that each source has, counted in closely matching stays of the driver's own.
SITE_WEIGHT = 2.0
STATED_WEIGHT = 1.0
PRIOR_WEIGHT = 0.1

PRIOR_STAY_H = 5.0
PRIOR_KWH = 14.0

_QUINTILES = np.array([NormalDist().inv_cdf(p) for p in (0.1, 0.3, 0.5, 0.7, 0.9)])


class PlugIn(NamedTuple):
    """What is known of a stay as it begins."""

    arrival: float
    driver_id: str | None = None
    stated_departure: float | None = None
    stated_kwh: float | None = None

    @property
    def stated_stay_h(self) -> float | None:
        if self.stated_departure is None or self.stated_departure <= self.arrival:
            return None
        return (self.stated_departure - self.arrival) / HOUR_S


class Stays(NamedTuple):
    """Weighted candidates for one whole stay. There are always equally many, so they stack."""

    departure: Floats
    energy_kwh: Floats
    weight: Floats


def likely_stays(history: History, zone: ZoneInfo, plug_in: PlugIn) -> Stays:
    """A blend of the driver's own stays, the site's, and a prior around what was stated."""
    past = history.columns
    likeness = _likeness(history, zone, plug_in)
    own = history.of_driver(plug_in.driver_id)[-OWN_STAYS:]
    site = np.argsort(likeness, kind="stable")[-SITE_STAYS:]

    def sample(chosen: Ints, weight: Floats, size: int) -> Floats:
        block = np.zeros((3, size))
        block[:, : len(chosen)] = past.stay_h[chosen], past.wanted_kwh[chosen], weight
        return block

    # A site with a few matching stays has not yet earned its whole say.
    site_weight = likeness[site] * SITE_WEIGHT / (likeness[site].sum() + 10)
    stay_h, energy_kwh, weight = np.hstack(
        [
            sample(own, likeness[own], OWN_STAYS),
            sample(site, site_weight, SITE_STAYS),
            _prior(plug_in),
        ]
    )
    return Stays(plug_in.arrival + stay_h * HOUR_S, energy_kwh, weight / weight.sum())


def _likeness(history: History, zone: ZoneInfo, plug_in: PlugIn) -> Floats:
    """From 0 to 1, how much each past session's beginning resembles this one."""
    past = history.columns
    then, today = history.local_arrivals(zone), local_days(np.array([plug_in.arrival]), zone)
    apart_h = ((then - today + 0.5) % 1 - 0.5) * 24
    likeness = _bell(apart_h / 1.5) * np.where((then % 7 >= 5) == (today % 7 >= 5), 1.0, 0.2)
    likeness *= 0.5 ** ((then.max(initial=0) - then) / 60)
    # Matching statement with statement learns how far drivers' words are from what they do.
    if stated_h := plug_in.stated_stay_h:
        said_h = np.where(np.isnan(past.stated_stay_h), past.stay_h, past.stated_stay_h)
        likeness *= _bell((said_h - stated_h) / max(2.0, stated_h / 4))
    if stated_kwh := plug_in.stated_kwh:
        said_kwh = np.where(np.isnan(past.stated_kwh), past.wanted_kwh, past.stated_kwh)
        likeness *= _bell((said_kwh - stated_kwh) / max(3.0, stated_kwh / 3))
    return likeness


def _bell(distance: Floats) -> Floats:
    """Its tails are heavy, so that an unusual plug-in still has nearest neighbours."""
    return (1 + distance**2 / 2) ** -2.0


def _prior(plug_in: PlugIn) -> Floats:
    """A log-normal grid: narrow around a stated figure, and wide without one."""
    stated_h, stated_kwh = plug_in.stated_stay_h, plug_in.stated_kwh
    stay_h = (stated_h or PRIOR_STAY_H) * np.exp(_QUINTILES * (0.25 if stated_h else 0.8))
    kwh = (stated_kwh or PRIOR_KWH) * np.exp(_QUINTILES * (0.3 if stated_kwh else 0.8))
    grid = np.reshape(np.meshgrid(stay_h, kwh), (2, -1))
    weight = STATED_WEIGHT if stated_h or stated_kwh else PRIOR_WEIGHT
    return np.vstack([grid, np.full(grid.shape[1], weight / grid.shape[1])])
