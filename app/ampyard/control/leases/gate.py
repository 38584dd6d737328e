"""Lets a grant through only if it fits both sums, or only lowers a profile known to be held."""

import math
from dataclasses import replace

import numpy as np

from ampyard.control.envelope import EPSILON, fits, round_down
from ampyard.control.leases.stage import Stage
from ampyard.control.leases.state import CableState
from ampyard.control.leases.survey import KNOWN_NOW, MOST_NOW, Survey
from ampyard.model.chargers.grant import UNLIMITED, Grant, Kind, LeaseTerms
from ampyard.model.slots import Floats


class Gate:
    """The gate of one step. It takes each grant that it lets through out of what is left."""

    def __init__(
        self, survey: Survey, room: Floats, room_after_expiry: Floats, terms: LeaseTerms, now: float
    ) -> None:
        self._survey, self._terms, self._now = survey, terms, now
        self._left: Floats = np.array([room, room_after_expiry] * 2) - survey.totals[:4]
        """What each of the survey's four worst cases leaves on each row."""

    def permit(self, stage: Stage, cable: CableState, grant: Grant) -> Grant | None:
        """Returns the grant, or as much of it as is safe now, or nothing."""
        if grant.kind == Kind.LOAN or all(self._fit(stage, cable, grant, MOST_NOW)):
            return grant
        ledger = cable.ledger
        held = ledger.confirmed.get(grant.kind)
        if held and _can_stand_in(held, grant):
            limit_a, then_a = min(held.limit_a, grant.limit_a), min(held.then_a, grant.then_a)
            ends = [each.until for each in (held, grant) if each.limit_a != each.then_a]
            until = math.inf if limit_a == then_a else (min if limit_a > then_a else max)(ends)
            changes = (limit_a, then_a) != (held.limit_a, held.then_a)
            lowered = replace(held, limit_a=limit_a, then_a=then_a, until=until)
            return lowered if changes or ledger.in_doubt(grant.kind) else None
        if grant.kind == Kind.DEFAULT and stage.lends and not ledger.loan:
            return None  # the loan comes first, and makes room for it
        if grant.kind == Kind.DEFAULT and UNLIMITED in ledger.grants:
            return self._cut_to_fit(stage, cable, grant)
        rivals = (g for g in ledger.grants if g.kind == grant.kind)
        lowers = any(g.limit_a > grant.limit_a or g.then_a > grant.then_a for g in rivals)
        return self._cut_to_fit(stage, cable, grant) if lowers or grant.limit_a == 0 else None

    def enter(self, stage: Stage, cable: CableState, grant: Grant) -> None:
        """Counts a grant from now on, whether or not it arrives."""
        cable.ledger.send(grant)
        if grant.kind != Kind.LOAN:
            own = self._survey.table[:4, stage.index]
            self._left += own
            stage.allow_for(cable, grant)
            self._survey.enter_worst_cases(stage)
            self._left -= own

    def _cut_to_fit(self, stage: Stage, cable: CableState, grant: Grant) -> Grant:
        """Cuts the grant of a cable that must come down, though what it holds now is not known.

        Chargers that have just booted are taken at their known profiles here. Otherwise, after a
        power cut, each would be cut to zero for fear of the others.
        """
        fits_now, fits_later = self._fit(stage, cable, grant, KNOWN_NOW)
        limit_a, then_a = grant.limit_a, grant.then_a if fits_later else 0.0
        if not fits_now:
            room = self._left[KNOWN_NOW] + stage.load_of(stage.known_now)
            per_amp = stage.load_of(stage.setpoint_draw(cable, 1.0))
            most_a = round_down((room[per_amp > 0] / per_amp[per_amp > 0]).min(), 1.0)
            limit_a = min(limit_a, most_a) if most_a >= stage.charger.min_a else 0.0
        if grant.kind == Kind.DEFAULT and grant.limit_a == grant.then_a:
            limit_a = then_a = then_a if fits_now else 0.0
        until = self._terms.until(limit_a, then_a, self._now)
        return replace(grant, limit_a=limit_a, then_a=then_a, until=until)

    def _fit(self, stage: Stage, cable: CableState, grant: Grant, layer: int) -> list[bool]:
        """Tells whether a grant fits now, by this layer, and after expiry, by the next.

        What the stage is counted at in any case needs no room.
        """
        rooms = self._left[layer : layer + 2] + self._survey.table[layer : layer + 2, stage.index]
        loads = [stage.load_of(draw) for draw in stage.draws_of(cable, grant)]
        if any(stage.always):
            loads = [load * (load > stage.load_of(stage.always) + EPSILON) for load in loads]
        return [fits(loads[0], rooms[0]), fits(loads[1], rooms[1])]


def _can_stand_in(held: Grant, grant: Grant) -> bool:
    """Tells whether lowering what is held will do until a grant fits. A switch waits like that."""
    is_switch = held.one_phase != grant.one_phase
    same_watts = held.watt_phases == grant.watt_phases
    return held.session_id == grant.session_id and (same_watts or is_switch)
