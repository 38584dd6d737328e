"""Chooses between one phase and three for a car, from a plan and from what its lines have left."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ampyard.control.envelope import EPSILON
from ampyard.control.policy import Car, Plan, Situation
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planned import DUST_KW
from ampyard.model.slots import Floats

WELL_WITHIN = 0.85
"""A car goes to one phase only if its plan is under this share of what one phase gives."""
CLEAR_GAIN = 1.2
"""Where lines hold a car back, the other choice must give this many times as much."""
AT_LIMIT = 0.95


class Reach(NamedTuple):
    """The most that a car could take, and the least on three phases."""

    one_kw: float
    three_kw: float
    least_three_kw: float

    @property
    def three_give_more(self) -> bool:
        return self.three_kw > self.one_kw and self.three_kw >= self.least_three_kw - EPSILON


def reach(situation: Situation, car: Parked, planned_kw: Floats) -> Reach:
    """Returns what the circuits leave a car while those at other power stages draw their kW."""
    wiring, left = situation.wiring, situation.room.copy()
    for other, kw in zip(situation.cars, planned_kw.tolist(), strict=True):
        if other.charger.stage(other.cable) != car.stage:
            left -= kw * wiring.per_kw(other.charger, other.phases)

    def most_kw(phases: int) -> float:
        per_amp = wiring.per_amp(car.charger, phases)
        amps = float((left[per_amp > 0] / per_amp[per_amp > 0]).min())
        return max(0.0, min(amps, car.takes_a)) * situation.site.kw_per_a(car.charger, phases)

    return Reach(most_kw(1), most_kw(3), car.min_a * car.kw_per_a)


def can_try_one(situation: Situation, car: Parked, planned_kw: Floats) -> bool:
    """Tells whether the others can leave a car its minimum on all lines, as a switch needs."""
    kept_kw = [
        kw if other.promise else min(kw, other.min_kw)
        for other, kw in zip(situation.cars, planned_kw.tolist(), strict=True)
    ]
    within = reach(situation, car, np.array(kept_kw))
    return within.three_kw >= within.least_three_kw - EPSILON


def widened(view: Car) -> Car:
    """Returns a car on one phase as one that may take anything up to the power of three."""
    return replace(view, phases=3, max_kw=3 * view.max_kw)


def wants_one(edges: Floats, kw: Floats, within: Reach, dwell_s: float) -> bool:
    """Tells whether a car on three phases, whose plan is `kw`, would be better off on one."""
    if within.one_kw < within.least_three_kw / 3:
        return False
    if kw[0] >= AT_LIMIT * within.three_kw and within.one_kw > CLEAR_GAIN * within.three_kw:
        return True
    low_kw = min(within.least_three_kw - DUST_KW, WELL_WITHIN * within.one_kw)
    # A plan may hold a car at its minimum now only to keep it on, so what follows decides.
    later = kw[1 : max(2, int(np.searchsorted(edges, edges[0] + dwell_s)))]
    lasting = later if len(later) else kw[:1]
    is_low = bool(((lasting > DUST_KW) & (lasting < low_kw)).all())
    return is_low and bool(DUST_KW < kw[0] <= within.least_three_kw + DUST_KW)


def wants_three(edges: Floats, kw: Floats, within: Reach, dwell_s: float, is_wide: bool) -> bool:
    """Tells whether a car on one phase can use more than that gives.

    `is_wide` says that the plan was free to give it the power of three.
    """
    if not within.three_give_more:
        return False
    spans_s = np.diff(np.minimum(edges, edges[0] + dwell_s))
    mean_kw = float(kw @ spans_s / spans_s.sum() if spans_s.any() else kw[0])
    if is_wide:
        return mean_kw >= max(within.least_three_kw - DUST_KW, within.one_kw / AT_LIMIT)
    return mean_kw >= AT_LIMIT * within.one_kw and within.three_kw > CLEAR_GAIN * within.one_kw


def stage_kw(situation: Situation, plan: Plan, car: Parked) -> Floats:
    """Returns the plan of a car's power stage, which goes to one of its cars at a time."""
    own = [each.charger.stage(each.cable) == car.stage for each in situation.cars]
    kw: Floats = np.nan_to_num(plan.kw[own]).sum(axis=0)
    return kw
