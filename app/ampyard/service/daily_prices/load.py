"""The grid meter's own record of the load that prices act on, and of how much of it was seen.

The bill's quarter hours will not do: they bridge a meter's silence of up to 15 minutes, and spread
what a charger reports after an outage over all of that outage.
"""

import math

from ampyard.engine.sessions.metering import STALE_INTERVALS
from ampyard.model.meter import Meter
from ampyard.model.slots import SLOT_H, SLOTS_PER_DAY, hours_in_slots, slot_of, slots_between
from ampyard.service.site.runtime import LiveSite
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


def customers_kw(live: LiveSite, meter: Meter, net_kw: float, now: float) -> float | None:
    """The grid's power without the battery's. None if that is unknown, or is not their choice."""
    kw: float | None = net_kw
    if not meter.includes_chargers:
        net_kw += float(live.metering.reported()[live.engine.wiring.grid_row])
        kw = net_kw if _chargers_are_heard(live, now) else None
    elif live.battery:
        reading = live.battery.ledger.fresh(now)
        kw = net_kw - reading.kw if reading else None
    caps_kw = (cap.max_kw for cap in live.supply.caps.values() if cap.start <= now < cap.end)
    return None if net_kw >= CAP_BINDS * min(caps_kw, default=math.inf) else kw


def mean_kw(loads: Loads, start: float, end: float) -> float | None:
    """None unless every quarter hour was seen, since load is not even through a period."""
    seen = [loads.get(slot, (0.0, 0.0)) for slot in slots_between(start, end)]
    if not seen or any(hours < LEAST_COVERED * SLOT_H for hours, _ in seen):
        return None
    return sum(kwh / hours for hours, kwh in seen) / len(seen)


def _chargers_are_heard(live: LiveSite, now: float) -> bool:
    for place, record in live.open_at.items():
        car, sample = live.engine.parked.get(str(record.id)), live.metering.samples.get(place)
        interval_s = live.site.charger[place.charger_id].quirks.meter_interval_s
        heard_at = sample.at if sample else record.start_received_at
        rests = car and (car.full or not car.offered_a) and not (sample and sample.kw)
        if place.charger_id not in live.connections or not (
            rests or now < heard_at + STALE_INTERVALS * interval_s
        ):
            return False
    return True
