"""Finds a charger at which a request fits, moving earlier promises between slots if need be."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ampyard.market import rearrange
from ampyard.market.capacity import Capacity
from ampyard.market.ledger import KwhBySlot, Ledger, Stays
from ampyard.market.posted import fill_cheapest
from ampyard.market.pricing import Vacancy
from ampyard.market.rearrange import Job
from ampyard.model.cap import Cap
from ampyard.model.slots import HOUR_S, SLOT_S, Floats, Ints, hours_in_slots, slot_of, slots_between

SLACK_KWH = 1e-6
SOLVES = 3
"""How many unlike chargers are worth a linear program each."""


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
        slots, draws = (
            slots_between(self.start, self.end),
            self.ledger.draws(self.start, self.end, self.but),
        )
        hours = hours_in_slots(self.start, self.end, slots)
        return self.capacity.spare_kw(draws, slots, self.caps) * hours

    def place(self, order: Ints, kwh: float, may_solve: bool) -> Placed | None:
        capacity = self.capacity
        order = order[
            capacity.cable_kw[order] * (self.end - self.start) / HOUR_S >= kwh - SLACK_KWH
        ]
        if not capacity.can_bind(self.caps, self.now):
            return next(filter(None, (self._on_charger(c, kwh) for c in order.tolist())), None)

        room_kwh = self.unmoved_kwh()
        if len(fitting := order[room_kwh[order].sum(axis=1) >= kwh - SLACK_KWH]):
            slots, room = slots_between(self.start, self.end), room_kwh[fitting[:1]]
            late_first = fill_cheapest(-np.arange(len(slots), dtype=float)[None], room, kwh)[
                0
            ].tolist()
            schedule = {
                s: amount for s, amount in zip(slots, late_first, strict=True) if amount > 1e-10
            }
            return Placed(int(fitting[0]), schedule, {})
        unlike = {capacity.kind(c): c for c in reversed(order.tolist())} if may_solve else {}
        tries = [c for c in order.tolist() if c in unlike.values()][:SOLVES]
        return next(filter(None, (self._on_circuits(c, kwh) for c in tries)), None)

    def _on_charger(self, charger: int, kwh: float) -> Placed | None:
        keys, jobs = self._entangled(charger) if self.capacity.shared[charger] else ([], [])
        jobs.append(Job(charger, self.start, self.end, kwh))
        return self._placed(
            charger, keys, rearrange.on_one_stage(jobs, self.capacity.cable_kw[charger])
        )

    def _on_circuits(self, charger: int, kwh: float) -> Placed | None:
        from ampyard.market.circuits import on_circuits

        keys, jobs = self._entangled(None)
        jobs.append(Job(charger, self.start, self.end, kwh))
        return self._placed(charger, keys, on_circuits(jobs, self.capacity, self.caps))

    def _entangled(self, charger: int | None) -> tuple[list[str], list[Job]]:
        """Returns the promises that overlap the request, and those that overlap them, and so on."""
        stays = self.ledger.stays(self.now, np.inf, self.but)
        rows = stays.row if charger is None else stays.row[stays.charger == charger]
        owing = {}
        for key in map(self.ledger.key_at, rows.tolist()):
            booking = self.ledger.bookings[key]
            start = max(booking.start, self.now)
            most_kwh = self.capacity.cable_kw[booking.charger] * (booking.end - start) / HOUR_S
            if (kwh := min(self.owed_kwh.get(key, booking.kwh), most_kwh)) > SLACK_KWH:
                owing[key] = Job(booking.charger, start, booking.end, float(kwh))
        first, last, found = self.start, self.end, dict[str, Job]()
        while more := {
            k: j for k, j in owing.items() if j.start < last and j.end > first and k not in found
        }:
            found |= more
            first = min(first, *(job.start for job in more.values()))
            last = max(last, *(job.end for job in more.values()))
        keys = sorted(found)  # so that a restart, which reorders the ledger, moves them alike
        return keys, [found[key] for key in keys]

    def _placed(
        self, charger: int, keys: list[str], schedules: list[KwhBySlot] | None
    ) -> Placed | None:
        if schedules is None:
            return None
        return Placed(
            charger,
            schedules[-1],
            {k: self._from_now(k, s) for k, s in zip(keys, schedules, strict=False)},
        )

    def _from_now(self, key: str, schedule: KwhBySlot) -> KwhBySlot:
        """Returns a schedule with its present slot as the ledger counts it.

        The ledger spreads a slot's energy over the stay's whole part of it, the past too.
        """
        booking, slot = self.ledger.bookings[key], slot_of(self.now)
        begins, ends = max(booking.start, slot * SLOT_S), min(booking.end, (slot + 1) * SLOT_S)
        if slot not in schedule or not begins < self.now < ends:
            return schedule
        return {**schedule, slot: schedule[slot] * (ends - begins) / (ends - self.now)}
