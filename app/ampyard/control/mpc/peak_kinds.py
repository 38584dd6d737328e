"""What a higher peak costs a plan, under a demand rule that is not the plain monthly one."""

import numpy as np

from ampyard.control.mpc.horizon import Horizon
from ampyard.control.mpc.peak_value import DailyValue
from ampyard.control.policy import Situation
from ampyard.model.slots import DAY_S, SLOT_H, SLOT_S, Floats, calendar, slot_of
from ampyard.model.tariff.demand_charges import MOST_KW, Commitment

MARGIN = 0.005
"""Real draws stray from a plan. Aiming at the peak itself would raise it with each miss."""
STEP_MARGIN = 0.02
"""A plan keeps this far below a step's top, since the least overshoot pays the whole next fee."""


def level_and_prices(
    situation: Situation,
    committed: Commitment,
    value: DailyValue,
    index: int,
    start: float,
    edges_kw: Floats,
    least_kw: float,
) -> tuple[float, Floats]:
    """Returns the level that the plan may reach for free, and a price for each step above it.

    The level is the one that earns most, less its charge, if it is held until its period ends.
    Above it the plan pays the less of two costs: of holding the higher level too, or of reaching
    it today alone, which is cheap where the peak is a mean of several days.
    """
    site, rule = situation.site, committed.rule
    end = committed.last_month.end(site.timezone, site.tariff.billing_day)
    days, widths = max(1, round((end - start) / DAY_S)), np.diff(edges_kw)
    gains = np.append(value.over(start, end, situation)[index], 0) * widths
    held = np.diff([committed.total(kw, days) for kw in edges_kw.tolist()])
    if rule.steps:
        best = np.argmax(np.cumsum(np.append(0, gains - held)))
    else:
        best = np.argmax(np.append(held[:-1] > gains[:-1] + 1e-9, True))
    level_kw = max(edges_kw[best], least_kw)
    if (top_kw := committed.free_kw(level_kw, days)) < MOST_KW / 2:
        level_kw = max(level_kw, top_kw * (1 - (STEP_MARGIN if rule.steps else MARGIN)))
    else:  # it is in the last step, which has no top
        level_kw = edges_kw[-1]
    above = edges_kw[1:] > level_kw
    costs = np.cumsum(np.maximum(held - gains, 0) * above)
    if rule.mean_of > 1:
        paid = committed.total(level_kw, days)
        once = [committed.total(level_kw, days, kw) - paid for kw in edges_kw[1:].tolist()]
        costs = np.minimum(costs, once)
    level_kw = max(level_kw, committed.today_kw * (1 - MARGIN))
    per_kw = np.diff(costs, prepend=0) / widths
    if rule.steps:  # any more counts toward the next step's fee
        per_kw = np.maximum(per_kw, per_kw[per_kw > 0][:1].max(initial=0))
    per_kw = np.maximum.accumulate(per_kw * (edges_kw[1:] > level_kw))
    return float(level_kw), np.minimum(per_kw, rule.steepest_per_kw)


def over_interval(
    situation: Situation, horizon: Horizon, committed: Commitment, hours: Floats, base_kw: Floats
) -> tuple[Floats, Floats]:
    """Restates the periods of the present interval, where that is longer than a quarter hour.

    `hours` is the time over which each period's energy is averaged, and `base_kw` its mean with no
    car. What is left of the interval's energy is spread evenly over what is left of its time.
    """
    rule, slot = committed.rule, slot_of(situation.now)
    if rule.slots == 1:
        return hours, base_kw
    over = calendar(situation.site.timezone, range(slot, slot + 1)).quarter.item() % rule.slots
    own = horizon.edges[1:] <= (slot - over + rule.slots) * SLOT_S
    whole_h, hours, kw = rule.slots * SLOT_H, hours.copy(), base_kw.copy()
    kw[own] = (committed.interval_kwh + base_kw[own] @ hours[own]) / whole_h
    hours[own] = horizon.hours[own] * whole_h / horizon.hours[own].sum()
    return hours, kw
