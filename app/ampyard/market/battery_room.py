"""What the circuits leave for a shared battery's members. Prices play no part in it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ampyard.market.capacity import Capacity
from ampyard.market.ledger import Ledger
from ampyard.model.battery_state import discharge_limit_kw
from ampyard.model.cap import Cap
from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_S, Floats
from ampyard.model.wiring import Wiring


class BatteryRoom(NamedTuple):
    """The most that all battery bookings may add up to, by slot. Neither is negative."""

    charge_kw: Floats
    discharge_kw: Floats


def battery_room(
    site: Site, capacity: Capacity, ledger: Ledger, slots: range, caps: Collection[Cap]
) -> BatteryRoom:
    if (battery := site.battery) is None:
        raise InputError(f"site {site.id} has no battery")
    wiring, edges = Wiring(site), np.arange(slots.start, slots.stop + 1.0) * SLOT_S
    cars = capacity.loads(ledger.draws(edges[0], edges[-1]), slots)[:-1]
    if not battery.lapses(site.safety.lease_s):
        cars = np.maximum(cars, _fallbacks(wiring)[:, None])
    room, per_kw = capacity.capped_between(edges, caps)[:-1] - cars, wiring.battery_per_kw
    charge_kw = (room[per_kw > 0] / per_kw[per_kw > 0, None]).min(axis=0)
    discharge_kw = min(discharge_limit_kw(battery, wiring), battery.shared_kw)
    return BatteryRoom(np.clip(charge_kw, 0, battery.shared_kw), np.full(len(slots), discharge_kw))


def _fallbacks(wiring: Wiring) -> Floats:
    """Returns what the chargers may draw with no controller, on each row."""
    site = wiring.site
    loads = (
        min(site.safety.fallback_a, charger.max_a) * charger.live_cables * wiring.per_amp(charger)
        for charger in site.chargers
    )
    return sum(loads, 0 * wiring.limits)
