"""What a car's stay may turn out to be, judged at plug-in from similar stays in the past."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.forecast.history import History, local_day
from ampyard.model.site import Site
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
    charger_kw: float | None = None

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


class StayForecasts:
    """Keeps each parked car's candidate stays, which are judged once, when it is first seen."""

    def __init__(self) -> None:
        self._stays: dict[PlugIn, Stays] = {}

    def of(self, history: History, site: Site, plug_ins: Sequence[PlugIn]) -> list[Stays]:
        """Returns the stays of these cars, and forgets those of all others."""
        new = [plug_in for plug_in in plug_ins if plug_in not in self._stays]
        found = likely_stays(history, site.timezone, new, history.rated_kw(site)) if new else []
        known = self._stays | dict(zip(new, found, strict=True))
        self._stays = {plug_in: known[plug_in] for plug_in in plug_ins}
        return [known[plug_in] for plug_in in plug_ins]


def likely_stays(
    history: History, zone: ZoneInfo, plug_ins: Sequence[PlugIn], rated_kw: Floats | None = None
) -> list[Stays]:
    """Blends for each car its driver's own stays, the site's, and a prior around what was stated.

    Cars that come in the same minute and state the same are compared with the history only once.
    With `rated_kw`, the power of each past session's charger, stays at a like charger count more.
    """
    alike: dict[_Beginning, list[int]] = defaultdict(list)
    for index, car in enumerate(plug_ins):
        alike[
            _Beginning(car.arrival // 60 * 60, car.stated_stay_h, car.stated_kwh, car.charger_kw)
        ].append(index)
    past, found = history.columns, {}
    for beginning, indices in alike.items():
        likeness = _likeness(history, zone, beginning)
        if rated_kw is not None and beginning.charger_kw:
            likeness *= _bell(np.nan_to_num(np.log(rated_kw / beginning.charger_kw)) / 0.3)
        candidates = np.array([past.stay_h, past.wanted_kwh, likeness])
        site = candidates[:, _highest(likeness, SITE_STAYS)]
        # A site with a few matching stays has not yet earned its whole say.
        site[2] = site[2] * SITE_WEIGHT / (site[2].sum() + 10)
        shared = np.hstack([np.zeros((3, OWN_STAYS + SITE_STAYS)), _prior(beginning)])
        shared[:, OWN_STAYS : OWN_STAYS + site.shape[1]] = site
        strangers = _normalised(shared)
        for index in indices:
            car, stays = plug_ins[index], strangers
            if len(own := history.of_driver(car.driver_id)[-OWN_STAYS:]):
                stays = _normalised(np.hstack([candidates[:, own], shared[:, len(own) :]]))
            found[index] = Stays(car.arrival + stays[0], stays[1], stays[2])
    return [found[index] for index in range(len(plug_ins))]


def _normalised(table: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns candidates' lengths in seconds, their kWh, and weights that add up to 1."""
    stay_h, energy_kwh, weight = table
    return stay_h * HOUR_S, energy_kwh, weight / weight.sum()


class _Beginning(NamedTuple):
    minute: float
    stated_stay_h: float | None
    stated_kwh: float | None
    charger_kw: float | None


def _highest(values: Floats, count: int) -> Ints:
    """Returns the positions of the highest values, rising. Of equal ones, the later wins."""
    least = np.partition(values, -count)[-count] if len(values) > count else -np.inf
    high = np.flatnonzero(values >= least)
    return high[np.argsort(values[high], kind="stable")[-count:]]


def _likeness(history: History, zone: ZoneInfo, plug_in: _Beginning) -> Floats:
    """Returns from 0 to 1 how much each past session's beginning resembles this one."""
    past = history.columns
    then, today = history.local_arrivals(zone), local_day(plug_in.minute, zone)
    apart_days = then - today + 0.5
    apart_h = (apart_days - np.floor(apart_days) - 0.5) * 24
    same_kind = (then.astype(int) % 7 >= 5) == (today % 7 >= 5)
    likeness = _bell(apart_h / 1.5) * np.where(same_kind, 1.0, 0.2)
    likeness *= np.exp2((then - then.max(initial=0)) / 60)
    # Matching statement with statement learns how far drivers' words are from what they do.
    if stated_h := plug_in.stated_stay_h:
        said_h = np.where(np.isnan(past.stated_stay_h), past.stay_h, past.stated_stay_h)
        likeness *= _bell((said_h - stated_h) / max(2.0, stated_h / 4))
    if stated_kwh := plug_in.stated_kwh:
        said_kwh = np.where(np.isnan(past.stated_kwh), past.wanted_kwh, past.stated_kwh)
        likeness *= _bell((said_kwh - stated_kwh) / max(3.0, stated_kwh / 3))
    return likeness


def _bell(distance: Floats) -> Floats:
    """Returns a bell curve with heavy tails, so that an unusual plug-in still has neighbours."""
    return 1 / (1 + distance**2 / 2) ** 2


def _prior(plug_in: _Beginning) -> Floats:
    """Returns a log-normal grid: narrow around a stated figure, and wide without one."""
    stated_h, stated_kwh = plug_in.stated_stay_h, plug_in.stated_kwh
    stay_h = (stated_h or PRIOR_STAY_H) * np.exp(_QUINTILES * (0.25 if stated_h else 0.8))
    kwh = (stated_kwh or PRIOR_KWH) * np.exp(_QUINTILES * (0.3 if stated_kwh else 0.8))
    weight = STATED_WEIGHT if stated_h or stated_kwh else PRIOR_WEIGHT
    grid = np.empty((3, len(kwh), len(stay_h)))
    grid[0], grid[1], grid[2] = stay_h, kwh[:, None], weight / grid[2].size
    return grid.reshape(3, -1)
