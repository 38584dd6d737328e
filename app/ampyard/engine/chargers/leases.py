"""Keeps a live site's chargers on safe leases: their news in, the next profile writes out."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ampyard.control.leases.refusals import try_next_form
from ampyard.control.leases.stage import Stage, stages_of
from ampyard.control.leases.state import CableState, ChargerState
from ampyard.control.leases.targets import (
    StageClaim,
    caution_of,
    fit_fallbacks,
    floor_of,
    set_targets,
)
from ampyard.control.leases.watch import SETTLE_S
from ampyard.control.leases.writes import Writer
from ampyard.engine.chargers.removed import Removed
from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.parked import Parked
from ampyard.engine.supply.supply import Headroom
from ampyard.model.capabilities import Capabilities
from ampyard.model.charger import Cable
from ampyard.model.grant import Kind, LeaseTerms
from ampyard.model.profiles import Answer, Write
from ampyard.model.slots import Floats

RECONNECT_S = 60.0
"""After a start, how long cars keep their setpoints while other chargers dial back in."""
RETRY_CAP_S = 120.0


class Leases:
    def __init__(self, engine: Planner, now: float, known: Iterable[ChargerState] = ()) -> None:
        self.engine = engine
        self.terms = LeaseTerms(engine.site.safety.lease_s)
        self.chargers = {c.id: ChargerState.unseen(c) for c in engine.site.chargers}
        for state in known:
            self.chargers[state.charger.id] = state
            for cable in state.cables:
                cable.ledger.resume(now, self.terms)
        self.removed = Removed(engine.site, self.terms)
        self.changed: set[str] = set()
        """Chargers whose state the database does not yet have."""
        self.can_store = True
        self.stages: list[Stage] = []
        self.waiting = False
        self.all_back_at = now + RECONNECT_S
        """After a start, chargers have until then to connect again."""
        self.clocks_set_at = -math.inf
        """After our own clock has stepped, chargers have until then to take the new time."""
        self._resumed_at = -math.inf
        self._unheard = set(self.chargers)

    def cable(self, place: Cable) -> CableState:
        return self.chargers[place.charger_id].cables[place.number - 1]

    def car_at(self, cable: CableState) -> Parked | None:
        return self.engine.parked.get(cable.session_id or "")

    def connected(self, charger_id: str, now: float, booted: bool) -> None:
        """Nothing that it accepted before is relied on; after a boot it may hold nothing at all."""
        state = self.chargers[charger_id]
        self.disconnected(charger_id, now)
        self._unheard.discard(charger_id)
        if booted or not state.seen:
            for cable in state.cables:
                cable.ledger.reset()
            state.seen, state.unsure_since = True, now
            state.capabilities = replace(state.capabilities, takes_default=True)
            self.changed.add(charger_id)

    def ready(self, charger_id: str, capabilities: Capabilities) -> None:
        state = self.chargers[charger_id]
        state.capabilities, state.ready = capabilities.overridden(state.charger), True
        state.failures, state.retry_at, state.forms_left = 0, -math.inf, []
        state.failing_since = math.inf
        self.changed.add(charger_id)

    def move_up(self, charger_id: str, lowest_level: int) -> None:
        """Writes all of a charger's profiles anew, since someone else's may be masking them."""
        state = self.chargers[charger_id]
        state.capabilities, state.forms_left = (
            replace(state.capabilities, lowest_level=lowest_level),
            [],
        )
        state.epoch += 1
        for cable in state.cables:
            cable.ledger.reset()
        self.changed.add(charger_id)

    def disconnected(self, charger_id: str, now: float) -> None:
        state = self.chargers[charger_id]
        state.epoch += 1
        if state.ready:
            state.ready, state.unsure_since = False, now
        for cable in state.cables:
            cable.ledger.confirmed.clear()
            cable.current = False

    def clock_changed(self, charger_id: str, sure: bool, offset_s: float) -> None:
        """Times in its profiles may no longer mean what they did, so they are written again."""
        state = self.chargers[charger_id]
        stepped = offset_s != state.clock_offset_s or (state.clock_sure and not sure)
        state.clock_sure, state.clock_offset_s = sure, offset_s
        self.changed.add(charger_id)
        if stepped:
            state.epoch += 1
            for cable in state.cables:
                cable.ledger.doubt_times(cable.session_id)

    def expect_clock_step(self, expected: bool) -> None:
        """Stops counting on pauses and loans, which would lapse at once if clocks ran ahead."""
        for state in self.chargers.values():
            state.clock_may_step = expected
            for cable in state.cables if expected and not state.ready else ():
                cable.ledger.doubt_pauses()

    def clock_stepped(self, by_s: float) -> None:
        """Restates what is stored of each charger, after our own clock has stepped."""
        for state in self.chargers.values():
            offset_s = state.clock_offset_s - by_s
            state.clock_offset_s = offset_s if abs(offset_s) > self.terms.margin_s / 2 else 0.0
            for cable in state.cables:
                cable.ledger.shift(by_s)
        self.changed |= self.chargers.keys()

    def occupy(self, car: Parked, now: float) -> None:
        cable = self.cable(car.place)
        cable.session_id, cable.car_phases = car.session_id, None
        leases = (g for g in cable.ledger.grants if g.session_id == car.session_id)
        car.offered_a = max((grant.most_a(now, now) for grant in leases), default=0.0)

    def vacate(self, place: Cable, session_id: str, now: float, stopped: bool) -> None:
        """Only the charger's own stop shows that the session's lease is gone."""
        cable = self.cable(place)
        if stopped:
            cable.ledger.end_session(session_id)
        else:
            cable.ledger.abandon(session_id, now, self.terms)
        self.changed.add(place.charger_id)
        if cable.session_id == session_id:
            cable.session_id, cable.car_phases = None, None
            cable.watch.session_ended()

    def drew(self, place: Cable, drawn_a: float, now: float) -> bool:
        """Take a fresh sample. Returns whether it calls for new setpoints."""
        cable = self.cable(place)
        watch, was_ignored = cable.watch, cable.watch.ignores_a
        limit_a = cable.limit_a(now - self.terms.margin_s, now + self.terms.margin_s)
        was_over = watch.excess_a > 0
        changed = watch.sample(drawn_a, limit_a, now)
        if watch.excess_a and not was_over:
            cable.ledger.confirmed.clear()  # it may only have lost its profiles
        if watch.ignores_a != was_ignored:
            self.changed.add(place.charger_id)
        return changed

    def answered(self, write: Write, answer: Answer, now: float) -> None:
        state, cable = self.chargers[write.place.charger_id], self.cable(write.place)
        grant = write.grant
        sent_at, state.writing_since = state.writing_since, math.inf
        if answer in (Answer.REFUSED, Answer.UNSENT):
            cable.ledger.withdraw(grant)
            cable.ledger.levels.pop(grant.kind, None)
            if write.level_before is not None:
                cable.ledger.levels[grant.kind] = write.level_before
        if answer == Answer.REFUSED:
            cable.ledger.refused(grant.kind)
        if answer == Answer.ACCEPTED:
            self._accepted(state, cable, write, now)
        elif answer != Answer.UNSENT and state.ready:
            state.failures += 1
            if answer == Answer.LOST or grant.kind in state.capabilities.proven:
                cable.failed_at = now
            # A refusal is usually overcome within seconds, and no other car need yield for that.
            since = sent_at if answer == Answer.REFUSED else -math.inf
            state.failing_since = min(state.failing_since, since)
            state.retry_at = now + min(RETRY_CAP_S, 2.0 ** min(state.failures - 1, 10))
            # A lease is also refused when its session has just ended, which says nothing.
            telling = grant.kind != Kind.LEASE or (
                cable.current and grant.session_id == cable.session_id
            )
            if answer == Answer.REFUSED and telling:
                try_next_form(state, write, now)
        self.changed.add(state.charger.id)

    def survey(self, now: float, room: Headroom) -> None:
        while self._unheard and now >= self.all_back_at:
            # Our own clock may have been set back while the service was down.
            for cable in self.chargers[self._unheard.pop()].cables:
                cable.ledger.doubt_pauses()
        for state in self.chargers.values():
            for cable in state.cables:
                if cable.ledger.prune(now - self.terms.margin_s):
                    self.changed.add(state.charger.id)
                    self._follow_lapse(state, cable, now)
        counted = [*self.chargers.values(), *self.removed.counted(now)]
        self.stages = stages_of(counted, self.engine.wiring, self.terms, now, self.stages)
        # A meter that has gone quiet, or has not yet spoken, is no reason to add fallbacks.
        installed = sum(stage.far for stage in self.stages)
        far_room = np.where(room.blind, np.minimum(room.far, installed), room.far)
        fit_fallbacks(self.stages, self.engine.site.safety.fallback_a, far_room)

    def plannable(self, now: float, room: Floats) -> tuple[Floats, frozenset[Cable]]:
        """The room that a plan can count on, and the cables that it cannot move."""
        away = frozenset(c.place for s in self.stages if s.out_of_reach for c in s.cables)
        left = room.copy()
        for stage in self.stages:
            cars = (self.car_at(cable) for cable in stage.cables)
            if stage.out_of_reach or not any(car and not car.full for car in cars):
                floor = floor_of(stage)
                left -= floor + caution_of(stage, floor, now)
        fallbacks = sum(
            stage.default_load(stage.fallback_a)
            for stage in self.stages
            if not stage.out_of_reach and any(cable.session_id for cable in stage.cables)
        )
        return np.maximum(left, np.clip(room, 0, fallbacks)), away

    def writes(self, now: float, room: Headroom) -> list[Write]:
        """Follows a `survey`. Each write must be reported back through `answered`."""
        stage_at = {cable.place: stage for stage in self.stages for cable in stage.cables}
        wishes = []
        for car, claim in self.engine.claims(now):
            stage, cable = stage_at[car.place], self.cable(car.place)
            if stage.out_of_reach:
                continue
            if not self.can_store:
                stored_a = max((c.limit_a for c in cable.ledger.stored.values()), default=0.0)
                claim = replace(claim, wanted_a=min(claim.wanted_a, stored_a))
            if claim.per_amp[room.blind].any():
                claim = replace(claim, wanted_a=min(claim.wanted_a, stage.fallback_a))
            keep_a = car.offered_a if now < self.all_back_at else 0.0
            wishes.append(StageClaim(stage, cable, claim, keep_a))
        set_targets(self.stages, wishes, room.near, now)

        parked = self.engine.parked.values()
        unplanned = {c.place for c in parked if c.allowed and not c.full and c.wanted_a is None}
        writer = Writer(self.stages, room.near, room.far, self.terms, now)
        writes = writer.writes(unplanned, self.can_store, now >= self._resumed_at + SETTLE_S)
        self.waiting = writer.waiting or not all(s.owner.ready or s.stuck for s in self.stages)
        for write in writes:
            charger = self.chargers[write.place.charger_id].charger
            self.changed.add(charger.id)
            if write.resumes and charger.quirks.overshoots:
                self._resumed_at = now
        return writes

    def lease_cleared(self, place: Cable, session_id: str, now: float) -> None:
        """The charger has removed a lease that it would not replace, so the default applies."""
        state, cable = self.chargers[place.charger_id], self.cable(place)
        old_a = min(cable.limit_a(now, now), state.charger.max_a)
        cable.ledger.end_session(session_id)
        cable.ledger.confirmed.pop(Kind.LEASE, None)
        new_a = min(cable.limit_a(now, now), state.charger.max_a)
        cable.watch.limit_changed(old_a, new_a, now, state.charger.quirks.meter_interval_s)
        self._follow_lapse(state, cable, now)
        self.changed.add(place.charger_id)

    def _follow_lapse(self, state: ChargerState, cable: CableState, now: float) -> None:
        """A car whose setpoint has lapsed is offered what is in force now."""
        car = self.car_at(cable)
        if car and (state.capabilities.in_place or cable.ledger.has_lease(car.session_id)):
            car.offer(min(cable.limit_a(now, now), state.charger.max_a), now)

    def _accepted(self, state: ChargerState, cable: CableState, write: Write, now: float) -> None:
        grant, quirks = write.grant, state.charger.quirks
        old_a = min(cable.limit_a(now, now), state.charger.max_a)
        cable.ledger.confirm(grant)
        new_a = min(cable.limit_a(now, now), state.charger.max_a)
        if cable.session_id or cable.watch.drawn_a:
            cable.watch.limit_changed(old_a, new_a, now, quirks.meter_interval_s)
        state.failures, state.failing_since, state.forms_left = 0, math.inf, []
        cable.failed_at = -math.inf
        state.capabilities = replace(
            state.capabilities, proven=state.capabilities.proven | {grant.kind}
        )
        car = self.car_at(cable)
        in_force = state.capabilities.in_place and not state.is_masked(cable)
        if car and (grant.session_id == car.session_id or in_force):
            if grant.limit_a > car.offered_a:
                car.raised_at = now
            car.offer(grant.limit_a, now)
        if write.resumes and quirks.overshoots:
            cable.ledger.confirmed.pop(grant.kind, None)  # it may need telling twice
