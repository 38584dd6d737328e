"""Where each power stage should get to: its fallback, its setpoint, and whether it lends."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ampyard.control.envelope import EPSILON, Claim, clamp, fits, round_down
from ampyard.control.leases.stage import Stage
from ampyard.control.leases.state import CableState
from ampyard.model.grant import Kind
from ampyard.model.slots import Floats


class StageClaim(NamedTuple):
    stage: Stage
    cable: CableState
    claim: Claim
    keep_a: float = 0.0
    """What it keeps, beyond its fallback, however much a suspect charger might be drawing."""


def fit_fallbacks(stages: Sequence[Stage], fallback_a: float, far_room: Floats) -> None:
    """Give the fallback to as many stages as fit: those with cars, then those that have it."""

    def fixed(stage: Stage) -> Floats:
        return stage.far if stage.stuck else stage.always

    def precedence(stage: Stage) -> tuple[bool, bool, bool]:
        has_car = any(cable.session_id for cable in stage.cables)
        has_fallback = any(g.then_a > 0 for cable in stage.cables for g in cable.ledger.grants)
        return not has_car, not has_fallback, not stage.owner.ready

    # One that is stuck out of reach keeps what it has.
    chosen = [s for s in stages if not (s.stuck and s.owner.seen and not s.owner.writable)]
    if not chosen:
        return
    chosen.sort(key=precedence)
    wanted_a = [round_down(min(fallback_a, s.charger.max_a), s.charger.step_a) for s in chosen]
    loads = np.array([s.default_load(amps) for s, amps in zip(chosen, wanted_a, strict=True)])
    extras = np.maximum(loads - np.array([fixed(stage) for stage in chosen]), 0)
    left = far_room - sum(fixed(stage) for stage in stages)
    all_fit = fits(extras.sum(axis=0), left)
    for stage, amps, extra in zip(chosen, wanted_a, extras, strict=True):
        charger, quirks = stage.charger, stage.charger.quirks
        if all_fit:
            stage.fallback_a = amps
        elif fits(extra, left):
            stage.fallback_a, left = amps, left - extra
        if not (quirks.can_pause and quirks.zero_default):
            stage.fallback_a = max(stage.fallback_a, charger.min_a)


def floor_of(stage: Stage) -> Floats:
    """What the stage must be allowed, because it cannot be brought any lower for now."""
    floor = np.maximum(stage.near if stage.stuck else stage.drawing, stage.leftover)
    if stage.owner.can_lend:
        return floor
    return np.maximum(floor, stage.default_load(stage.fallback_a))


def caution_of(stage: Stage, floor: Floats, now: float) -> Floats:
    """What a suspect charger could draw beyond its floor, if it has dropped its profiles."""
    if not stage.owner.is_suspect(now):
        return stage.nothing
    return np.maximum(stage.load(stage.charger.max_a) - floor, 0)


def set_targets(
    stages: Sequence[Stage], wishes: Sequence[StageClaim], room: Floats, now: float
) -> None:
    floors = {stage: floor_of(stage) for stage in stages}
    caution = sum(caution_of(stage, floor, now) for stage, floor in floors.items())
    left = room - sum(floors.values())
    claims = _fitted(wishes, floors)

    if np.any(caution):
        # Mere suspicion takes no car below its fallback: one dead modem must not stop a site.
        modest = [
            replace(claim, wanted_a=min(claim.wanted_a, max(wish.stage.fallback_a, wish.keep_a)))
            for wish, claim in zip(wishes, claims, strict=True)
        ]
        for i, amps in enumerate(clamp(modest, left)):
            claim = claims[i]
            left = left - max(0.0, amps - claim.free_a) * claim.per_amp
            claims[i] = replace(claim, free_a=max(claim.free_a, amps))
        left = left - caution

    for wish, amps in zip(wishes, clamp(claims, left), strict=True):
        wish.stage.live, wish.stage.target_a = wish.cable, amps
    _choose_lenders(floors, room, room - caution)


def _fitted(wishes: Sequence[StageClaim], floors: dict[Stage, Floats]) -> list[Claim]:
    if not wishes:
        return []
    per_amps = np.array([wish.stage.setpoint_load(wish.cable, 1.0) for wish in wishes])
    floor = np.array([floors[wish.stage] for wish in wishes])
    free = np.divide(floor, per_amps, out=np.full_like(floor, np.inf), where=per_amps > 0)
    return [
        Claim(
            wanted_a=min(claim.wanted_a, np.inf if stage.owner.can_lease else stage.fallback_a),
            min_a=claim.min_a,
            step_a=1.0 if stage.owner.capabilities.whole_amps else claim.step_a,
            per_amp=per_amp,
            rank=claim.rank,
            free_a=free_a + EPSILON / 100,
        )
        for (stage, _, claim, _), per_amp, free_a in zip(
            wishes, per_amps, free.min(axis=1).tolist(), strict=True
        )
    ]


def _choose_lenders(floors: dict[Stage, Floats], room: Floats, cautious_room: Floats) -> None:
    """Borrow the unused fallback of as few stages as it takes, keeping to present lenders."""
    targets = np.array([stage.target_load() for stage in floors])
    defaults = np.array([stage.default_load(stage.fallback_a) for stage in floors])
    needed = np.maximum(np.array([*floors.values()]), targets)
    spare = np.maximum(defaults - needed, 0)
    unused, total = dict(zip(floors, spare, strict=True)), (needed + spare).sum(axis=0)

    def precedence(stage: Stage) -> tuple[bool, bool]:
        lends = any(Kind.LOAN in cable.ledger.confirmed for cable in stage.cables)
        return not lends, any(cable.session_id for cable in stage.cables)

    # Where suspicion alone fills a row, no car is above its fallback and nothing needs borrowing.
    borrowed = np.maximum(targets - defaults, 0).sum(axis=0)
    limit = np.where(borrowed > EPSILON, cautious_room, room)
    if not (total > limit + EPSILON).any():
        return
    for stage in sorted((s for s in floors if s.owner.can_lend), key=precedence):
        if (unused[stage][total > limit + EPSILON] > 0).any():
            stage.lends = True
            total -= unused[stage]
