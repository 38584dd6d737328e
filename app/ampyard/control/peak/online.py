"""The online policies, and a day played slot by slot under one of them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ampyard.control.peak.intervals import Demand, Intervals, offline_peak
from ampyard.control.peak.ratio import Bounds, slot_bounds
from ampyard.model.slots import Floats

Rule = Callable[[Intervals, int, Floats], float]
"""From what is known, the slot, and what waits by deadline, to the slot's draw from the grid."""


def serve(waiting: Floats, energy: float) -> Floats:
    """Returns what still waits, by deadline, once `energy` has gone to the earliest deadlines."""
    return np.asarray(np.clip(waiting.cumsum() - max(energy, 0.0), 0, waiting))


def receding_horizon(expected: Demand, slot: int, waiting: Floats, floor: float = 0.0) -> float:
    """Returns the offline peak of the rest of the day, were it to go as `expected`.

    `expected.load[slot]` is the real load, and `waiting` stands for all cars up to this slot.
    """
    cars = expected.cars[slot:, slot:].copy()
    cars[0] = waiting[slot:]
    cars[0, 0] += waiting[:slot].sum()
    return offline_peak(Demand(expected.load[slot:], cars), floor)


def rhc(forecast: Demand) -> Rule:
    """Returns the rule of receding-horizon control on a point forecast.

    The forecast is moved into the intervals as they narrow.
    """

    def rule(known: Intervals, slot: int, waiting: Floats) -> float:
        load = np.clip(forecast.load, known.low.load, known.high.load)
        cars = np.clip(forecast.cars, known.low.cars, known.high.cars)
        return receding_horizon(Demand(load, cars), slot, waiting, known.floor)

    return rule


def eps(ratio: float) -> Rule:
    """Returns the rule of estimated peak scaling, which draws the most that the ratio allows."""
    return lambda known, slot, waiting: ratio * offline_peak(known.low, known.floor)


@dataclass
class Robustified:
    """Holds any rule within each slot's bounds, as the paper's Algorithm 2 does.

    One serves one day.
    """

    rule: Rule
    ratio: float
    """It rises if a forecast turns out wrong."""
    bounds: list[Bounds] = field(default_factory=list)

    def __call__(self, known: Intervals, slot: int, waiting: Floats) -> float:
        self.bounds.append(bounds := slot_bounds(known, slot, waiting, self.ratio))
        self.ratio = bounds.ratio
        return bounds.clamp(self.rule(known, slot, waiting))


@dataclass(frozen=True, eq=False)
class Played:
    draw: Floats
    """By slot. It is less than the rule allowed where the cars ran out of need."""
    missed: float
    """Load and cars' energy that the rule did not cover in time."""


def play(
    rule: Rule, intervals: Intervals, actual: Demand, near: tuple[Demand, Demand] | None = None
) -> Played:
    """Reveals `actual`, and the intra-day intervals in `near`, to `rule` as the day goes by."""
    draw, waiting, missed = np.zeros(len(actual.load)), np.zeros(len(actual.load)), 0.0
    for slot, load in enumerate(actual.load):
        waiting += actual.cars[slot]
        allowed = rule(intervals.seen(slot, actual, near), slot, waiting.copy())
        draw[slot] = max(min(allowed, load + waiting.sum()), 0)
        missed += max(load + waiting[slot] - draw[slot], 0)
        waiting = serve(waiting, draw[slot] - load)
        waiting[slot] = 0
    return Played(draw, float(missed))
