"""One power stage's worst cases at one moment, as loads on the rows of the wiring."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ampyard.control.leases.state import CableState, ChargerState, load
from ampyard.model.grant import Grant, Kind, LeaseTerms
from ampyard.model.slots import Floats
from ampyard.model.wiring import Wiring


class _Sums(NamedTuple):
    """Shared between surveys, so never changed in place."""

    nothing: Floats
    always: Floats
    """What no profile can take from it."""
    drawing: Floats
    leftover: Floats
    """Leases of sessions that were closed without a stop. They can only lapse."""
    known_near: Floats
    known_far: Floats
    """These two hold unless it has lost its profiles, as it may have at a boot."""
    near: Floats
    far: Floats


class Stage:
    """Cables that take turns are budgeted once, at the most that any of them could draw."""

    def __init__(
        self,
        owner: ChargerState,
        cables: list[CableState],
        wiring: Wiring,
        terms: LeaseTerms,
        now: float,
        earlier: "Stage | None" = None,
    ) -> None:
        """`earlier` is the same stage at the last survey. Its sums are kept if they still hold."""
        self.owner, self.cables, self.wiring = owner, cables, wiring
        self.charger = owner.charger
        self.window = terms.window(now)
        masked = owner.capabilities.in_place and any(map(owner.is_masked, cables))
        self.stuck = masked or owner.is_stuck(now)
        self.out_of_reach = self.stuck and (masked or not owner.writable)
        """No setpoint has any effect on it for now."""
        self._inputs = [
            owner.capabilities.takes_default,
            *(self._inputs_of(c, now) for c in cables),
        ]
        same = earlier and earlier.cables[0] is cables[0] and earlier._inputs == self._inputs
        self._sums: _Sums = earlier._sums if earlier and same else self._sum_up(now)
        self.nothing, self.always, self.drawing, self.leftover = self._sums[:4]
        self.known_near, self.known_far, self.near, self.far = self._sums[4:]

        self.fallback_a = 0.0
        self.lends = False
        self.live: CableState | None = None
        self.target_a = 0.0

    def _inputs_of(self, cable: CableState, now: float) -> object:
        """All of a cable that `_sum_up` reads."""
        watch, ledger, (start, end) = cable.watch, cable.ledger, self.window
        grants = [(grant, start < grant.until, end < grant.until) for grant in ledger.grants]
        metered = watch.ignores_a, watch.excess_a, watch.held_a(now), cable.foreign_a
        return cable.session_id, cable.car_phases, metered, ledger.lent_through(end), grants

    def _sum_up(self, now: float) -> _Sums:
        charger, cables = self.charger, self.cables
        self.nothing = np.zeros(len(self.wiring.rows))
        always_a = max(
            charger.max_a if charger.cable_pull_test == "failed" else 0.0,
            0.0 if charger.quirks.can_pause and charger.quirks.zero_default else charger.min_a,
            0.0 if self.owner.capabilities.takes_default else charger.max_a,
            *(cable.foreign_a for cable in cables),
        )
        ignored_a = max(cable.watch.ignores_a for cable in cables)
        self.always = np.maximum(self.load(always_a), self.measured(ignored_a, None))
        drawing = self._most(
            self.measured(c.watch.excess_a, c.car_phases) for c in cables if c.watch.excess_a
        )
        held = (self.load(a, c.car_phases) for c in cables if (a := c.watch.held_a(now)))
        grants = [(cable, grant) for cable in cables for grant in cable.ledger.grants]
        known = [each for each in grants if each[1].limit_a < math.inf]
        known_near = self._most([drawing, *held, *(self.near_of(*each) for each in known)])
        known_far = self._most(self.far_of(*each) for each in known)
        lost = [each for each in grants if each[1].limit_a == math.inf]
        return _Sums(
            nothing=self.nothing,
            always=self.always,
            drawing=drawing,
            leftover=self._most(
                self.near_of(cable, grant)
                for cable, grant in grants
                if grant.kind == Kind.LEASE and grant.session_id != cable.session_id
            ),
            known_near=known_near,
            known_far=known_far,
            near=reduce(np.maximum, (self.near_of(*each) for each in lost), known_near),
            far=reduce(np.maximum, (self.far_of(*each) for each in lost), known_far),
        )

    def load(
        self, amps: float, car_phases: int | None = None, watt_phases: int | None = None
    ) -> Floats:
        return load(self.wiring, self.charger, amps, car_phases, watt_phases)

    def measured(self, amps: float, car_phases: int | None) -> Floats:
        """Unlike a limit, a measured current counts in full even above the charger's rating."""
        return amps * self.wiring.per_amp(self.charger, car_phases)

    def default_load(self, amps: float) -> Floats:
        return self.load(amps, None, self.owner.watt_phases(None))

    def setpoint_load(self, cable: CableState, amps: float) -> Floats:
        phases = None if self.owner.capabilities.in_place else cable.car_phases
        return self.load(amps, phases, self.owner.watt_phases(phases))

    def target_load(self) -> Floats:
        return self.setpoint_load(self.live, self.target_a) if self.live else self.nothing

    def near_of(self, cable: CableState, grant: Grant) -> Floats:
        if grant.kind == Kind.DEFAULT and cable.ledger.lent_through(self.window[1]):
            return self.nothing
        return self._of(cable, grant, grant.most_a(*self.window))

    def far_of(self, cable: CableState, grant: Grant) -> Floats:
        return self._of(cable, grant, grant.most_a(self.window[1], math.inf))

    def allow_for(self, cable: CableState, grant: Grant) -> None:
        self.known_near = np.maximum(self.known_near, self.near_of(cable, grant))
        self.known_far = np.maximum(self.known_far, self.far_of(cable, grant))
        self.near, self.far = (
            np.maximum(self.near, self.known_near),
            np.maximum(self.far, self.known_far),
        )

    def _of(self, cable: CableState, grant: Grant, amps: float) -> Floats:
        for_this_car = grant.kind == Kind.LEASE and grant.session_id == cable.session_id
        phases, max_a = cable.car_phases if for_this_car else None, self.charger.max_a
        if max_a < amps < math.inf:  # it was granted before the site file lowered the rating
            max_a = amps
        return load(self.wiring, self.charger, amps, phases, grant.watt_phases, max_a)

    def _most(self, loads: Iterable[Floats]) -> Floats:
        return reduce(np.maximum, loads, self.always)


def stages_of(
    chargers: Iterable[ChargerState],
    wiring: Wiring,
    terms: LeaseTerms,
    now: float,
    earlier: Iterable[Stage] = (),
) -> list[Stage]:
    before = iter(earlier)
    return [
        Stage(owner, cables, wiring, terms, now, next(before, None))
        for owner in chargers
        for cables in (
            [owner.cables] if owner.charger.one_at_a_time else [[cable] for cable in owner.cables]
        )
    ]
