"""The next profile to send to each charger, on the way from what it holds to its target."""

import math
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ampyard.control.envelope import EPSILON
from ampyard.control.leases.draws import allowed
from ampyard.control.leases.gate import Gate
from ampyard.control.leases.stage import Stage
from ampyard.control.leases.state import CableState
from ampyard.control.leases.survey import MOST_NOW, TARGET, Survey
from ampyard.model.chargers.grant import Grant, Kind, LeaseTerms
from ampyard.model.chargers.profiles import Write
from ampyard.model.slots import Floats

DEADBAND = 0.04
"""A setpoint within this share of its target is not worth a write to the charger's flash."""
LIMITING, LOWERING, RAISING = range(3)


class Writer:
    """Lowers first and raises once that is confirmed: a raise waits at the gate for room."""

    def __init__(self, survey: Survey, terms: LeaseTerms) -> None:
        self._survey, self._terms, self._now = survey, terms, 0.0
        self.unsettled: set[Stage] = set()
        """The stages that may not hold what they should. No others are looked at."""
        self._above_target: set[Stage] = set()
        """Those that are left a little above their target, for as long as the rows have room."""
        self._tight = np.zeros(survey.table.shape[2], dtype=bool)
        self.waiting = False
        """Some write is held back, and will be possible soon."""

    def writes(
        self, room: Floats, room_after_expiry: Floats, now: float, can_store: bool, may_resume: bool
    ) -> list[Write]:
        """Returns at most one write for each charger, already entered in its ledger."""
        self._now = now
        wanted = self._all_wanted(room, can_store)
        self.waiting = bool(self.unsettled)
        if not wanted:
            return []
        gate = Gate(self._survey, room, room_after_expiry, self._terms, now)
        writes = []
        # A cable whose writes keep failing must not keep limits from its charger's other cables.
        wanted.sort(key=lambda each: (each[0] == RAISING, each[2].failed_at, each[0]))
        for order, stage, cable, aim in wanted:
            owner, ledger = stage.owner, cable.ledger
            if owner.writing_since < math.inf:
                continue
            if self._now < owner.retry_at and (order == RAISING or not owner.spared(cable)):
                continue
            if (grant := gate.permit(stage, cable, aim)) is None:
                continue
            stored = ledger.stored_part(grant) == grant and not ledger.is_switch(grant)
            held = ledger.confirmed.get(grant.kind)
            resumes = grant.limit_a > 0 and held is not None and held.limit_a == 0
            if resumes and stage.charger.quirks.overshoots:
                if not may_resume:
                    continue
                may_resume = False
            gate.enter(stage, cable, grant)
            owner.writing_since = self._now
            level, before = owner.level_of(cable, grant.kind), ledger.levels.get(grant.kind)
            ledger.levels[grant.kind] = max(level, before or 0)
            form, epoch = owner.capabilities, owner.epoch
            writes.append(Write(cable.place, grant, form, stored, resumes, level, before, epoch))
        return writes

    def _all_wanted(
        self, room: Floats, can_store: bool
    ) -> list[tuple[int, Stage, CableState, Grant]]:
        """Returns the grants that stages lack, and takes those that lack none for settled."""
        table, window = self._survey.table, self._terms.window(self._now)
        if not (self.unsettled or self._above_target):
            return []
        # The deadband spares a small reduction only where the others' targets fit beside it.
        tight = np.maximum(table[MOST_NOW], table[TARGET]).sum(axis=0) > room + EPSILON
        if tight.tobytes() != self._tight.tobytes():
            self.unsettled |= self._above_target
            self._tight, self._above_target = tight, set()
        wanted = []
        for stage in sorted(self.unsettled, key=attrgetter("index")):
            if stage.owner.writable and stage.owner.writing_since < math.inf:
                continue
            stage.window = window
            own = [
                (order, stage, cable, grant)
                for cable in (stage.cables if stage.owner.writable else ())
                for order, grant in self._wanted(stage, cable, can_store)
            ]
            wanted += own
            if not own:
                self.unsettled.remove(stage)
        return wanted

    def _wanted(
        self, stage: Stage, cable: CableState, can_store: bool
    ) -> Iterator[tuple[int, Grant]]:
        owner, confirmed = stage.owner, cable.ledger.confirmed
        unplanned = cable in stage.unplanned
        has_setpoint = cable.session_id and not unplanned and self._now >= cable.lease_after
        has_setpoint = has_setpoint and not owner.is_masked(cable)
        amps = stage.target_a if cable is stage.live else 0.0
        if not stage.charger.quirks.can_pause:
            amps = max(amps, stage.charger.min_a)
        fallback_a = stage.fallback_a

        in_place = owner.capabilities.in_place and owner.can_lease and has_setpoint
        aims = []
        if owner.capabilities.takes_default:
            limit_a = amps if in_place else fallback_a
            aims.append(self._grant(stage, Kind.DEFAULT, limit_a, None, None))
        if has_setpoint and not owner.capabilities.in_place:
            lease = self._grant(stage, Kind.LEASE, amps, cable.session_id, cable.car_phases)
            if cable.switch.session_id and _asks_for_one(cable, amps, can_store):
                lease = replace(lease, one_phase=True, watt_phases=owner.watt_phases(1))
            aims.append(lease)
        if stage.lends:
            aims.append(self._grant(stage, Kind.LOAN, 0.0, None, None))

        for aim in aims:
            if not can_store:
                aim = cable.ledger.stored_part(aim)
                aim = replace(aim, until=self._terms.until(aim.limit_a, aim.then_a, self._now))
            held = confirmed.get(aim.kind)
            if held and held.session_id != aim.session_id:
                held = None
            if held and self._will_do(stage, cable, held, aim):
                continue
            if aim.kind == Kind.DEFAULT and held is None:
                yield LIMITING, aim
            else:
                was_a = held.most_a(self._now, self._now) if held else fallback_a
                lowers = aim.limit_a < was_a or aim.limit_a == 0
                yield LOWERING if lowers else RAISING, aim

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

    def _will_do(self, stage: Stage, cable: CableState, held: Grant, aim: Grant) -> bool:
        if self._now > self._terms.due_at(held):
            return False
        if held.kind == Kind.LOAN:
            return True
        same_form = (held.then_a, held.watt_phases) == (aim.then_a, aim.watt_phases)
        if not same_form or held.one_phase != aim.one_phase or cable.ledger.in_doubt(held.kind):
            return False
        gap_a = held.limit_a - aim.limit_a
        if abs(gap_a) > DEADBAND * aim.limit_a or (cable.is_capped and gap_a > EPSILON):
            return False
        if gap_a > 0:
            self._above_target.add(stage)
            return not stage.load_of(allowed(stage.charger, 1.0))[self._tight].any()
        return True


def _asks_for_one(cable: CableState, amps: float, can_store: bool) -> bool:
    """Tells whether a lease is to ask for one phase.

    A switch is stored first and needs a known lease to wait on, so a pause never carries one.
    """
    wanted, forms = cable.switch.wanted, cable.phase_forms
    may_switch = amps > 0 and can_store and Kind.LEASE in cable.ledger.confirmed
    return wanted if may_switch or wanted in forms else True in forms
