"""What the parked cars still need, and how much of it cannot be put off past any time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ampyard.control.beliefs import EARLY_H, Belief
from ampyard.control.beliefs import EARLY_LEAVER_CHANCE as EARLY_LEAVER_CHANCE
from ampyard.control.policy import Situation
from ampyard.model.chargers.charger import Cable
from ampyard.model.slots import HOUR_S, Floats

LEAST_NEED_KWH = 0.01


@dataclass(frozen=True, slots=True)
class Needs:
    """What the situation's cars still need, with an entry for each."""

    kwh: Floats
    left_h: Floats
    max_kw: Floats
    grid_per_kwh: Floats

    def due_kwh(self, hours: Floats) -> Floats:
        """By car and time from now, what it must have had so that full power can finish it."""
        after_kwh = self.max_kw[:, None] * np.maximum(self.left_h[:, None] - hours, 0)
        return np.maximum(self.kwh[:, None] - after_kwh, 0)


def needs_of(situation: Situation, beliefs: Sequence[Belief]) -> Needs:
    cars = situation.cars
    max_kw = np.array([max(car.max_kw, car.min_kw) for car in cars])
    kwh = np.maximum([belief.need_kwh for belief in beliefs], LEAST_NEED_KWH)
    leaves = np.array(
        [
            belief.early_departure(car, situation.now)
            for car, belief in zip(cars, beliefs, strict=True)
        ]
    )
    left_h = (leaves - situation.now) / HOUR_S
    left_h -= np.minimum(EARLY_H, left_h / 2)
    # Cars that take turns must each be done before the next one has to start.
    next_start_h: dict[Cable, float] = {}
    for i in np.argsort(-left_h, kind="stable"):
        stage = cars[i].charger.stage(cars[i].cable)
        left_h[i] = min(left_h[i], next_start_h.get(stage, np.inf))
        next_start_h[stage] = left_h[i] - kwh[i] / max_kw[i]
    grid_per_kwh = np.array([car.charger.grid_per_kwh for car in cars])
    return Needs(kwh, np.maximum(left_h, kwh / max_kw), max_kw, grid_per_kwh)
