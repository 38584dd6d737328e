"""Decides which power stages get a fallback, where the circuits cannot carry one for each."""

import numpy as np

from ampyard.control.envelope import EPSILON, first_that_fit, round_down
from ampyard.control.leases.draws import larger
from ampyard.control.leases.stage import Stage
from ampyard.control.leases.survey import FIXED, WITH_FALLBACK, Survey
from ampyard.model.slots import Floats

KEEPS_ITS_OWN = 8
"""The rank of a stage that is stuck out of reach, and so keeps whatever it has."""


class Fallbacks:
    """Stages with cars come first, then those that have a fallback, then those that are ready."""

    def __init__(self, survey: Survey, fallback_a: float) -> None:
        self._survey = survey
        chargers = [stage.charger for stage in survey.stages]
        self._full_a = np.array([round_down(min(fallback_a, c.max_a), c.step_a) for c in chargers])
        self._least_a = np.array(
            [0.0 if c.quirks.can_pause and c.quirks.zero_default else c.min_a for c in chargers]
        )
        self._ranks = np.zeros(len(chargers), dtype=int)
        self._within_fallback = np.zeros(len(chargers), dtype=bool)
        """Marks the stages whose fixed load is no more than a fallback."""
        self._given_a = np.zeros(len(chargers))
        self._fitted_to: bytes | None = None

    def note(self, stage: Stage) -> None:
        """Takes in a stage that has been refreshed."""
        owner, survey = stage.owner, self._survey
        fixed = stage.most_after_expiry if stage.stuck else stage.always
        default = stage.default_draw(self._full_a.item(stage.index))
        if stage.stuck and owner.seen and not owner.writable:
            rank, full = KEEPS_ITS_OWN, fixed
        else:
            has_fallback = any(g.then_a > 0 for cable in stage.cables for g in cable.ledger.grants)
            rank = 4 * (not stage.has_car) + 2 * (not has_fallback) + (not owner.ready)
            full = larger(fixed, default)
        survey.enter(FIXED, stage, fixed)
        survey.enter(WITH_FALLBACK, stage, full)
        facts = rank, larger(fixed, default) == default
        if facts != (self._ranks.item(stage.index), self._within_fallback.item(stage.index)):
            self._ranks[stage.index], self._within_fallback[stage.index] = facts
            self._fitted_to = None

    def fit(self, room: Floats) -> list[Stage]:
        """Gives the fallback to as many stages as fit, and returns those for which it changes."""
        survey, layers = self._survey, {FIXED, WITH_FALLBACK}
        if self._fitted_to == room.tobytes() and survey.changed.isdisjoint(layers):
            return []
        self._fitted_to = room.tobytes()
        survey.changed -= layers
        order = self._ranks.argsort(kind="stable")
        extras = survey.table[WITH_FALLBACK] - survey.table[FIXED]
        gets = np.zeros(len(order), dtype=bool)
        gets[order] = first_that_fit(extras[order], room - survey.totals[FIXED])
        # After a failed write, a stage's fallback counts as fixed and so needs no room above. If
        # the room has shrunk below those, the stages that are in reach must still be told.
        held = survey.table[FIXED] * self._within_fallback[:, None]
        gets &= ~held[:, held.sum(axis=0) > room + EPSILON].any(axis=1)
        given_a = np.maximum(self._full_a * gets, self._least_a) * (self._ranks < KEEPS_ITS_OWN)
        changed = [survey.stages[i] for i in np.flatnonzero(given_a != self._given_a).tolist()]
        for stage in changed:
            stage.fallback_a = given_a.item(stage.index)
        self._given_a = given_a
        return changed
