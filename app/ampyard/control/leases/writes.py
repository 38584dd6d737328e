"""The next profile to send to each charger, on the way from what it holds to its target."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ampyard.control.envelope import EPSILON
from ampyard.control.leases.gate import Gate
from ampyard.control.leases.stage import Stage
from ampyard.control.leases.state import CableState
from ampyard.model.charger import Cable
from ampyard.model.grant import Grant, Kind, LeaseTerms
from ampyard.model.profiles import Write
from ampyard.model.slots import Floats

DEADBAND = 0.04
"""A setpoint within this share of its target is not worth a write to the charger's flash."""
LIMITING, LOWERING, RAISING = range(3)


class Writer:
    """Lower first, confirm, then raise: a raise waits at the gate until there is room."""

    def __init__(
        self, stages: Sequence[Stage], room: Floats, far_room: Floats, terms: LeaseTerms, now: float
    ) -> None:
        self._stages, self._terms, self._now = stages, terms, now
        self._gate = Gate(stages, room, far_room, terms, now)
        # The deadband spares a small reduction only where the others' targets fit beside it.
        loads = np.array([(stage.near, stage.target_load()) for stage in stages])
        self._tight = loads.max(axis=1).sum(axis=0) > room + EPSILON
        self.waiting = False
        """Some write is held back, and will be possible soon."""

    def writes(
        self, unplanned: Collection[Cable], can_store: bool, may_resume: bool
    ) -> list[Write]:
        """At most one for each charger, already entered in its ledger."""
        wanted = [
            (order, stage, cable, grant)
            for stage in self._stages
            if stage.owner.writable
            for cable in stage.cables
            for order, grant in self._wanted(stage, cable, cable.place in unplanned, can_store)
        ]
        writes = []
        # A cable whose writes keep failing must not keep limits from its charger's other cables.
        wanted.sort(key=lambda each: (each[0] == RAISING, each[2].failed_at, each[0]))
        for order, stage, cable, wish in wanted:
            owner, ledger = stage.owner, cable.ledger
            self.waiting = True
            if owner.writing_since < math.inf:
                continue
            if self._now < owner.retry_at and (order == RAISING or not owner.spared(cable)):
                continue
            if (grant := self._gate.permit(stage, cable, wish)) is None:
                continue
            stored = ledger.stored_part(grant) == grant
            held = ledger.confirmed.get(grant.kind)
            resumes = grant.limit_a > 0 and held is not None and held.limit_a == 0
            if resumes and stage.charger.quirks.overshoots:
                if not may_resume:
                    continue
                may_resume = False
            self._gate.enter(stage, cable, grant)
            owner.writing_since = self._now
            level, before = owner.level_of(cable, grant.kind), ledger.levels.get(grant.kind)
            ledger.levels[grant.kind] = max(level, before or 0)
            writes.append(
                Write(cable.place, grant, owner.capabilities, stored, resumes, level, before)
            )
        return writes

    def _wanted(
        self, stage: Stage, cable: CableState, unplanned: bool, can_store: bool
    ) -> Iterator[tuple[int, Grant]]:
        owner, confirmed = stage.owner, cable.ledger.confirmed
        has_setpoint = cable.session_id and not unplanned and self._now >= cable.lease_after
        has_setpoint = has_setpoint and not owner.is_masked(cable)
        amps = stage.target_a if cable is stage.live else 0.0
        if not stage.charger.quirks.can_pause:
            amps = max(amps, stage.charger.min_a)
        fallback_a = stage.fallback_a

        in_place = owner.capabilities.in_place and owner.can_lease and has_setpoint
        wishes = []
        if owner.capabilities.takes_default:
            limit_a = amps if in_place else fallback_a
            wishes.append(self._grant(stage, Kind.DEFAULT, limit_a, None, None))
        if has_setpoint and not owner.capabilities.in_place:
            wishes.append(self._grant(stage, Kind.LEASE, amps, cable.session_id, cable.car_phases))
        if stage.lends:
            wishes.append(self._grant(stage, Kind.LOAN, 0.0, None, None))

        for wish in wishes:
            if not can_store:
                wish = cable.ledger.stored_part(wish)
                wish = replace(wish, until=self._terms.until(wish.limit_a, wish.then_a, self._now))
            held = confirmed.get(wish.kind)
            if held and held.session_id != wish.session_id:
                held = None
            if held and self._will_do(stage, cable, held, wish):
                continue
            if wish.kind == Kind.DEFAULT and held is None:
                yield LIMITING, wish
            else:
                was_a = held.most_a(self._now, self._now) if held else fallback_a
                lowers = wish.limit_a < was_a or wish.limit_a == 0
                yield LOWERING if lowers else RAISING, wish

    def _grant(
        self, stage: Stage, kind: Kind, amps: float, session_id: str | None, car_phases: int | None
    ) -> Grant:
        return Grant(
            kind=kind,
            limit_a=amps,
            until=self._terms.until(amps, stage.fallback_a, self._now),
            then_a=stage.fallback_a,
            session_id=session_id,
            watt_phases=stage.owner.watt_phases(car_phases),
        )

    def _will_do(self, stage: Stage, cable: CableState, held: Grant, wish: Grant) -> bool:
        if self._terms.is_due(held, self._now):
            return False
        if held.kind == Kind.LOAN:
            return True
        same_form = (held.then_a, held.watt_phases) == (wish.then_a, wish.watt_phases)
        if not same_form or cable.ledger.in_doubt(held.kind):
            return False
        gap_a = held.limit_a - wish.limit_a
        if gap_a > 0 and (stage.load(1.0)[self._tight] > 0).any():
            return False
        return abs(gap_a) <= DEADBAND * wish.limit_a
