"""Finds the promises whose schedules no longer fit, after a limit, a cap or a charger changed."""

from collections.abc import Collection

import numpy as np

from ampyard.market.market import Market
from ampyard.model.cap import Cap
from ampyard.model.slots import SLOT_S, slots_between


def overbooked(
    market: Market, start: float, end: float, now: float, caps: Collection[Cap]
) -> list[str]:
    """Returns each booking that has a part in an overfull charger or circuit within the span."""
    ledger, capacity, slots = market.ledger, market.capacity, slots_between(start, end)
    over = capacity.overbooked(ledger.draws(start, end), slots, caps)
    if slots.start * SLOT_S < now:
        over[:, 0] = False  # in a slot that has begun, cars are ahead of their schedules or behind
    crowded = capacity.free_cables(ledger.stays(start, end), start, 0.0, {}) < 0

    def is_overbooked(key: str) -> bool:
        booking = ledger.bookings[key]
        own = (np.array([*booking.ahead(start, slots.stop * SLOT_S)], dtype=int)) - slots.start
        return bool(crowded[booking.charger] or over[booking.charger, own].any())

    if not (over.any() or crowded.any()):
        return []
    return list(filter(is_overbooked, ledger.keys(start, end)))
