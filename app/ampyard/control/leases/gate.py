"""Lets a grant through only if it fits both sums, or only lowers a profile known to be held."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ampyard.control.envelope import EPSILON, fits, round_down
from ampyard.control.leases.stage import Stage
from ampyard.control.leases.state import CableState
from ampyard.model.grant import UNLIMITED, Grant, Kind, LeaseTerms
from ampyard.model.slots import Floats


class Gate:
    def __init__(
        self, stages: Sequence[Stage], room: Floats, far_room: Floats, terms: LeaseTerms, now: float
    ) -> None:
        self._terms, self._now = terms, now
        rooms = np.array([room, far_room])
        sums = np.array([(s.near, s.far, s.known_near, s.known_far) for s in stages]).sum(axis=0)
        self._left: Floats = rooms - sums[:2]
        self._known_left: Floats = rooms - sums[2:]

    def permit(self, stage: Stage, cable: CableState, grant: Grant) -> Grant | None:
        """The grant, or as much of it as is safe now, or nothing."""
        if grant.kind == Kind.LOAN or all(_fit(stage, cable, grant, self._left + _worst(stage))):
            return grant
        ledger = cable.ledger
        held = ledger.confirmed.get(grant.kind)
        if held and (held.session_id, held.watt_phases) == (grant.session_id, grant.watt_phases):
            limit_a, then_a = min(held.limit_a, grant.limit_a), min(held.then_a, grant.then_a)
            until = (min if limit_a > then_a else max)(held.until, grant.until)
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
        cable.ledger.send(grant)
        if grant.kind != Kind.LOAN:
            self._left += _worst(stage)
            self._known_left += _known(stage)
            stage.allow_for(cable, grant)
            self._left -= _worst(stage)
            self._known_left -= _known(stage)

    def _cut_to_fit(self, stage: Stage, cable: CableState, grant: Grant) -> Grant:
        """For a cable that must come down, though what it holds now is not known.

        Chargers that have just booted are taken at their known profiles here. Otherwise, after a
        power cut, each would be cut to zero for fear of the others.
        """
        room = self._known_left + _known(stage)
        near_fits, far_fits = _fit(stage, cable, grant, room)
        limit_a, then_a = grant.limit_a, grant.then_a if far_fits else 0.0
        if not near_fits:
            per_amp = stage.setpoint_load(cable, 1.0)
            most_a = round_down((room[0][per_amp > 0] / per_amp[per_amp > 0]).min(), 1.0)
            limit_a = min(limit_a, most_a) if most_a >= stage.charger.min_a else 0.0
        if grant.kind == Kind.DEFAULT and grant.limit_a == grant.then_a:
            limit_a = then_a = then_a if near_fits else 0.0
        until = self._terms.until(limit_a, then_a, self._now)
        return replace(grant, limit_a=limit_a, then_a=then_a, until=until)


def _fit(stage: Stage, cable: CableState, grant: Grant, rooms: Floats) -> list[bool]:
    """Near, then far. What the stage is counted at in any case needs no room."""
    loads = stage.near_of(cable, grant), stage.far_of(cable, grant)
    return [
        fits(load * (load > stage.always + EPSILON), room)
        for load, room in zip(loads, rooms, strict=True)
    ]


def _worst(stage: Stage) -> Floats:
    return np.array([stage.near, stage.far])


def _known(stage: Stage) -> Floats:
    return np.array([stage.known_near, stage.known_far])
