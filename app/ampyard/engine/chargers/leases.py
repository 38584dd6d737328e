"""Keeps track of the profiles that each charger may hold, through all that happens to it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ampyard.control.leases.refusals import try_next_form
from ampyard.control.leases.state import CableState, ChargerState
from ampyard.control.leases.switch import Switch
from ampyard.engine.chargers.removed import Removed
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.model.cap import CableCap
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.grant import Grant, Kind, LeaseTerms
from ampyard.model.chargers.profiles import Answer, Write

RECONNECT_S = 60.0
"""After a start, how long cars keep their setpoints while other chargers dial back in."""
RETRY_CAP_S = 120.0


class Leases:
    """Every charger's state. Whatever changes one says so, and only those are looked at again."""

    def __init__(self, planner: Planner, now: float, known: Iterable[ChargerState] = ()) -> None:
        self.planner = planner
        self.terms = LeaseTerms(planner.site.safety.lease_s)
        self.chargers = {c.id: ChargerState.unseen(c) for c in planner.site.chargers}
        for state in known:
            self.chargers[state.charger.id] = state
        self.removed = Removed(planner.site, self.terms)
        self.unstored: set[str] = set()
        """The chargers whose state the database does not yet have."""
        self.changed = planner.changed
        """The chargers that have changed since the last step."""
        self.can_store = True
        self.all_back_at = now + RECONNECT_S
        """After a start, chargers have until then to connect again."""
        self.clocks_set_at = -math.inf
        """After our own clock has stepped, chargers have until then to take the new time."""
        self.clock_has_stepped = False
        self._unheard = set(self.chargers)
        self.resume(self.chargers, now)

    def cable(self, place: Cable) -> CableState:
        return self.chargers[place.charger_id].cables[place.number - 1]

    def edit(self, place: Cable) -> CableState:
        """Returns a cable's state, for a caller that is about to change it."""
        self.changed.add(place.charger_id)
        return self.cable(place)

    def save(self, charger_id: str) -> None:
        """Notes a change to a charger that must also be stored."""
        self.changed.add(charger_id)
        self.unstored.add(charger_id)

    def car_at(self, cable: CableState) -> Parked | None:
        return self.planner.parked.get(cable.session_id or "")

    def connected(self, charger_id: str, now: float, booted: bool) -> None:
        """Stops relying on what a charger accepted before. After a boot it may hold nothing."""
        state = self.chargers[charger_id]
        self.disconnected(charger_id, now)
        self._unheard.discard(charger_id)
        if booted or not state.seen:
            for cable in state.cables:
                cable.ledger.reset()
                cable.switch.shown, cable.switch.tried_since = False, math.inf
            state.seen, state.unsure_since = True, now
            state.capabilities = replace(state.capabilities, takes_default=True)
            self.save(charger_id)

    def ready(self, charger_id: str, capabilities: Capabilities) -> None:
        state = self.chargers[charger_id]
        state.capabilities, state.ready = capabilities.overridden(state.charger), True
        state.failures, state.retry_at, state.forms_left = 0, -math.inf, []
        state.failing_since = math.inf
        self.save(charger_id)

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
        self.save(charger_id)

    def disconnected(self, charger_id: str, now: float) -> None:
        state = self.chargers[charger_id]
        state.epoch += 1
        self.changed.add(charger_id)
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
        self.save(charger_id)
        if stepped:
            state.epoch += 1
            for cable in state.cables:
                cable.ledger.doubt_times(cable.session_id)

    def expect_clock_step(self, expected: bool) -> None:
        """Stops counting on pauses and loans, which would lapse at once if clocks ran ahead."""
        for state in self.chargers.values():
            state.clock_may_step = expected
            self.changed.add(state.charger.id)
            for cable in state.cables if expected and not state.ready else ():
                cable.ledger.doubt_pauses()

    def clock_stepped(self, by_s: float) -> None:
        """Restates what is stored of each charger, after our own clock has stepped."""
        self.clock_has_stepped = True
        for state in self.chargers.values():
            offset_s = state.clock_offset_s - by_s
            state.clock_offset_s = offset_s if abs(offset_s) > self.terms.margin_s / 2 else 0.0
            for cable in state.cables:
                cable.ledger.shift(by_s)
            self.save(state.charger.id)

    def occupy(self, car: Parked, now: float) -> None:
        cable = self.edit(car.place)
        cable.session_id, cable.car_phases = car.session_id, None
        leases = (g for g in cable.ledger.grants if g.session_id == car.session_id)
        car.offered_a = max((grant.most_a(now, now) for grant in leases), default=0.0)
        if cable.switch.session_id == car.session_id:
            # Its currents may show one phase, but only a car with three is ever switched.
            car.phases = cable.car_phases = 3
            car.offered_one = cable.phase_forms == {True}
            car.one_phase = car.offered_one and car.charger.switches_phases
            cable.switch = Switch(car.session_id, min(cable.switch.at, now), car.one_phase)
        else:
            cable.switch = Switch()

    def cap_cables(self, charger_id: str, caps: Mapping[int, CableCap]) -> None:
        """Replaces the caps on a charger's cables. A lower one acts before the next plan."""
        for cable in self.chargers[charger_id].cables:
            self.planner.cable_caps[cable.place] = cap = caps.get(cable.place.number)
            cable.is_capped = cap is not None
            if (car := self.car_at(cable)) and car.cap != cap:
                car.cap = cap
                self.planner.outdate(car)

    def switch(self, car: Parked, to_one: bool, now: float) -> None:
        """Asks for a car to be moved to one phase, or back to three."""
        switch = self.cable(car.place).switch
        switch.session_id, switch.at, switch.tried_since = car.session_id, now, math.inf
        car.one_phase = switch.wanted = to_one
        car.wanted_a = car.wanted_a and car.min_a  # until a plan has given it amps on those phases
        self.save(car.charger.id)
        self.planner.outdate(car)

    def vacate(self, place: Cable, session_id: str, now: float, stopped: bool) -> None:
        """Ends a session at its cable. Only the charger's own stop shows that its lease is gone."""
        cable = self.cable(place)
        if stopped:
            cable.ledger.end_session(session_id)
        else:
            cable.ledger.abandon(session_id, now, self.terms)
        self.save(place.charger_id)
        if cable.session_id == session_id:
            cable.session_id, cable.car_phases = None, None
            cable.switch = Switch(cable.switch.session_id, cable.switch.at)
            cable.watch.session_ended()

    def drew(self, place: Cable, drawn_a: float, now: float) -> None:
        """Takes a fresh sample of a cable's current."""
        cable = self.cable(place)
        watch, was_ignored = cable.watch, cable.watch.ignores_a
        limit_a = drawn_a and cable.limit_a(now - self.terms.margin_s, now + self.terms.margin_s)
        was_over = watch.excess_a > 0
        if not watch.sample(drawn_a, limit_a, now):
            return
        self.changed.add(place.charger_id)
        if watch.excess_a and not was_over:
            cable.ledger.confirmed.clear()  # it may only have lost its profiles
        if watch.ignores_a != was_ignored:
            self.save(place.charger_id)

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
        declined = bool(cable.switch.session_id) and self._note_switch(cable, grant, answer, now)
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
            if answer == Answer.REFUSED and telling and not declined:
                try_next_form(state, write, now)
        self.save(state.charger.id)

    def doubt_the_unheard(self, now: float) -> None:
        """Stops counting on the pauses of chargers that have not come back since the start.

        Our own clock may have been set back while the service was down.
        """
        while self._unheard and now >= self.all_back_at:
            self.changed.add(name := self._unheard.pop())
            for cable in self.chargers[name].cables:
                cable.ledger.doubt_pauses()

    def follow_lapses(self, state: ChargerState, now: float) -> None:
        """Replaces a charger's grants that have lapsed by what they have lapsed to."""
        for cable in state.cables:
            if cable.ledger.prune(now - self.terms.margin_s):
                self.unstored.add(state.charger.id)
                self._follow_lapse(state, cable, now)

    def resume(self, charger_ids: Iterable[str], now: float) -> None:
        """Allows for these chargers' leases having been renewed just now."""
        for name in charger_ids:
            self.changed.add(name)
            for cable in self.chargers[name].cables:
                cable.ledger.resume(now, self.terms)

    def lease_cleared(self, place: Cable, session_id: str, now: float) -> None:
        """The charger has removed a lease that it would not replace, so the default applies."""
        state, cable = self.chargers[place.charger_id], self.cable(place)
        old_a = min(cable.limit_a(now, now), state.charger.max_a)
        cable.ledger.end_session(session_id)
        cable.ledger.confirmed.pop(Kind.LEASE, None)
        new_a = min(cable.limit_a(now, now), state.charger.max_a)
        cable.watch.limit_changed(old_a, new_a, now, state.charger.quirks.meter_interval_s)
        self._follow_lapse(state, cable, now)
        self.save(place.charger_id)

    def _note_switch(self, cable: CableState, grant: Grant, answer: Answer, now: float) -> bool:
        """Takes an answer at a cable that has been switched, and tells if it refused one phase."""
        switch, car = cable.switch, self.car_at(cable)
        if car is None or grant.session_id != car.session_id or answer == Answer.UNSENT:
            return False
        if answer == Answer.REFUSED or not grant.one_phase:
            switch.shown = False  # a refusal may have left the default in force
        if answer != Answer.REFUSED and len(cable.phase_forms) > 1:
            switch.at = now  # the dwell time counts from the write, which may have had to wait
        declined = answer == Answer.REFUSED and grant.one_phase and cable.ledger.is_switch(grant)
        if declined:
            switch.failed = True
            self.switch(car, False, now)
        return declined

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
        if grant.kind not in (proven := state.capabilities.proven):
            state.capabilities = replace(state.capabilities, proven=proven | {grant.kind})
        car = self.car_at(cable)
        in_force = state.capabilities.in_place and not state.is_masked(cable)
        if car and (grant.session_id == car.session_id or in_force):
            if grant.limit_a > car.offered_a:
                car.raised_at = now
            car.offer(grant.limit_a, now)
            car.offered_one = grant.one_phase
        if write.resumes and quirks.overshoots:
            cable.ledger.confirmed.pop(grant.kind, None)  # it may need telling twice
