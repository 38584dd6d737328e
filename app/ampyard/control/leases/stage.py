"""One power stage: its worst cases at one moment, and where it should get to."""

import math
from collections.abc import Collection
from typing import NamedTuple

from ampyard.control.envelope import Claim
from ampyard.control.leases.draws import NOTHING, Draw, LoadOf, allowed, larger, measured
from ampyard.control.leases.state import PATIENCE_S, CableState, ChargerState
from ampyard.model.chargers.grant import Grant, Kind, LeaseTerms

ROUNDING_S = 1e-3


class StageClaim(NamedTuple):
    """What the most deserving car at a stage asks for."""

    precedence: tuple[float, ...]
    """Claims are served in this order."""
    cable: CableState
    claim: Claim
    keep_a: float
    """What it keeps, beyond its fallback, however much a suspect charger might be drawing."""


class Stage:
    """Cables that take turns are budgeted once, at the most that any of them could draw."""

    def __init__(
        self, index: int, owner: ChargerState, cables: list[CableState], load_of: LoadOf
    ) -> None:
        self.index, self.owner, self.cables, self.load_of = index, owner, cables, load_of
        self.charger = owner.charger
        self.window = (0.0, 0.0)
        self.stuck = self.suspect = self.can_lend = self.has_car = False
        self.out_of_reach = False
        """No setpoint has any effect on it for now."""
        self.always = NOTHING
        """What no profile can take from it."""
        self.drawing = NOTHING
        """What it draws against its limits."""
        self.leftover = NOTHING
        """Leases of sessions that were closed without a stop. They can only lapse."""
        self.most_now = self.most_after_expiry = NOTHING
        self.known_now = self.known_after_expiry = NOTHING
        """These two hold unless it has lost its profiles, as it may have at a boot."""
        self.floor = NOTHING
        """What it must be allowed, because it cannot be brought any lower for now."""

        self.claim: StageClaim | None = None
        self.unplanned: Collection[CableState] = ()
        """The cables whose cars no plan has seen yet. They stay on their fallback."""
        self.fallback_a = 0.0
        self.lends = False
        self.live: CableState | None = None
        self.target_a = 0.0

    def refresh(self, terms: LeaseTerms, now: float) -> None:
        """Works out its worst cases from its ledgers and meters."""
        owner, cables, charger = self.owner, self.cables, self.charger
        self.window = terms.window(now)
        masked = owner.capabilities.in_place and any(map(owner.is_masked, cables))
        self.stuck = masked or owner.is_stuck(now)
        self.out_of_reach = self.stuck and (masked or not owner.writable)
        self.suspect, self.can_lend = owner.is_suspect(now), owner.can_lend

        obeys = charger.cable_pull_test != "failed" and owner.capabilities.takes_default
        pauses = charger.quirks.can_pause and charger.quirks.zero_default
        always_a = charger.max_a if not obeys else 0.0 if pauses else charger.min_a
        self.has_car = False
        for cable in cables:
            always_a = max(always_a, min(cable.foreign_a, charger.max_a), cable.watch.ignores_a)
            self.has_car |= bool(cable.session_id)
        self.always = always = measured(charger, always_a)

        drawing = leftover = known_now = known_later = lost_now = lost_later = always
        for cable in cables:
            if excess_a := cable.watch.excess_a:
                drawing = larger(drawing, measured(charger, excess_a, cable.car_phases))
            if held_a := cable.watch.held_a(now):
                known_now = larger(known_now, allowed(charger, held_a, cable.car_phases))
            for grant in cable.ledger.grants:
                soon, later = self.draws_of(cable, grant)
                if grant.limit_a < math.inf:
                    known_now, known_later = larger(known_now, soon), larger(known_later, later)
                else:
                    lost_now, lost_later = larger(lost_now, soon), larger(lost_later, later)
                if grant.kind is Kind.LEASE and grant.session_id != cable.session_id:
                    leftover = larger(leftover, soon)
        self.drawing, self.leftover = drawing, leftover
        self.known_now, self.known_after_expiry = larger(known_now, drawing), known_later
        self.most_now = larger(self.known_now, lost_now)
        self.most_after_expiry = larger(known_later, lost_later)

    def holds_until(self, terms: LeaseTerms, now: float) -> float:
        """Returns when time alone may next change its worst cases, or make a write due."""
        owner, ahead_s = self.owner, self.window[1] - now
        times = [owner.unsure_since + PATIENCE_S, owner.stuck_at]
        for cable in self.cables:
            ledger = cable.ledger
            times += cable.watch.hold_until, cable.lease_after
            for grant in (*ledger.grants, *ledger.confirmed.values(), ledger.loan):
                if grant and (until := grant.until) < math.inf:
                    times += until + terms.margin_s, until - ahead_s, terms.due_at(grant)
        # A time that has only just come stays listed, since some rules need it to have passed.
        return min([at for at in times if at >= now - ROUNDING_S], default=math.inf) - ROUNDING_S

    def default_draw(self, amps: float) -> Draw:
        """Returns what a default lets any car draw."""
        return allowed(self.charger, amps, None, self.owner.watt_phases(None))

    def setpoint_draw(self, cable: CableState, amps: float) -> Draw:
        """Returns what a setpoint lets the car at this cable draw."""
        in_place = self.owner.capabilities.in_place
        if cable.switch.wanted and not in_place:
            return allowed(self.charger, amps, 1 if cable.switch.shown else None)
        phases = None if in_place else cable.car_phases
        return allowed(self.charger, amps, phases, self.owner.watt_phases(phases))

    def with_suspicion(self, draw: Draw) -> Draw:
        """Returns the draw, or the charger's rating if it may have dropped its profiles."""
        return larger(draw, allowed(self.charger, math.inf)) if self.suspect else draw

    def draws_of(self, cable: CableState, grant: Grant) -> tuple[Draw, Draw]:
        """Returns the most that one grant allows within a lease from now, and after that."""
        start, end = self.window
        later = self._draw(cable, grant, grant.most_a(end, math.inf))
        if grant.kind is Kind.DEFAULT and cable.ledger.lent_through(end):
            return NOTHING, later
        if grant.limit_a == grant.then_a:
            return later, later
        return self._draw(cable, grant, grant.most_a(start, end)), later

    def allow_for(self, cable: CableState, grant: Grant) -> None:
        """Adds a grant that is about to be sent."""
        soon, later = self.draws_of(cable, grant)
        self.known_now, self.most_now = larger(self.known_now, soon), larger(self.most_now, soon)
        self.known_after_expiry = larger(self.known_after_expiry, later)
        self.most_after_expiry = larger(self.most_after_expiry, later)

    def _draw(self, cable: CableState, grant: Grant, amps: float) -> Draw:
        for_this_car = grant.kind is Kind.LEASE and grant.session_id == cable.session_id
        phases, max_a = cable.car_phases if for_this_car else None, self.charger.max_a
        if max_a < amps < math.inf:  # it was granted before the site file lowered the rating
            max_a = amps
        if grant.one_phase:  # a charger may turn its watts into amps for one phase, and not switch
            phases = 1 if for_this_car and cable.switch.shown else None
            return allowed(self.charger, amps, phases, None, max_a)
        return allowed(self.charger, amps, phases, grant.watt_phases, max_a)
