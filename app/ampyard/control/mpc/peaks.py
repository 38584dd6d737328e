"""What it costs a plan to raise each of the month's peaks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ampyard.control.battery.shaving import reach_of
from ampyard.control.mpc.horizon import Horizon
from ampyard.control.mpc.loads import Loads
from ampyard.control.mpc.peak_kinds import level_and_prices, over_interval
from ampyard.control.mpc.peak_value import DailyValue
from ampyard.control.mpc.problem import Peak
from ampyard.control.policy import Situation
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, Floats

SETTLED_SESSIONS = 20
"""With fewer sessions than this, history says too little about what the site needs."""
PROMPT_CARS, PROMPT_SHARE = 2, 0.5
"""At a small site two cars are the whole connection, so the second gets only up to this share."""
SHORTEST_RUSH_H = 3.0
"""A briefer rush does not justify a higher peak for the whole month."""
FLOOR_SHARE, FIRST_DAY_FLOOR_SHARE = 0.6, 0.9
"""The floor rests on forecasts and is looked at all day, so at its full height it would creep."""


def peaks(
    situation: Situation, horizon: Horizon, loads: Loads, worth: float, value: DailyValue
) -> Iterator[Peak]:
    site = situation.site
    if not site.tariff.peak_rules:
        return
    metered_h = np.append(SLOT_H, horizon.hours[1:])
    base_kw = horizon.billed_kw * horizon.hours / metered_h
    drawn_kw = situation.slot_kwh / SLOT_H
    if situation.now > horizon.edges[0]:
        # The first period was lengthened, so it overlaps time whose energy is already counted.
        drawn_kw *= (SLOT_H - horizon.hours[0]) * HOUR_S / (situation.now % SLOT_S)
    base_kw[0] += drawn_kw
    floors_kw = _floors_kw(
        situation, horizon, loads, FLOOR_SHARE if value.per_kw.any() else FIRST_DAY_FLOOR_SHARE
    )
    edges_kw = np.append(value.levels_kw, value.levels_kw[-1] + loads.max_kw.sum() + base_kw.max())

    for month in np.unique(horizon.month):
        start = max(situation.now, horizon.edges[np.argmax(horizon.month == month)] + 1)
        gains = value.over(start, site.tariff.billing_month(start, site.timezone)[1], situation)
        for index, rule in enumerate(site.tariff.demand_at(start, site.timezone)):
            periods = np.flatnonzero(horizon.demand_applies[index] & (horizon.month == month))
            if not (len(periods) and rule.monthly_per_kw):
                continue
            own_h, own_kw = metered_h, base_kw
            if committed := situation.commitments.get(rule.window):
                own_h, own_kw = over_interval(situation, horizon, committed, metered_h, base_kw)
            building_kw = own_kw[periods].max()
            least_kw = value.holdable_kw[index] if situation.battery else building_kw
            if rule.mean_of > 1:  # what this interval has drawn says nothing of other days
                least_kw = min(least_kw, horizon.billed_kw[periods].max())
            least_kw = max(floors_kw[index], least_kw)
            if committed:
                committed = committed.next_month() if month else committed
                if site.tariff.versions:
                    committed = replace(committed, rule=rule)
                level_kw, net = level_and_prices(
                    situation, committed, value, index, start, edges_kw, least_kw
                )
            else:
                net = np.maximum(rule.per_kw - np.append(gains[index], 0), 0)
                net = np.maximum.accumulate(net)
                reached_kw = situation.peaks_kw.get(rule.window, 0.0) if month == 0 else 0.0
                level_kw = max(edges_kw[np.argmax(net > 0)], reached_kw, least_kw)
            step_kw = np.diff(np.maximum(edges_kw, level_kw))
            step_kw[-1] = loads.max_kw.sum() + max(building_kw - level_kw, 0)
            per_kw, step = np.unique(net[step_kw > 0], return_inverse=True)
            step_kw = np.bincount(step, step_kw[step_kw > 0]).astype(float)
            yield Peak(per_kw / worth, step_kw, periods, own_h[periods], level_kw - own_kw[periods])


def _floors_kw(situation: Situation, horizon: Horizon, loads: Loads, share: float) -> Floats:
    """For each demand rule, the least peak that fills the cars now parked, at their mean figures.

    This lifts the level on a day busier than any on record, and at a site with no record.
    """
    parked = slice(len(situation.cars))
    departure, need_kwh, chance = (column[parked] for column in loads.scenarios)
    max_kw, start = loads.max_kw[parked], loads.start[parked]
    end = (departure * chance).sum(axis=1)
    spare_h = np.maximum((end - start) / HOUR_S - (need_kwh * chance).sum(axis=1) / max_kw, 0)

    stayed_h = np.cumsum(horizon.hours_within(start, end) * horizon.demand_applies[:, None], axis=2)
    forced_kwh = max_kw @ np.maximum(stayed_h - spare_h[:, None], 0)
    span_h = np.cumsum(horizon.hours * horizon.demand_applies, axis=1)
    other_kwh = np.cumsum(horizon.hours * horizon.demand_applies * horizon.billed_kw, axis=1)
    other_kw = other_kwh / np.maximum(span_h, 1e-9)
    reach = reach_of(situation.battery, situation.now)
    other_kw -= np.minimum(reach.out_kw, reach.left_kwh / np.maximum(span_h, SLOT_H))
    sustained_kw = (other_kw + share * forced_kwh / np.maximum(span_h, SHORTEST_RUSH_H)).max(axis=1)
    brief_kw = (forced_kwh / np.maximum(span_h, 1e-9)).max(axis=1)

    # A car or two are worth their peak however brief it is, and strangers at a new site get it.
    few_kw = np.minimum(brief_kw, np.sort(max_kw)[-PROMPT_CARS:].sum())
    if len(situation.history) < SETTLED_SESSIONS:
        strangers_kw = np.sort(max_kw[~loads.certain[parked]])[-PROMPT_CARS:]
        most_kw = max(strangers_kw.max(initial=0), PROMPT_SHARE * situation.wiring.limit_kw)
        few_kw = np.maximum(few_kw, min(strangers_kw.sum(), most_kw))
    few_kw -= min(reach.out_kw, reach.left_kwh / SLOT_H)
    return np.asarray(np.maximum(sustained_kw, few_kw + max(horizon.billed_kw[0], 0)))
