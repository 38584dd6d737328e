"""The grid meter's own record of the load that prices act on, and of how much of it was seen.

The bill's quarter hours will not do: they bridge a meter's silence of up to 15 minutes, and spread
what a charger reports after an outage over all of that outage.
"""

import math

from ampyard.engine.view.supply import SupplyView
from ampyard.model.meter import Meter
from ampyard.model.slots import SLOT_H, SLOTS_PER_DAY, hours_in_slots, slot_of, slots_between
from ampyard.store.daily_prices import Loads

LEAST_COVERED = 0.9
"""Of a quarter hour. A restart or a takeover fits in the rest."""
CAP_BINDS = 0.9
"""With the load above this share of a cap, it is the cap that shapes it."""


class LoadRecord:
    def __init__(self, stored: Loads) -> None:
        self.slots = dict(stored)
        self.changed: set[int] = set()
        self._read_at = -math.inf
        self._kw: float | None = None

    def read(self, kw: float | None, at: float, stale_s: float) -> None:
        """A reading holds until the next, and counts for nothing if that comes late."""
        if at < self._read_at:
            return
        if self._kw is not None and 0 < at - self._read_at <= stale_s:
            slots = slots_between(self._read_at, at)
            spent = hours_in_slots(self._read_at, at, slots).tolist()
            for slot, hours in zip(slots, spent, strict=True):
                seen_h, kwh = self.slots.get(slot, (0.0, 0.0))
                self.slots[slot] = seen_h + hours, kwh + self._kw * hours
                self.changed.add(slot)
        self._read_at, self._kw = at, kw

    def stored(self, written: Loads, now: float) -> None:
        self.changed -= {slot for slot, each in written.items() if self.slots[slot] == each}
        since = slot_of(now) - SLOTS_PER_DAY
        self.slots = {s: each for s, each in self.slots.items() if s >= since or s in self.changed}


def customers_kw(supply: SupplyView, meter: Meter, net_kw: float) -> float | None:
    """Returns the grid's power less the battery's, or None if that is unknown or a cap binds."""
    kw: float | None = net_kw
    if not meter.includes_chargers:
        net_kw += supply.chargers_kw()
        kw = net_kw if supply.all_cars_are_heard() else None
    elif battery := supply.battery():
        kw = None if battery.kw is None else net_kw - battery.kw
    if (cap := supply.chargers_cap) and supply.chargers_kw() >= CAP_BINDS * cap.max_kw:
        return None
    return None if supply.cap_kw is not None and net_kw >= CAP_BINDS * supply.cap_kw else kw


def mean_kw(loads: Loads, start: float, end: float) -> float | None:
    """None unless every quarter hour was seen, since load is not even through a period."""
    seen = [loads.get(slot, (0.0, 0.0)) for slot in slots_between(start, end)]
    if not seen or any(hours < LEAST_COVERED * SLOT_H for hours, _ in seen):
        return None
    return sum(kwh / hours for hours, kwh in seen) / len(seen)
