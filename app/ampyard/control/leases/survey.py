"""All of a site's power stages, with their loads in one table that is kept up to date in parts."""

import math
from collections.abc import Iterable

import numpy as np

from ampyard.control.leases.draws import NOTHING, Draw, LoadOf, larger, load_function
from ampyard.control.leases.stage import Stage
from ampyard.control.leases.state import ChargerState
from ampyard.model.slots import Floats
from ampyard.model.wiring import Wiring

MOST_NOW, MOST_AFTER_EXPIRY, KNOWN_NOW, KNOWN_AFTER_EXPIRY = range(4)
"""The table's layers with each stage's worst cases."""
FIXED, WITH_FALLBACK = 4, 5
"""What a stage counts for after expiry without a fallback, and with one."""
FALLBACK, FLOOR, FEARED = 6, 7, 8
"""The load of its fallback, of its floor, and of its floor if it is what it is suspected to be."""
TARGET = 9
UNPLANNABLE, FALLBACK_IN_USE = 10, 11
"""What a plan must leave to a stage with no car to move, and what it can count on for a car."""
LAYERS = 12


class Survey:
    """The table has a load for each layer, stage and row of the wiring."""

    def __init__(self, chargers: Iterable[ChargerState], wiring: Wiring) -> None:
        self.stages: list[Stage] = []
        self.of_charger: dict[str, list[Stage]] = {}
        alike: dict[object, LoadOf] = {}
        for owner in chargers:
            charger = owner.charger
            wired = charger.circuit, charger.phases, charger.grid_per_kwh, charger.dc
            if wired not in alike:
                alike[wired] = load_function(wiring, charger)
            for cables in [owner.cables] if charger.one_at_a_time else [[c] for c in owner.cables]:
                self.stages.append(Stage(len(self.stages), owner, cables, alike[wired]))
                self.of_charger.setdefault(charger.id, []).append(self.stages[-1])
        count = len(self.stages)
        self.table: Floats = np.zeros((LAYERS, count, len(wiring.rows)))
        self._entered = [[NOTHING] * count for _ in range(LAYERS)]
        self._ones = np.ones(count)
        self._totals: Floats = self.table.sum(axis=1)
        self._summed = True
        self.changed: set[int] = set()
        """The layers that have changed. Whoever acts on a layer takes it out."""
        self._holds_until, self._first_expiry = np.full(count, math.inf), math.inf

    @property
    def totals(self) -> Floats:
        """Each layer's sum over the stages. It is summed afresh, so that no error builds up."""
        if not self._summed:
            self._totals, self._summed = self._ones @ self.table, True
        return self._totals

    def enter(self, layer: int, stage: Stage, draw: Draw) -> None:
        """Sets a stage's load in one layer."""
        if self._entered[layer][stage.index] != draw:
            self._entered[layer][stage.index] = draw
            self.table[layer, stage.index] = stage.load_of(draw)
            self.changed.add(layer)
            self._summed = False

    def enter_worst_cases(self, stage: Stage) -> None:
        self.enter(MOST_NOW, stage, stage.most_now)
        self.enter(MOST_AFTER_EXPIRY, stage, stage.most_after_expiry)
        self.enter(KNOWN_NOW, stage, stage.known_now)
        self.enter(KNOWN_AFTER_EXPIRY, stage, stage.known_after_expiry)

    def enter_floor(self, stage: Stage, has_plannable_car: bool) -> None:
        """Enters all that follows from a stage's worst cases and its fallback."""
        fallback = stage.default_draw(stage.fallback_a)
        floor = larger(stage.most_now if stage.stuck else stage.drawing, stage.leftover)
        stage.floor = floor = floor if stage.can_lend else larger(floor, fallback)
        feared, in_reach = stage.with_suspicion(floor), not stage.out_of_reach
        self.enter(FALLBACK, stage, fallback)
        self.enter(FLOOR, stage, floor)
        self.enter(FEARED, stage, feared)
        self.enter(UNPLANNABLE, stage, NOTHING if in_reach and has_plannable_car else feared)
        self.enter(FALLBACK_IN_USE, stage, fallback if in_reach and stage.has_car else NOTHING)

    def expire(self, stage: Stage, at: float, at_the_latest: bool = False) -> None:
        """Notes when a stage must be looked at again, even if nothing happens to it."""
        if at_the_latest:
            at = min(at, self._holds_until.item(stage.index))
        self._holds_until[stage.index] = at
        self._first_expiry = min(self._first_expiry, at)

    def expired(self, now: float) -> list[str]:
        """Returns the chargers whose time has come. Their stages must be given a new one."""
        if now < self._first_expiry:
            return []
        due = np.flatnonzero(self._holds_until <= now)
        self._holds_until[due] = math.inf
        self._first_expiry = float(self._holds_until.min())
        return [self.stages[index].charger.id for index in due.tolist()]
