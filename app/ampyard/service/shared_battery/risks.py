"""Finds the bookings that no longer fit, since limits may fall after a booking is made."""

from collections.abc import Callable, Sequence

import numpy as np

from ampyard.market.shared_battery import Room, Schedule
from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.model.slots import slot_of
from ampyard.store.battery_bookings import BatteryBooking

SLACK = 1e-3
"""In kW or kWh."""
UNSHARED = "The site file no longer shares the battery."
TOO_SMALL = "The battery no longer has the capacity or the power for all that is booked."
NO_ROOM = "A cap or a circuit's limit leaves too little room for all that is booked."


def misfits(
    site: Site,
    bookings: Sequence[BatteryBooking],
    now: float,
    room_in: Callable[[range], Room] | None = None,
) -> dict[str, str]:
    """By id, why each that adds to a broken limit may not be kept. None of them has ended."""
    if not (bookings and (battery := site.battery) and battery.shared):
        return {booking.id: UNSHARED for booking in bookings}
    schedules = [Schedule(booking.start, booking.kw) for booking in bookings]
    first = min(schedule.slots.start for schedule in schedules)
    slots = range(first, max(schedule.slots.stop for schedule in schedules))
    spans = [slice(each.slots.start - first, each.slots.stop - first) for each in schedules]
    kw, kwh = np.zeros((2, len(slots)))
    for schedule, span in zip(schedules, spans, strict=True):
        kw[span] += schedule.kw
        kwh[span] += schedule.stored_kwh(battery.efficiency)

    ahead, found = np.array(slots) >= slot_of(now), dict[str, str]()
    limits = [(TOO_SMALL, Room(slots, battery.shared_kw, battery.shared_kw, battery.shared_kwh))]
    for cause, room in limits + ([(NO_ROOM, room_in(slots))] if room_in else []):
        way = ahead * (1 * (kw > room.charge_kw + SLACK) - (-kw > room.discharge_kw + SLACK))
        full = ahead & (kwh > room.capacity_kwh + SLACK)
        if way.any() or full.any():
            for booking, span in zip(bookings, spans, strict=True):
                if full[span].any() or (way[span] * booking.kw > 0).any():
                    found.setdefault(booking.id, cause)
    return found


def check_change(old: Site, new: Site, bookings: Sequence[BatteryBooking], now: float) -> None:
    """Circuits are not looked at: a lower limit there must take effect, whatever is booked."""
    then = "cancel them or let them end first"
    broken = misfits(new, bookings, now)
    if broken.keys() - misfits(old, bookings, now).keys():
        cause = "be removed" if UNSHARED in broken.values() else "shrink so far"
        raise InputError(f"site {new.id}: battery: it has bookings, so it cannot {cause}; {then}")
    if gone := (_members(old) - _members(new)) & {booking.driver_id for booking in bookings}:
        place = f"site {new.id}: battery.shared.members"
        raise InputError(f"{place}: {min(gone)} has bookings, so cannot be removed; {then}")


def _members(site: Site) -> set[str]:
    return set(site.battery.shared.members if site.battery and site.battery.shared else ())
