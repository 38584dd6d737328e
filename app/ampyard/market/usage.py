"""How much of each priced resource is booked in each slot. Only what is asked for is worked out."""

from functools import cached_property

import numpy as np

from ampyard.market.ledger import Ledger, Stays
from ampyard.model.slots import HOUR_S, SLOT_S, Floats, Ints

_GRAIN = 2.0**-30


class Usage:
    def __init__(self, ledger: Ledger, chargers: int, slots: range, but: str | None = None) -> None:
        self._ledger, self._chargers, self.slots, self._but = ledger, chargers, slots, but
        self._start, self._end = slots.start * SLOT_S, slots.stop * SLOT_S

    def between(self, slots: range) -> "Usage":
        return Usage(self._ledger, self._chargers, slots, self._but)

    @cached_property
    def stays(self) -> Stays:
        return self._ledger.stays(self._start, self._end, self._but)

    @cached_property
    def cables(self) -> Floats:
        """Returns, by charger and slot, the mean number of cables that are booked."""
        return self._spread(self.stays.charger, self._chargers, np.ones(len(self.stays.kwh)))

    @cached_property
    def kwh(self) -> Floats:
        """By charger and slot, as the promises are scheduled."""
        draws = self._ledger.draws(self._start, self._end, self._but)
        kwh = np.zeros((self._chargers, len(self.slots)))
        slot = (draws.start // SLOT_S).astype(np.int64) - self.slots.start
        amounts = _grained(draws.kw * (draws.end - draws.start) / HOUR_S)
        np.add.at(kwh, (draws.charger, slot), amounts)
        return kwh

    @cached_property
    def site(self) -> Floats:
        """By slot: the site's booked cables, and its kWh with each spread over its whole stay."""
        stays = self.stays
        per_slot_kwh = stays.kwh * SLOT_S / (stays.end - stays.start)
        one_row = np.zeros(len(per_slot_kwh), dtype=np.int64)
        cables = np.ones(len(one_row))
        return np.vstack([self._spread(one_row, 1, x) for x in (cables, per_slot_kwh)])

    def _spread(self, row: Ints, rows: int, per_slot: Floats) -> Floats:
        """Sums amounts that each last for a stay, through the changes at its two ends."""
        width = len(self.slots) + 2
        ends = np.clip([self.stays.start, self.stays.end], self._start, self._end) - self._start
        slot, part = np.divmod(ends / SLOT_S, 1)
        whole = _grained(per_slot) * [[1], [-1]]
        later = _grained(whole * part)
        cell = (row * width + slot.astype(np.int64)).ravel()
        changes = np.bincount(cell, (whole - later).ravel(), rows * width)
        changes = changes + np.bincount(cell + 1, later.ravel(), rows * width)
        return np.cumsum(changes.reshape(rows, width), axis=1, dtype=float)[:, :-2]


def _grained(amounts: Floats) -> Floats:
    """Rounds amounts to a fine grain.

    Multiples of a power of two add exactly, so the order of bookings cannot move a price.
    """
    return np.rint(amounts / _GRAIN) * _GRAIN
