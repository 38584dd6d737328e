"""What a shared battery's bookings add up to: its members' net flow, and what that needs of it."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ampyard.model.battery import Battery
from ampyard.model.slots import SLOT_H, SLOT_S, SLOTS_PER_DAY, Floats, slot_of

NOTICE_SLOTS = SLOTS_PER_DAY
"""How long before a booking needs room the site stops using it, so as to empty it in time."""
_DIGITS = 6
"""Flows that cancel leave dust, which must not pass for a booking."""


class NetSchedule:
    """It never changes. From any moment on, it depends only on the bookings yet to end.

    Power is at the battery's terminals, and energy is in its cells.
    """

    def __init__(
        self, battery: Battery, bookings: Iterable[tuple[int, Sequence[float]]] = ()
    ) -> None:
        """Each booking is its first slot, and its kW in each slot from there."""
        flows = [(first, np.array(kw, dtype=float)) for first, kw in bookings if len(kw)]
        first = min((first for first, _ in flows), default=0) - NOTICE_SLOTS - 1
        stop = max((first + len(kw) for first, kw in flows), default=0) + 1
        net_kw, held_kwh = np.zeros(stop - first), np.zeros(stop - first + 1)
        for start, kw in flows:
            at = start - first
            net_kw[at : at + len(kw)] += kw
            held_kwh[at : at + len(kw)] += np.maximum(_stored_kwh(battery, kw)[:-1], 0)
        self._first, self._kw = first, net_kw.round(_DIGITS)
        self._edges = np.arange(first, stop + 1.0) * SLOT_S
        self.end = float(self._edges[-2])
        """When the last booking is over."""

        stored_kwh = _stored_kwh(battery, self._kw)
        # If bookings take out more than they put in, the difference must be there beforehand.
        need_kwh = stored_kwh + np.maximum.accumulate((held_kwh - stored_kwh)[::-1])[::-1]
        coming = sliding_window_view(
            np.pad(stored_kwh, (0, NOTICE_SLOTS), "edge"), NOTICE_SLOTS + 1
        )
        kept_kwh = need_kwh + coming.max(axis=1) - stored_kwh
        self._held_kwh = need_kwh.round(_DIGITS)
        self._kept_kwh = np.maximum(kept_kwh[:-1], kept_kwh[1:]).round(_DIGITS)

    def kw(self, slots: range) -> Floats:
        """The net flow in each slot, positive into the battery."""
        return self._over(self._kw, slots)

    def kw_at(self, at: float) -> float:
        index = slot_of(at) - self._first
        return float(self._kw[index]) if 0 <= index < len(self._kw) else 0.0

    def held_kwh(self, at: float) -> float:
        """What must be in it above its reserve, for every member to get their energy back."""
        return float(np.interp(at, self._edges, self._held_kwh))

    def kept_kwh(self, slots: range) -> Floats:
        """The capacity that is not the site's: what is held, and room for what is soon to come."""
        return self._over(self._kept_kwh, slots)

    def changes(self) -> Floats:
        """The times at which the net flow changes."""
        return np.asarray(self._edges[1:-1][np.diff(self._kw) != 0])

    def charges_after(self, at: float) -> bool:
        return bool((self._kw[self._edges[1:] > at] > 0).any())

    def next_return(self, at: float) -> float:
        """The start of the next slot in which the members take energy out."""
        starts = self._edges[:-1]
        return float(starts[(self._kw < 0) & (starts > at)].min(initial=math.inf))

    def most_charge_kw(self, edges: Floats) -> Floats:
        """The highest flow into the battery between each two successive times."""
        slots = range(slot_of(edges[0]), slot_of(edges[-1]) + 1)
        kw, at = np.maximum(self.kw(slots), 0), edges / SLOT_S - slots.start
        first, last = at[:-1].astype(int), np.ceil(at[1:]).astype(int) - 1
        return np.asarray(np.maximum(np.maximum.reduceat(kw[: last[-1] + 1], first), kw[last]))

    def _over(self, values: Floats, slots: range) -> Floats:
        """The first and the last slot have no flow, and stand for all before and after."""
        return values.take(np.arange(slots.start, slots.stop) - self._first, mode="clip")


def _stored_kwh(battery: Battery, kw: Floats) -> Floats:
    """What the flows have added to the cells by each slot's start, and by the last one's end."""
    kwh = kw * SLOT_H * np.where(kw > 0, battery.one_way, 1 / battery.one_way)
    return np.append(0.0, np.cumsum(kwh))
