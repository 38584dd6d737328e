"""What is booked: each reservation's stay, and the schedule by which its energy fits."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ampyard.model.slots import HOUR_S, SLOT_S, Floats, Ints

KwhBySlot = Mapping[int, float]
"""kWh by slot."""


class Stays(NamedTuple):
    """Whole stays. Chargers are numbered in the order of the site file."""

    row: Ints
    charger: Ints
    start: Floats
    end: Floats
    kwh: Floats


class Draws(NamedTuple):
    """Steady power. No draw crosses the edge of a slot."""

    charger: Ints
    start: Floats
    end: Floats
    kw: Floats
    slowness: Floats


class Job(NamedTuple):
    """Energy that is to be laid within a span, at no more than `kw`."""

    charger: int
    start: float
    end: float
    kwh: float
    kw: float


@dataclass(frozen=True)
class Booking:
    charger: int
    start: float
    end: float
    kwh: float
    schedule: KwhBySlot
    kw: float = math.inf
    """The most that its car takes."""
    slowness: float = 1.0
    """How many times as long as the fastest car it holds a shared charger, for the same energy."""

    def ahead(self, now: float, until: float = math.inf) -> dict[int, float]:
        """Returns the part of its schedule that lies between two times."""
        drawn = _cut(self.draws, now, until).tolist()
        return {int(a // SLOT_S): kw * (b - a) / HOUR_S for _, a, b, kw, _ in drawn if b > a}

    @cached_property
    def draws(self) -> Floats:
        slot, kwh = np.array(list(self.schedule.items()), dtype=float).reshape(-1, 2).T
        first, last = np.clip([slot * SLOT_S, (slot + 1) * SLOT_S], self.start, self.end)
        kw = kwh * HOUR_S / np.maximum(last - first, 1e-9)
        ones = np.ones(len(kw))
        rows: Floats = np.column_stack([self.charger * ones, first, last, kw, self.slowness * ones])
        return np.compress((last > first) & (kw > 0), rows, axis=0)


class Ledger:
    """All bookings in one flat table, so that a quote costs a few array operations."""

    def __init__(self) -> None:
        self._table = np.zeros((5, 0))
        self._free: list[int] = []
        self._keys: dict[int, str] = {}
        self._rows: dict[str, int] = {}
        self.bookings: dict[str, Booking] = {}

    def __len__(self) -> int:
        return len(self.bookings)

    def copy(self) -> "Ledger":
        twin = Ledger()
        vars(twin).update((name, copy.copy(value)) for name, value in vars(self).items())
        return twin

    def put(self, key: str, booking: Booking | None) -> Booking | None:
        """Adds, replaces or removes a booking. Returns the one that it replaces."""
        if before := self.bookings.pop(key, None):
            row = self._rows.pop(key)
            self._table[:, row] = 0
            self._free.append(row)
        if booking and booking.end > booking.start:
            if not self._free:
                size = self._table.shape[1]
                self._table = np.pad(self._table, ((0, 0), (0, size + 8)))
                self._free = list(range(2 * size + 7, size - 1, -1))
            row = self._rows[key] = self._free.pop()
            self._keys[row], self.bookings[key] = key, booking
            self._table[:4, row] = booking.charger, booking.start, booking.end, booking.kwh
            self._table[4, row] = booking.slowness
        return before

    def release(self, key: str, at: float) -> None:
        if (booking := self.bookings.get(key)) and at < booking.end:
            kept = booking.ahead(-np.inf, at)
            share = max(0.0, at - booking.start) / (booking.end - booking.start)
            self.put(key, replace(booking, end=at, kwh=booking.kwh * share, schedule=kept))

    def forget(self, before: float) -> None:
        for row in np.flatnonzero((self._table[2] > 0) & (self._table[2] <= before)).tolist():
            self.put(self._keys[row], None)

    def keys(self, start: float, end: float, charger: int | None = None) -> list[str]:
        """Returns the bookings that overlap the span, in the order of their stays."""
        stays = self.stays(start, end)
        rows = stays.row if charger is None else stays.row[stays.charger == charger]
        found = zip(self._table[:, rows][[1, 2, 0]].T.tolist(), rows.tolist(), strict=True)
        return [key for _, key in sorted((stay, self._keys[row]) for stay, row in found)]

    def stays(self, start: float, end: float, but: str | None = None) -> Stays:
        """Returns the booked stays that overlap the span."""
        found = (self._table[1] < end) & (self._table[2] > max(start, 0))
        if but in self._rows:
            found[self._rows[but]] = False
        rows = np.flatnonzero(found)
        charger, first, last, kwh = self._table[:4, rows]
        return Stays(rows, charger.astype(np.int64), first, last, kwh)

    def owed_kwh(self, stays: Stays, known: Mapping[str, float]) -> Floats:
        """Returns what each stay still takes of its charger: all, unless known to have had some."""
        owed = self._table[3].copy()
        for key, kwh in known.items():
            if key in self._rows:
                owed[self._rows[key]] = kwh
        return np.take(owed * self._table[4], stays.row)

    def draws(self, start: float, end: float, but: str | None = None) -> Draws:
        """Returns the booked draws, cut to the span."""
        keys = (self._keys[row] for row in self.stays(start, end, but).row.tolist())
        parts = [np.empty((0, 5)), *(self.bookings[key].draws for key in keys)]
        charger, *others = _cut(np.concatenate(parts), start, end).T
        return Draws(charger.astype(np.int64), *others)


def _cut(rows: Floats, start: float, end: float) -> Floats:
    rows = rows[(rows[:, 1] < end) & (rows[:, 2] > start)]
    rows[:, 1] = np.maximum(rows[:, 1], start)
    rows[:, 2] = np.minimum(rows[:, 2], end)
    return rows
