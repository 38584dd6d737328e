"""What is booked: each reservation's stay, and the schedule by which its energy fits."""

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


@dataclass(frozen=True)
class Booking:
    charger: int
    start: float
    end: float
    kwh: float
    schedule: KwhBySlot

    @cached_property
    def draws(self) -> Floats:
        slot, kwh = np.array(list(self.schedule.items()), dtype=float).reshape(-1, 2).T
        first, last = np.clip([slot * SLOT_S, (slot + 1) * SLOT_S], self.start, self.end)
        kw = kwh * HOUR_S / np.maximum(last - first, 1e-9)
        rows: Floats = np.column_stack([np.full(len(kw), self.charger), first, last, kw])
        return np.compress((last > first) & (kw > 0), rows, axis=0)


class Ledger:
    """All bookings in one flat table, so that a quote costs a few array operations."""

    def __init__(self) -> None:
        self._table = np.zeros((4, 0))
        self._free: list[int] = []
        self._keys: dict[int, str] = {}
        self._rows: dict[str, int] = {}
        self.bookings: dict[str, Booking] = {}

    def __len__(self) -> int:
        return len(self.bookings)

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
            self._table[:, row] = booking.charger, booking.start, booking.end, booking.kwh
        return before

    def release(self, key: str, at: float) -> None:
        if (booking := self.bookings.get(key)) and at < booking.end:
            drawn = _cut(booking.draws, -np.inf, at).tolist()
            kept = {int(a // SLOT_S): kw * (b - a) / HOUR_S for _, a, b, kw in drawn}
            share = max(0.0, at - booking.start) / (booking.end - booking.start)
            self.put(key, replace(booking, end=at, kwh=booking.kwh * share, schedule=kept))

    def forget(self, before: float) -> None:
        for row in np.flatnonzero((self._table[2] > 0) & (self._table[2] <= before)).tolist():
            self.put(self._keys[row], None)

    def key_at(self, row: int) -> str:
        return self._keys[row]

    def stays(self, start: float, end: float, but: str | None = None) -> Stays:
        """Returns the booked stays that overlap the span."""
        found = (self._table[1] < end) & (self._table[2] > max(start, 0))
        if but in self._rows:
            found[self._rows[but]] = False
        rows = np.flatnonzero(found)
        charger, first, last, kwh = self._table[:, rows]
        return Stays(rows, charger.astype(np.int64), first, last, kwh)

    def owed_kwh(self, stays: Stays, known: Mapping[str, float]) -> Floats:
        """Returns what each stay is owed: its whole promise, unless known to have had some."""
        owed = self._table[3].copy()
        for key, kwh in known.items():
            if key in self._rows:
                owed[self._rows[key]] = kwh
        return np.take(owed, stays.row)

    def draws(self, start: float, end: float, but: str | None = None) -> Draws:
        """Returns the booked draws, cut to the span."""
        keys = map(self.key_at, self.stays(start, end, but).row.tolist())
        parts = [np.empty((0, 4)), *(self.bookings[key].draws for key in keys)]
        charger, first, last, kw = _cut(np.concatenate(parts), start, end).T
        return Draws(charger.astype(np.int64), first, last, kw)


def _cut(rows: Floats, start: float, end: float) -> Floats:
    rows = rows[(rows[:, 1] < end) & (rows[:, 2] > start)]
    rows[:, 1] = np.maximum(rows[:, 1], start)
    rows[:, 2] = np.minimum(rows[:, 2], end)
    return rows
