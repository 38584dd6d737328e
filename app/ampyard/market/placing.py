"""Finds a charger at which a request fits, moving earlier promises between slots if need be."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ampyard.market.capacity import Capacity, Holds
from ampyard.market.ledger import Job, KwhBySlot, Ledger, Stays
from ampyard.market.neighbours import SLACK_KWH, Neighbours
from ampyard.market.posted import fill_cheapest
from ampyard.market.pricing import Vacancy
from ampyard.market.rearrange import on_one_stage
from ampyard.model.cap import Cap
from ampyard.model.slots import HOUR_S, Floats, Ints, hours_in_slots, slots_between

SOLVES = 3
"""How many unlike chargers are worth a linear program each."""
WINDOWS_ON_CIRCUITS, WINDOWS_ON_A_STAGE = 3, 12
"""How many ever wider windows of the book are rearranged for one request."""


class Undecided(Exception):
    """No place was found, and yet it has not been shown that there is none."""


class Placed(NamedTuple):
    charger: int
    schedule: KwhBySlot
    moves: Mapping[str, KwhBySlot]


@dataclass(frozen=True, slots=True, kw_only=True)
class Placing:
    """One request's view of the site."""

    ledger: Ledger
    capacity: Capacity
    now: float
    start: float
    end: float
    caps: Collection[Cap]
    owed_kwh: Mapping[str, float]
    holds: Holds
    is_ideal: bool
    """Its car loses no time when cables are switched."""
    but: str | None
    """A booking that this request is to replace."""

    def vacancy(self, stays: Stays, free_cables: Floats) -> Vacancy:
        """Returns the cables and energy that each charger has free throughout the stay.

        It is exact for a stay that starts now: the least that any later deadline leaves over.
        """
        begins = np.maximum(stays.start, self.now)
        share = np.clip((stays.end - self.start) / np.maximum(stays.end - begins, 1e-9), 0, 1)
        order = np.lexsort((stays.end, stays.charger))
        charger, end = stays.charger[order], np.maximum(stays.end[order], self.end)
        owed_kwh = (self.ledger.owed_kwh(stays, self.owed_kwh) * share)[order]
        running_kwh = np.cumsum(owed_kwh)
        by_then_kwh = running_kwh - (running_kwh - owed_kwh)[np.searchsorted(charger, charger)]
        kw = self.capacity.charger_kw
        left_kwh = kw * (self.end - self.start) / HOUR_S
        np.minimum.at(left_kwh, charger, kw[charger] * (end - self.start) / HOUR_S - by_then_kwh)
        return Vacancy(free_cables, left_kwh)

    def unmoved_kwh(self) -> Floats:
        """Returns, by charger and slot, what fits beside the schedules as they stand."""
        slots = slots_between(self.start, self.end)
        draws = self.ledger.draws(self.start, self.end, self.but)
        hours = hours_in_slots(self.start, self.end, slots)
        return self.capacity.spare_kw(draws, slots, self.caps, self.holds.kw) * hours

    def laid_late(self, room_kwh: Floats, kwh: float) -> KwhBySlot:
        """Returns a schedule for as much of the energy as this room of one charger takes."""
        slots = slots_between(self.start, self.end)
        late_first = fill_cheapest(-np.arange(len(slots), dtype=float)[None], room_kwh[None], kwh)
        return {
            s: each for s, each in zip(slots, late_first[0].tolist(), strict=True) if each > 1e-10
        }

    def place(self, order: Ints, may_solve: bool) -> Placed | None:
        """Returns the first of these chargers at which the request fits. May raise `Undecided`."""
        capacity, (kwh, kw, *_) = self.capacity, self.holds
        order = order[(kw * (self.end - self.start) / HOUR_S >= kwh - SLACK_KWH)[order]]
        if not capacity.can_bind(self.caps, self.now):
            jobs = (self.holds.job(charger, self.start, self.end) for charger in order.tolist())
            return next(filter(None, map(self.on_charger, jobs)), None)

        room_kwh = self.unmoved_kwh()
        for charger in order[(room_kwh.sum(axis=1) >= kwh - SLACK_KWH)[order]].tolist():
            # Cars that are waiting for their turn need more of this slot than the schedules show.
            if self.is_ideal or self.on_charger(self.holds.job(charger, self.start, self.end)):
                return Placed(charger, self.laid_late(room_kwh[charger], kwh[charger]), {})
        unlike = {capacity.kind(c): c for c in reversed(order.tolist())} if may_solve else {}
        undecided = False
        for charger in [c for c in order.tolist() if c in unlike.values()][:SOLVES]:
            try:
                if placed := self._on_circuits(self.holds.job(charger, self.start, self.end)):
                    return placed
            except Undecided:
                undecided = True
        if undecided:
            raise Undecided
        return None

    def on_charger(self, job: Job) -> Placed | None:
        """Places a job as if no circuit could bind, so that only its own charger matters."""
        if not self.capacity.shared[job.charger]:
            alone = on_one_stage([job])
            return Placed(job.charger, alone[0], {}) if alone else None
        windows = self._neighbours.windows(job.start, job.end, job.charger)
        for window in islice(windows, WINDOWS_ON_A_STAGE):
            if schedules := on_one_stage([*window.jobs, job]):
                return Placed(job.charger, schedules[-1], window.moves(schedules))
            if window.is_whole or not on_one_stage([*window.least, job]):
                break
        return None

    @property
    def _neighbours(self) -> Neighbours:
        return Neighbours(self.ledger, self.capacity, self.now, self.owed_kwh, [self.but])

    def _on_circuits(self, job: Job) -> Placed | None:
        from ampyard.market.circuits import TooHard, may_fit, on_circuits

        windows = self._neighbours.windows(job.start, job.end, None)
        try:
            for window in islice(windows, WINDOWS_ON_CIRCUITS):
                if schedules := on_circuits([*window.jobs, job], self.capacity, self.caps):
                    return Placed(job.charger, schedules[-1], window.moves(schedules))
                if window.is_whole or not may_fit([*window.least, job], self.capacity, self.caps):
                    return None
        except TooHard:
            pass
        raise Undecided
