"""What a car's stay may turn out to be, judged at plug-in from similar stays in the past."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.forecast.history import History, local_day
from ampyard.forecast.statements import Statements
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S, Floats, Ints

OWN_STAYS = 32
SITE_STAYS = 96

# The say that each source has, counted in closely matching stays of the driver's own.
SITE_WEIGHT = 2.0
FIRST_PRIOR_WEIGHT, PRIOR_WEIGHT = 1.0, 0.1
"""The prior's say falls from the first to the second, as stays or statements come on record."""
TELLING_STAYS = 60

PRIOR_STAY_H = 5.0
PRIOR_KWH = 14.0
FAST_KW, FAST_PRIOR_KWH = 45.0, 30.0
"""At a charger above any on AC, a driver stays for about twice the time that this much takes.

That is assumed only until the site's own stays can tell.
"""

LIKE_H, OWN_LIKE_H = 1.5, 2.5
"""Arrivals this far apart are still alike. A driver has fewer stays to choose from."""
HALF_LIFE_DAYS = 90
OTHER_WEEKDAY, OTHER_KIND_OF_DAY = 0.7, 0.2
SAME_END_SHARE, SAME_END_WITHIN_H = 0.8, 3.0
"""Who comes an hour late mostly still leaves at the usual time."""

HALF_KNOWN = 0.3
"""With own stays of this weight, the site's stays are moved halfway to the driver's habits."""
_HABIT_SHARE, _HABIT_NARROWS = np.array([[0.6], [1.0]]), np.array([[0.0], [0.4]])
"""For the stay and the energy: how far a known driver moves their mean, and their spread."""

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
    found, statements = {}, Statements(history)
    for beginning, indices in alike.items():
        later_h, likeness = _compared(history, zone, beginning, rated_kw)
        like = _highest(weight := likeness * _bell(later_h / LIKE_H), SITE_STAYS)
        moved = _moved(history, later_h)
        stated = beginning.stated_stay_h, beginning.stated_kwh
        site = np.vstack([statements.applied(stated, like, moved), weight[like]])
        # A site with a few matching stays has not yet earned its whole say.
        site[2] *= SITE_WEIGHT / (site[2].sum() + 10)
        prior = _prior(beginning, len(history), statements.count)
        strangers = _normalised(site, prior)
        for index in indices:
            car, stays = plug_ins[index], strangers
            if len(mine := history.of_driver(car.driver_id)[-OWN_STAYS:]):
                own_weight = likeness[mine] * _bell(later_h[mine] / OWN_LIKE_H)
                own = np.vstack([statements.applied(stated, mine, moved, own=True), own_weight])
                stays = _normalised(own, _toward_habits(site, own), prior)
            found[index] = Stays(car.arrival + stays[0], stays[1], stays[2])
    return [found[index] for index in range(len(plug_ins))]


def _normalised(*sources: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns candidates' lengths in seconds, their kWh, and weights that add up to 1."""
    unused = OWN_STAYS + SITE_STAYS + len(_QUINTILES) ** 2 - sum(s.shape[1] for s in sources)
    stay_h, energy_kwh, weight = np.hstack([np.zeros((3, unused)), *sources])
    return stay_h * HOUR_S, energy_kwh, weight / weight.sum()


def _moved(history: History, later_h: Floats) -> Floats:
    """Returns each past stay's hours and kWh, had it begun at the present time of day."""
    past = history.columns
    more_h = SAME_END_SHARE * later_h.clip(-SAME_END_WITHIN_H, SAME_END_WITHIN_H)
    return np.array([np.maximum(past.stay_h + more_h, past.stay_h / 2), past.wanted_kwh])


def _toward_habits(site: Floats, own: Floats) -> Floats:
    """Returns the site's stays as this driver would make them, which fills out a short record."""
    own_weight, site_weight = own[2].sum(), site[2].sum()
    if not (own_weight and site_weight):
        return site
    known, logs = own_weight / (own_weight + HALF_KNOWN), np.log1p(site[:2])
    usual = logs @ site[2, :, None] / site_weight
    theirs = np.log1p(own[:2]) @ own[2, :, None] / own_weight
    logs += known * (_HABIT_SHARE * (theirs - usual) - _HABIT_NARROWS * (logs - usual))
    return np.vstack([np.expm1(np.maximum(logs, 0)), site[2]])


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


def _compared(
    history: History, zone: ZoneInfo, plug_in: _Beginning, rated_kw: Floats | None
) -> tuple[Floats, Floats]:
    """Returns how many hours later in the day each past stay began, and how alike it is otherwise.

    Likeness runs from 0 to 1.
    """
    past = history.columns
    then, today = history.local_arrivals(zone), local_day(plug_in.minute, zone)
    apart_days = then - today + 0.5
    later_h = (apart_days - np.floor(apart_days) - 0.5) * 24
    weekday = then.astype(int) % 7
    likeness = np.where((weekday >= 5) == (today % 7 >= 5), OTHER_WEEKDAY, OTHER_KIND_OF_DAY)
    likeness[weekday == int(today % 7)] = 1.0
    likeness *= np.exp2((then - then.max(initial=0)) / HALF_LIFE_DAYS)
    if rated_kw is not None and plug_in.charger_kw:
        likeness *= _bell(np.nan_to_num(np.log(rated_kw / plug_in.charger_kw)) / 0.3)
    # Matching statement with statement learns how far drivers' words are from what they do.
    if stated_h := plug_in.stated_stay_h:
        said_h = np.where(np.isnan(past.stated_stay_h), past.stay_h, past.stated_stay_h)
        likeness *= _bell((said_h - stated_h) / max(2.5, stated_h / 3))
    if stated_kwh := plug_in.stated_kwh:
        said_kwh = np.where(np.isnan(past.stated_kwh), past.wanted_kwh, past.stated_kwh)
        likeness *= _bell((said_kwh - stated_kwh) / max(3.0, stated_kwh / 3))
    return later_h, likeness


def _bell(distance: Floats) -> Floats:
    """Returns a bell curve with heavy tails, so that an unusual plug-in still has neighbours."""
    return 1 / (1 + distance**2 / 2) ** 2


def _prior(plug_in: _Beginning, stays: int, statements: int) -> Floats:
    """Returns a log-normal grid: narrow around a stated figure, and wide without one."""
    stated_h, stated_kwh = plug_in.stated_stay_h, plug_in.stated_kwh
    usual_h, usual_kwh = PRIOR_STAY_H, PRIOR_KWH
    if stays < TELLING_STAYS and (kw := plug_in.charger_kw or 0.0) > FAST_KW:
        usual_h, usual_kwh = 2 * FAST_PRIOR_KWH / kw, FAST_PRIOR_KWH
    stay_h = (stated_h or usual_h) * np.exp(_QUINTILES * (0.25 if stated_h else 0.8))
    kwh = (stated_kwh or usual_kwh) * np.exp(_QUINTILES * (0.3 if stated_kwh else 0.8))
    seen = statements if stated_h or stated_kwh else stays
    weight = max(PRIOR_WEIGHT, FIRST_PRIOR_WEIGHT * (1 - seen / TELLING_STAYS))
    grid = np.empty((3, len(kwh), len(stay_h)))
    grid[0], grid[1], grid[2] = stay_h, kwh[:, None], weight / grid[2].size
    return grid.reshape(3, -1)
