"""The cars expected in the next day: the mean of recent like days, in a few classes."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.forecast.history import History, local_day
from ampyard.model.slots import DAY_S, HOUR_S, Floats

LEARNED_DAYS = 28
LIKE_DAY_WEIGHT = 0.25
"""The say of another working day, or of the weekend's other day, beside the same weekday's."""

# Near arrivals bear on the present decision, so their classes are finer.
_LEAD_CUTS_H = np.array([1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 16.0, 20.0])
_STAY_CUTS_H = np.array([4.0, 8.0])

_WEEKEND = np.arange(7) >= 5
_SAY = np.where(np.eye(7, dtype=bool), 1.0, LIKE_DAY_WEIGHT * (_WEEKEND[:, None] == _WEEKEND))
"""By two weekdays: how much a past day of the one says about a coming day of the other."""


class Arrivals(NamedTuple):
    """The expected cars in classes, each with its mean times, and its cars and energy in all."""

    arrival: Floats
    departure: Floats
    cars: Floats
    energy_kwh: Floats


def expected_arrivals(history: History, zone: ZoneInfo, now: float) -> Arrivals:
    if not len(history):
        return Arrivals(*np.zeros((4, 0)))
    then = history.local_arrivals(zone)
    last_day = then.max() // 1
    days = np.arange(max(then.min() // 1, last_day - LEARNED_DAYS), last_day + 1)
    present = local_day(now, zone)
    if len(days) > 1:
        days = days[days < present // 1]  # today's cars are mostly still parked, so unrecorded
    recent = np.flatnonzero((then >= days.min(initial=np.inf)) & (then < days.max(initial=0) + 1))
    lead_days = then[recent] - present
    lead_days -= np.floor(lead_days)

    # Each past session stands for a share of a car at the next turn of its time of day.
    days_seen = _SAY[:, (days % 7).astype(int)].sum(axis=1)
    weekday = (present + lead_days + 1e-9).astype(int) % 7
    cars = _SAY[weekday, then[recent].astype(int) % 7] / np.maximum(days_seen[weekday], 1e-9)

    stay_h, wanted_kwh = history.columns.stay_h[recent], history.columns.wanted_kwh[recent]
    kind = np.digitize(lead_days * 24, _LEAD_CUTS_H) * (len(_STAY_CUTS_H) + 1)
    kind += np.digitize(stay_h, _STAY_CUTS_H)
    totals = np.array([np.bincount(kind, cars * x) for x in (1, lead_days, stay_h, wanted_kwh)])
    count, leads_days, stays_h, energy_kwh = totals[:, totals[0] > 0.05]
    arrival = now + leads_days / count * DAY_S
    return Arrivals(arrival, arrival + stays_h / count * HOUR_S, count, energy_kwh)
