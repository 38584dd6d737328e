"""What a higher peak would earn over the rest of the billing month.

One day's energy never repays a month's charge on a kW, so a plan that pays in full for each kW
starves its cars. But a kW, once paid for, serves every day that remains. Replaying recent days in
hindsight under each level shows how much, and today's plan is charged only the difference.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ampyard.control.battery.shaving import Reach, holdable_kw, lasting_reach
from ampyard.control.policy import Situation
from ampyard.forecast.history import local_day, usual_days
from ampyard.forecast.outlook import Conditions
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, SLOT_S, Bools, Floats, calendar, slot_of

LEARNED_DAYS = 49
HALF_LIFE_DAYS = 35
LEVELS = 96
PRICE_STEPS = 6
STRETCH_ENDS = 20
SPREAD_CUT = 0.5
"""Without foresight, past stays are cut short by this share of how much drivers vary."""
REALISED_SHARE = 0.85
"""Of what hindsight saves with a kW by moving energy to cheap hours, a plan saves this much."""
SHORTFALL_WEIGHT = 5.0
"""For each kWh that a level leaves undelivered in hindsight, a plan is taken to lose this many.

It cannot tell which cars will leave first, and the coming weeks may be busier than the last.
"""
TELLING_DAYS, FIRST_DAY_SHARE = 5, 0.7
"""With one day on record, gains count at this share and shortfalls at no extra weight.

Both build up over so many more days, since a peak can be raised later but never taken back.
"""
DAY_SLOTS = 144
"""A day's cars are followed for a day and a half from its first arrival."""


class DailyValue(NamedTuple):
    levels_kw: Floats
    per_kw: Floats
    """By demand rule, kind of day (working, weekend) and step between levels: a day's gain."""
    holdable_kw: Floats
    """By demand rule: the least to which a battery could hold the building in the coming week."""

    def over(self, start: float, end: float, situation: Situation) -> Floats:
        """Returns, by demand rule and step, the gain over the days that begin between two times."""
        first, last = (local_day(time, situation.site.timezone) for time in (start, end))
        weekend = np.arange(np.ceil(first - 0.05), np.round(last)) % 7 >= 5
        return np.asarray(np.array([(~weekend).sum(), weekend.sum()]) @ self.per_kw)


def daily_value(situation: Situation, worth: float, foresight: bool) -> DailyValue:
    """Returns what one more kW of peak earns in a day, at each level.

    Each recent day is moved to the same weekday ahead, to meet the prices and load to come.

    Without foresight a plan cannot count on the whole of a stay, so stays are cut short the more
    that drivers vary.
    """
    site, history, now = situation.site, situation.history, situation.now
    slots = range(slot_of(now - DAY_S), slot_of(now + 8 * DAY_S) + DAY_SLOTS)
    ahead = situation.outlook.over(site, slots, now)
    windows = [rule.applies[calendar(site.timezone, slots)] for rule in site.tariff.peak_rules]
    installed_kw = sum(site.max_kw(charger) * charger.live_cables for charger in site.chargers)
    other_kw = np.maximum(ahead.other_kw.mid, 0)
    top_kw = min(situation.wiring.limit_kw, installed_kw + other_kw.max())
    levels_kw = np.linspace(other_kw.min(), max(top_kw, other_kw.min() + 1), LEVELS + 1)
    gains, weights = np.zeros((len(windows), 2, LEVELS)), np.zeros(2)

    reach, held_kw = lasting_reach(situation.battery, now), np.zeros(len(windows))
    if situation.battery:
        building_kw = (ahead.other_kw.mid + ahead.other_kw.high) / 2
        held_kw[:] = [holdable_kw(building_kw, window, reach) for window in windows]

    past, mean_kw = history.columns, installed_kw / sum(c.live_cables for c in site.chargers)
    max_kw = np.nan_to_num(history.rated_kw(site), nan=mean_kw)
    trusted = 1.0 if foresight else 1 - SPREAD_CUT * history.stay_spread()
    local = history.local_arrivals(site.timezone)
    present = local_day(now, site.timezone)
    days = list(_learned_days(local, present)) if windows else []
    working = sum(day % 7 < 5 for day, _ in days)
    sure = min(1, max(working - 1, 0) / TELLING_DAYS)
    shortfall_weight = 1 + (SHORTFALL_WEIGHT - 1) * sure
    for day, weight in days:
        kind, own = int(day % 7 >= 5), np.floor(local) == day
        weights[kind] += weight
        if not own.any():
            continue
        weeks = np.ceil((present // 1 - day) / 7)
        arrival = now + (local[own] + 7 * weeks - present) * DAY_S - slots.start * SLOT_S
        skip = max(0, slot_of(arrival.min()))
        edges = np.arange(skip, skip + DAY_SLOTS + 1.0) * SLOT_S
        stay_h = past.stay_h[own]
        charging_h = np.minimum(past.wanted_kwh[own] / max_kw[own], stay_h)
        departure = arrival + np.maximum(stay_h * trusted, charging_h) * HOUR_S
        hours = np.diff(np.clip(edges, arrival[:, None], departure[:, None])) / HOUR_S
        span = slice(skip, skip + DAY_SLOTS)
        for rule, window in enumerate(windows):
            net = _net(
                hours * max_kw[own, None],
                past.wanted_kwh[own],
                ahead,
                span,
                window[span],
                levels_kw,
                worth,
                reach,
                shortfall_weight,
            )
            gains[rule, kind] += weight * np.diff(net) / np.diff(levels_kw)
    gains *= FIRST_DAY_SHARE + (1 - FIRST_DAY_SHARE) * sure
    if other_kw.any():
        # Levels that the building alone fills gain nothing, yet every higher one lies beyond them.
        gains = np.maximum.accumulate(gains[:, :, ::-1], axis=2)[:, :, ::-1]
    return DailyValue(levels_kw, gains / np.maximum(weights, 1e-9)[:, None], held_kw)


def _learned_days(local: Floats, present: float) -> Iterator[tuple[float, float]]:
    """Yields each whole day to learn from, with its weight.

    Today's cars are mostly still parked, so unrecorded.
    """
    if not len(local):
        return
    last = min(local.max() // 1, present // 1 - 1)
    days = usual_days(local, last, LEARNED_DAYS)
    for age, day in enumerate(days[::-1].tolist()):
        yield day, 0.5 ** (age / HALF_LIFE_DAYS)


def _net(
    most_kwh: Floats,
    need_kwh: Floats,
    ahead: Conditions,
    span: slice,
    window: Bools,
    levels_kw: Floats,
    worth: float,
    reach: Reach,
    shortfall_weight: float,
) -> Floats:
    """Returns a day's best worth less energy cost under each level, with no solver.

    It is the sum, over each step up in price, of that step times the most energy that fits in the
    slots below it. That most is the least cut: take one stretch of slots at the level, and let
    every car draw all it can outside that stretch. A battery adds one charge to the stretch.
    """
    price, other_kw = ahead.per_kwh[span], (ahead.other_kw.mid + ahead.other_kw.high)[span] / 2
    steps = np.unique(np.quantile(price, np.linspace(0, 1, PRICE_STEPS + 1)[1:], method="higher"))
    if len(distinct := np.unique(price)) <= PRICE_STEPS:
        steps = distinct
    stayed = most_kwh.any(axis=0)
    net = np.zeros(len(levels_kw))
    for step, rise in zip(steps, np.diff(np.minimum(steps, worth), append=worth), strict=True):
        cheap = price <= step
        capped = np.flatnonzero(cheap & window & stayed)
        if not (rise and len(capped)):
            continue
        starts = np.arange(0, len(capped), max(2, len(capped) // STRETCH_ENDS))
        by_slot = np.vstack([most_kwh, np.full(len(price), SLOT_H), other_kw * SLOT_H])[:, capped]
        running = np.zeros((len(by_slot), len(starts) + 1))
        np.cumsum(np.add.reduceat(by_slot, starts, axis=1), axis=1, out=running[:, 1:])
        first, last = np.triu_indices(len(starts) + 1)
        within = running[:, last] - running[:, first]
        spare_kwh = np.maximum(most_kwh @ cheap - need_kwh, 0)
        forced_kwh = np.maximum(within[:-2] - spare_kwh[:, None], 0).sum(axis=0)
        # A charge that is spent while energy is cheap is missed when it is dear, and gains nothing.
        given_kwh = np.minimum(reach.full_kwh, reach.out_kw * within[-2]) * (step == steps[-1])
        room_kwh = np.maximum(np.outer(levels_kw, within[-2]) - within[-1] + given_kwh, 0)
        counts = shortfall_weight if step == steps[-1] else REALISED_SHARE
        net -= counts * rise * np.maximum(forced_kwh - room_kwh, 0).max(axis=1)
    return net
