"""Chapter 2's online rules, which know only the cars that are parked.

A rule takes each car's remaining kWh, its hours left and its highest kW, and gives its kW now.
Each assumes that the base load stays as it is, which therefore drops out.
"""

import math
from collections.abc import Callable

import numpy as np

from ampyard.control.flattening.schedule import Cars, Schedule, water_level
from ampyard.model.slots import SLOT_H, Floats

Rule = Callable[[Floats, Floats, Floats], Floats]

SAFEST_Q = 1.46
"""The speed-up with the best worst case: a quadratic cost within 2.39 times the optimum."""

_FULL_KWH = 1e-9


def eager(need_kwh: Floats, left_h: Floats, max_kw: Floats) -> Floats:
    """Gives every car full power: the rule EG."""
    return max_kw


def average(need_kwh: Floats, left_h: Floats, max_kw: Floats) -> Floats:
    """Spreads each car's energy evenly over its stay: the rule AVG."""
    return np.minimum(need_kwh / left_h, max_kw)


def optimal_available(need_kwh: Floats, left_h: Floats, max_kw: Floats) -> Floats:
    """Starts on the flattest schedule, were no other car to come: the rule OA (2.12)."""
    total_kw = available_kw(need_kwh, left_h, max_kw)
    return by_laxity(total_kw, need_kwh, left_h, max_kw, left_h.min())


def orchard(need_kwh: Floats, left_h: Floats, max_kw: Floats, q: float = SAFEST_Q) -> Floats:
    """Gives `q` times OA's total, and shares the extra by each car's unused power (Algorithm 1)."""
    kw = optimal_available(need_kwh, left_h, max_kw)
    extra_kw = (q - 1) / q * min(q * kw.sum(), max_kw.sum())
    unused_kw = max_kw - kw
    return kw + unused_kw * float(min(extra_kw / max(unused_kw.sum(), 1e-12), 1))


def available_kw(need_kwh: Floats, left_h: Floats, max_kw: Floats) -> float:
    """Returns the total power of `optimal_available`, in O(N log N).

    With every car here, the flattest load never rises, so its first level is the most, over
    all times, of the energy that cannot wait beyond that time divided by the time.
    """
    times = np.concatenate([np.maximum(left_h - need_kwh / max_kw, 0), left_h])
    order = np.argsort(times, kind="stable")
    times, latest_kw = times[order], np.concatenate([max_kw, -max_kw])[order].cumsum()
    due_kwh = (latest_kw[:-1] * np.diff(times)).cumsum()
    return float((due_kwh / np.maximum(times[1:], left_h.min())).max())


def by_laxity(
    total_kw: float,
    need_kwh: Floats,
    left_h: Floats,
    max_kw: Floats,
    step_h: float,
    least_kw: Floats | float = 0.0,
) -> Floats:
    """Shares a total for one step, so that the least time to spare ends as long as it can.

    No other split leaves less energy due by any time. What cannot wait, and `least_kw`,
    are given even beyond the total.
    """
    hours = np.minimum(left_h, step_h)
    most_kwh = np.minimum(need_kwh, max_kw * hours)
    least_kwh = np.clip(need_kwh - max_kw * (left_h - hours), least_kw * hours, most_kwh)
    laxity_h = left_h - (need_kwh - least_kwh) / max_kw
    rise_h = (most_kwh - least_kwh) / max_kw
    spare_kw = total_kw - (least_kwh / hours).sum()
    level_h = water_level(laxity_h, laxity_h + rise_h, max_kw / hours, spare_kw)
    return np.asarray((least_kwh + max_kw * np.clip(level_h - laxity_h, 0, rise_h)) / hours)


def run_online(cars: Cars, rule: Rule, every_h: float = math.inf) -> Schedule:
    """Asks the rule again whenever a car arrives, fills or leaves, or `every_h` has passed."""
    need_kwh = cars.energy_kwh.astype(float)
    arrivals = [math.inf, *np.unique(cars.arrival)[::-1].tolist()]
    now, edges, steps = arrivals[-1], [], []
    while now < math.inf:
        edges.append(now)
        while arrivals[-1] <= now:
            arrivals.pop()
        here = (cars.arrival <= now) & (cars.departure > now) & (need_kwh > _FULL_KWH)
        kw, until = np.zeros(len(need_kwh)), arrivals[-1]
        if here.any():
            kw[here] = rule(need_kwh[here], cars.departure[here] - now, cars.max_kw[here])
            fills = now + (need_kwh[here] / np.maximum(kw[here], 1e-12)).min()
            until = min(until, cars.departure[here].min(), now + every_h)
            until = min(until, max(fills, np.nextafter(now, until)))
            need_kwh -= kw * (until - now)
        steps.append(kw)
        now = until
    return Schedule(np.array(edges), np.reshape(steps[:-1], (len(edges[1:]), len(need_kwh))).T)


def fit_q(cars: Cars) -> float:
    """Returns the speed-up from 1 to 4 that would have given these cars the least quadratic cost.

    It is for the live policy, which shares the whole of its total by laxity each quarter hour.
    """

    def cost(q: float) -> float:
        def rule(need_kwh: Floats, left_h: Floats, max_kw: Floats) -> Floats:
            total_kw = q * available_kw(need_kwh, left_h, max_kw)
            return by_laxity(total_kw, need_kwh, left_h, max_kw, SLOT_H)

        return run_online(cars, rule, SLOT_H).cost()

    # Each cost takes a replay, so walk downhill from the safest value in steps of a tenth.
    best, least = SAFEST_Q, cost(SAFEST_Q)
    for factor in (1.1, 1 / 1.1):
        while (q := min(max(best * factor, 1.0), 4.0)) != best:
            if (tried := cost(q)) >= least * (1 - 1e-9):
                break
            best, least = q, tried
        if best != SAFEST_Q:
            break
    return best
