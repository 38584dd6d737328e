"""The net loads that a battery may meet, from the load, solar and stays that are past."""

import numpy as np

from ampyard.control.policy import Situation
from ampyard.forecast.history import local_days
from ampyard.forecast.outlook import Band
from ampyard.model.slots import SLOT_H, SLOTS_PER_DAY, Floats, calendar

QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
"""The middles of five equally likely cases."""
_OF_BAND = np.array([[1, 0, 0], [0.4, 0.6, 0], [0, 1, 0], [0, 0.6, 0.4], [0, 0, 1]])
"""Each case as a mix of low, mid and high, as on a normal curve."""
LEARNED_DAYS = 28


def net_cases_kw(situation: Situation, slots: range, other_kw: Band, eager: bool) -> Floats:
    """Returns the site's net load by slot and case.

    A busy day for the building is taken to be one for the cars too.
    """
    local = calendar(situation.site.timezone, slots)
    cars_kw = _usual_cars_kw(situation, eager)[(local.weekday >= 5).astype(int), local.quarter]
    building_kw = (_OF_BAND @ np.array(other_kw)).T
    return np.asarray(
        building_kw + np.clip(situation.wiring.limit_kw - building_kw, 0, cars_kw), dtype=float
    )


def _usual_cars_kw(situation: Situation, eager: bool) -> Floats:
    """Returns the cars' usual load by kind of day, quarter hour and case.

    Cars draw at full power, or evenly over their stay.
    """
    site, past = situation.site, situation.history.columns
    table = np.zeros((2, SLOTS_PER_DAY, len(QUANTILES)))
    arrival = situation.history.local_arrivals(site.timezone)
    if not len(arrival):
        return table
    today = local_days(np.array([situation.now]), site.timezone)[0] // 1
    last = min(arrival.max() // 1, today - 1)
    days = np.arange(max(arrival.min() // 1, last - LEARNED_DAYS + 1), last + 1)
    if not len(days):
        return table
    max_kw = np.mean([site.max_kw(charger) for charger in site.chargers])
    kwh = np.minimum(past.wanted_kwh, max_kw * past.stay_h)
    hours = np.maximum(kwh / max_kw if eager else past.stay_h, SLOT_H)
    count = len(days) * SLOTS_PER_DAY
    changes = np.zeros(count + 1)
    for at, sign in ((arrival, 1), (arrival + hours / 24, -1)):
        slot = np.clip(np.round((at - days[0]) * SLOTS_PER_DAY), 0, count).astype(int)
        np.add.at(changes, slot, sign * kwh / hours)
    by_day = np.maximum(np.cumsum(changes)[:-1], 0).reshape(len(days), -1)
    for weekend in (0, 1):
        if (like := (days % 7 >= 5) == weekend).any():
            table[weekend] = np.quantile(by_day[like], QUANTILES, axis=0).T
    return table
