"""Decides each power stage's setpoint, and whether it lends its fallback to the others."""

import functools
import math
from operator import itemgetter

import numpy as np

from ampyard.control.envelope import EPSILON, Claim, clamp
from ampyard.control.leases.draws import NOTHING, Draw, LoadOf
from ampyard.control.leases.stage import Stage, StageClaim
from ampyard.control.leases.survey import FALLBACK, FEARED, FLOOR, TARGET, Survey
from ampyard.model.chargers.grant import Kind
from ampyard.model.slots import Floats

CANNOT_LEND = 4


class Targets:
    """Setpoints depend on each other, so all are worked out anew when any claim has changed."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._claims: dict[Stage, tuple[tuple[float, ...], Stage, StageClaim, Claim]] = {}
        """For each stage with a claim: its place in the order, and the claim as it can be met."""
        self._facts: dict[Stage, object] = {}
        self._lender_ranks = np.full(len(survey.stages), CANNOT_LEND)
        self._lenders: frozenset[int] = frozenset()
        self._withdrawn: list[Stage] = []
        self._set_for: bytes | None = None
        self._lenders_chosen = False

    def note(self, stage: Stage) -> None:
        """Takes in a stage whose claim or floor may have changed."""
        lends = any(Kind.LOAN in cable.ledger.confirmed for cable in stage.cables)
        rank = 2 * (not lends) + stage.has_car if stage.can_lend else CANNOT_LEND
        if rank != self._lender_ranks.item(stage.index):
            self._lender_ranks[stage.index], self._lenders_chosen = rank, False
        if (asked := stage.claim) is None:
            if self._claims.pop(stage, None):
                del self._facts[stage]
                self._withdrawn.append(stage)
                self._set_for = None
            return
        owner, (precedence, cable, claim, keep_a) = stage.owner, asked
        per_amp = stage.setpoint_draw(cable, 1.0)
        wanted_a = min(claim.wanted_a, math.inf if owner.can_lease else stage.fallback_a)
        step_a = 1.0 if owner.capabilities.whole_amps else claim.step_a
        facts = precedence, cable.place, keep_a, wanted_a, claim.min_a, step_a, per_amp, stage.floor
        if facts != self._facts.get(stage):
            free_a = _free_a(stage.load_of, stage.floor, per_amp)
            fitted = Claim(
                wanted_a, claim.min_a, step_a, stage.load_of(per_amp), claim.rank, free_a
            )
            self._claims[stage] = (*precedence, stage.index), stage, asked, fitted
            self._facts[stage], self._set_for = facts, None

    def update(self, room: Floats) -> list[Stage]:
        """Returns the stages whose setpoint or loan has changed."""
        survey, layers, changed = self._survey, {FALLBACK, FLOOR, FEARED}, []
        if self._set_for != room.tobytes() or not survey.changed.isdisjoint(layers):
            self._set_for, self._lenders_chosen = room.tobytes(), False
            survey.changed -= layers
            changed += self._set_setpoints(room)
        if not self._lenders_chosen:
            lenders, self._lenders_chosen = self._choose_lenders(room), True
            for index in lenders ^ self._lenders:
                survey.stages[index].lends = index in lenders
                changed.append(survey.stages[index])
            self._lenders = lenders
        return changed

    def _set_setpoints(self, room: Floats) -> list[Stage]:
        survey, asked = self._survey, sorted(self._claims.values(), key=itemgetter(0))
        left, caution = room - survey.totals[FLOOR], self._caution()
        claims = [claim for *_, claim in asked]
        if caution.any():
            # Mere suspicion takes no car below its fallback: one dead modem must not stop a site.
            modest = [
                claim._replace(wanted_a=min(claim.wanted_a, max(stage.fallback_a, own.keep_a)))
                for _, stage, own, claim in asked
            ]
            for i, amps in enumerate(clamp(modest, left)):
                claim = claims[i]
                left = left - max(0.0, amps - claim.free_a) * claim.per_amp
                claims[i] = claim._replace(free_a=max(claim.free_a, amps))
            left = left - caution

        changed, self._withdrawn = self._withdrawn, []
        for stage in changed:
            stage.live, stage.target_a = None, 0.0
            survey.enter(TARGET, stage, NOTHING)
        for (_, stage, own, _), amps in zip(asked, clamp(claims, left), strict=True):
            if stage.live is not own.cable or stage.target_a != amps:
                stage.live, stage.target_a = own.cable, amps
                changed.append(stage)
            survey.enter(TARGET, stage, stage.setpoint_draw(own.cable, amps))
        return changed

    def _caution(self) -> Floats:
        """Returns what suspect chargers could draw beyond their floors."""
        extra = self._survey.totals[FEARED] - self._survey.totals[FLOOR]
        caution: Floats = extra * (extra > EPSILON)
        return caution

    def _choose_lenders(self, room: Floats) -> frozenset[int]:
        """Borrows the unused fallback of as few stages as it takes, keeping to present lenders."""
        table = self._survey.table
        needed = np.maximum(table[FLOOR], table[TARGET])
        spare = np.maximum(table[FALLBACK] - needed, 0)
        # Where suspicion alone fills a row, no car is above its fallback and none needs a loan.
        borrowed = np.maximum(table[TARGET] - table[FALLBACK], 0).sum(axis=0)
        limit = room - self._caution() * (borrowed > EPSILON)
        over = (needed + spare).sum(axis=0) - limit - EPSILON
        order = self._lender_ranks.argsort(kind="stable")
        order = order[self._lender_ranks[order] < CANNOT_LEND]
        lenders: list[int] = []
        while (full := over > 0).any():
            order = order[spare[order][:, full].any(axis=1)]
            if not len(order):
                break
            # These all help, up to the one that brings some row within its limit.
            left = over - spare[order].cumsum(axis=0)
            relieved = (left[:, full] <= 0).any(axis=1)
            count = int(relieved.argmax()) + 1 if relieved.any() else len(order)
            lenders += order[:count].tolist()
            over, order = left[count - 1], order[count:]
        return frozenset(lenders)


@functools.lru_cache(maxsize=1024)
def _free_a(load_of: LoadOf, floor: Draw, per_amp: Draw) -> float:
    """Returns the highest setpoint that a stage's floor already covers."""
    used = load_of(per_amp) > 0
    return float((load_of(floor)[used] / load_of(per_amp)[used]).min()) + EPSILON / 100
