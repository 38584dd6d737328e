"""What all bookings add up to, slot by slot."""

from collections.abc import Iterator

import numpy as np

from ampyard.model.slots import SLOTS_PER_DAY, Floats, Ints

UNIT = 2.0**-30
"""Totals are whole numbers of this, so they depend on neither order nor what was cancelled."""


class Totals:
    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._days: dict[int, Ints] = {}

    def add(self, slots: range, amounts: Floats) -> None:
        units = np.rint(amounts / UNIT).astype(np.int64)
        for day, of_day, of_run in _pieces(slots):
            if day not in self._days:
                self._days[day] = np.zeros((self._rows, SLOTS_PER_DAY), dtype=np.int64)
            self._days[day][:, of_day] += units[:, of_run]

    def over(self, slots: range, without: Floats | float = 0.0) -> Floats:
        totals = np.zeros((self._rows, len(slots)))
        for day, of_day, of_run in _pieces(slots):
            if day in self._days:
                totals[:, of_run] = self._days[day][:, of_day]
        return (totals - np.rint(without / UNIT)) * UNIT


def _pieces(slots: range) -> Iterator[tuple[int, slice, slice]]:
    """Yields each day that the run touches, and where they overlap in the day and in the run."""
    for day in range(slots.start // SLOTS_PER_DAY, -(-slots.stop // SLOTS_PER_DAY)):
        midnight = day * SLOTS_PER_DAY
        start, stop = max(slots.start, midnight), min(slots.stop, midnight + SLOTS_PER_DAY)
        yield (
            day,
            slice(start - midnight, stop - midnight),
            slice(start - slots.start, stop - slots.start),
        )
