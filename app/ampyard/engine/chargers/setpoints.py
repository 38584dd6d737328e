"""Takes the cars' claims to the next profile writes, looking only at what has changed."""

import math

import numpy as np

from ampyard.control.leases.fallbacks import Fallbacks
from ampyard.control.leases.stage import ROUNDING_S, Stage, StageClaim
from ampyard.control.leases.state import ChargerState
from ampyard.control.leases.survey import FALLBACK_IN_USE, MOST_AFTER_EXPIRY, UNPLANNABLE, Survey
from ampyard.control.leases.targets import Targets
from ampyard.control.leases.watch import SETTLE_S
from ampyard.control.leases.writes import Writer
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.planning.planner import precedence
from ampyard.engine.supply.supply import Headroom
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.profiles import Write
from ampyard.model.slots import Bools, Floats


class Setpoints:
    """A step calls `refresh` and then `writes`. After `forget`, the next one scans everything."""

    def __init__(self, leases: Leases) -> None:
        self._leases, self._planner = leases, leases.planner
        self._resumed_at = -math.inf
        self.forget([])

    def forget(self, removed: list[ChargerState] | None = None) -> None:
        """Drops all that was kept from earlier steps."""
        self._removed: list[ChargerState] = self._removed if removed is None else removed
        self.survey = Survey(
            [*self._leases.chargers.values(), *self._removed], self._planner.wiring
        )
        self._fallbacks = Fallbacks(self.survey, self._planner.site.safety.fallback_a)
        self._targets, self._writer = Targets(self.survey), Writer(self.survey, self._leases.terms)
        self._conditions: object = None
        self._coming_back: set[Stage] = set()
        self._lease_waits: dict[Cable, float] = {}
        self.away: frozenset[Cable] = frozenset()
        """The cables that take no setpoints for now."""
        self.unheld: set[Stage] = set()
        """The stages at which a setpoint may not be enough to lower a car."""

    @property
    def waiting(self) -> bool:
        """Some write is held back or unanswered, or some charger is expected back any moment."""
        return self._writer.waiting or bool(self._coming_back)

    def next_lease_at(self) -> float:
        """Returns when the next session that must wait for its lease may have it."""
        return min(self._lease_waits.values(), default=math.inf)

    def refresh(self, now: float, room: Headroom) -> list[str]:
        """Brings the survey, the fallbacks and the claims up to date.

        Returns the chargers of the site file that had changed.
        """
        leases = self._leases
        leases.doubt_the_unheard(now)
        removed = leases.removed.counted(now)
        if [*map(id, removed)] != [*map(id, self._removed)]:
            self.forget(removed)
        survey, conditions = self.survey, (room.blind.tobytes(), now < leases.all_back_at)
        if conditions != self._conditions or not leases.can_store:
            leases.changed.update(survey.of_charger)
        self._conditions = conditions if leases.can_store else None
        names = sorted(leases.changed.union(survey.expired(now)))
        leases.changed.clear()

        changed = [stage for name in names for stage in survey.of_charger.get(name, ())]
        names = [name for name in names if name in leases.chargers]
        for name in names:
            leases.follow_lapses(leases.chargers[name], now)
        for stage in changed:
            self._refresh(stage, now)
        # A meter that has gone quiet, or has not yet spoken, is no reason to add fallbacks.
        left = room.after_expiry
        if any(conditions[0]):
            left = np.where(room.blind, np.minimum(left, survey.totals[MOST_AFTER_EXPIRY]), left)
        for stage in dict.fromkeys([*changed, *self._fallbacks.fit(left)]):
            self._take_claim(stage, room.blind, now)
            self._targets.note(stage)
            self._writer.unsettled.add(stage)
        return names

    def plannable(self, room: Floats) -> Floats:
        """Returns the part of the room that a plan can count on."""
        totals = self.survey.totals
        for_fallbacks = np.minimum(np.maximum(room, 0), totals[FALLBACK_IN_USE])
        left: Floats = np.maximum(room - totals[UNPLANNABLE], for_fallbacks)
        return left

    def writes(self, now: float, room: Headroom) -> list[Write]:
        """Returns the next writes. Each must be reported back through `Leases.answered`."""
        leases, may_resume = self._leases, now >= self._resumed_at + SETTLE_S
        self._writer.unsettled.update(self._targets.update(room.now))
        writes = self._writer.writes(room.now, room.after_expiry, now, leases.can_store, may_resume)
        for write in writes:
            leases.unstored.add(name := write.place.charger_id)
            for stage in self.survey.of_charger[name]:  # it counts as stuck if no answer comes
                self.survey.expire(stage, stage.owner.stuck_at - ROUNDING_S, at_the_latest=True)
            if write.resumes and leases.chargers[name].charger.quirks.overshoots:
                self._resumed_at = now
        return writes

    def _refresh(self, stage: Stage, now: float) -> None:
        was_away = stage.out_of_reach
        stage.refresh(self._leases.terms, now)
        self.survey.enter_worst_cases(stage)
        self._fallbacks.note(stage)
        if stage.out_of_reach != was_away:
            self.away ^= {cable.place for cable in stage.cables}
        ignores = False
        for cable in stage.cables:
            ignores |= cable.watch.excess_a > 0
            if cable.session_id and cable.lease_after > now:
                self._lease_waits[cable.place] = cable.lease_after
            else:
                self._lease_waits.pop(cable.place, None)
        _include(self.unheld, stage, stage.stuck or ignores or not stage.charger.quirks.can_pause)
        _include(self._coming_back, stage, not (stage.owner.ready or stage.stuck))

    def _take_claim(self, stage: Stage, blind: Bools, now: float) -> None:
        """Finds the most deserving of a stage's cars, and notes until when that holds."""
        leases, planner = self._leases, self._planner
        holds_until, plannable = stage.holds_until(leases.terms, now), False
        stage.claim, unplanned = None, []
        for cable in stage.cables:
            if (car := leases.car_at(cable)) is None:
                continue
            plannable |= not car.full
            if car.may_charge and not car.full and car.wanted_a is None:
                unplanned.append(cable)
            for at in (car.settled_at(planner.site), car.promise.departure if car.promise else 0):
                holds_until = at if now < at < holds_until else holds_until
            claim = planner.claim_of(car, now)
            order = precedence(car, claim)
            if stage.out_of_reach or not claim.wanted_a:
                continue
            if stage.claim and stage.claim.precedence <= order:
                continue
            if not leases.can_store:
                stored_a = max((c.limit_a for c in cable.ledger.stored.values()), default=0.0)
                claim = claim._replace(wanted_a=min(claim.wanted_a, stored_a))
            if any(blind.tobytes()) and claim.per_amp[blind].any():
                claim = claim._replace(wanted_a=min(claim.wanted_a, stage.fallback_a))
            keep_a = car.offered_a if now < leases.all_back_at else 0.0
            stage.claim = StageClaim(order, cable, claim, keep_a)
        stage.unplanned = unplanned
        self.survey.enter_floor(stage, plannable)
        self.survey.expire(stage, holds_until)


def _include(stages: set[Stage], stage: Stage, included: bool) -> None:
    if included:
        stages.add(stage)
    else:
        stages.discard(stage)
