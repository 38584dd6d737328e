"""The members' part of a shared battery: the flow that they are due, and what came of it."""

from itertools import pairwise
from typing import NamedTuple

from ampyard.control.fair_share import due_a
from ampyard.control.policy import Situation
from ampyard.model.battery import Battery
from ampyard.model.battery_state import READING_SHARE, discharge_limit_kw
from ampyard.model.chargers.charger import Cable
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.slots import (
    HOUR_S,
    SLOT_H,
    SLOT_S,
    SLOTS_PER_DAY,
    Floats,
    Period,
    hours_in_slots,
    slot_of,
    slots_between,
)
from ampyard.model.wiring import Wiring

SHORTEST_LANDING_S = 10.0
CATCH_UP_S = 300.0
"""Missing energy is made up no faster than this, or each step of a reading would be a surge."""
CATCH_UP_SHARE = 0.25
"""Of the time until it is wanted back. Any faster would only raise the site's peak."""
KEPT_SLOTS = 2 * SLOTS_PER_DAY


class Delivery(NamedTuple):
    """One slot's net energy at the terminals, positive into the battery."""

    slot: int
    booked_kwh: float
    delivered_kwh: float


class Members:
    def __init__(self, battery: Battery, wiring: Wiring) -> None:
        self._battery, self._wiring = battery, wiring
        self.out_kw = discharge_limit_kw(battery, wiring)
        self.schedule = NetSchedule(battery)
        self.due_a: dict[Cable, float] = {}
        """What reserved cars needed at the last plan to keep to their schedules. It comes first."""
        self.due_load: Floats = 0 * wiring.limits
        """The same, on each row of the wiring."""
        self.delivered_kwh: dict[int, float] = {}
        """By slot, for the last two days."""
        self.offset_kw = 0.0
        """The booked flow that the site itself supplies or takes, so that it skips the battery."""

    def wanted_kw(self, now: float, charge_kwh: float, missing_kwh: float, lasts_s: float) -> float:
        """The booked flow and any catching up, as far as the battery's power and charge allow."""
        battery, booked_kw = self._battery, self.schedule.kw_at(now)
        if booked_kw < 0:
            left_kwh = (charge_kwh - battery.reserve_kwh) * battery.one_way
            empties_kw = left_kwh / _landing_h(now, lasts_s)
            return 0.0 - max(0.0, min(-booked_kw, self.out_kw, empties_kw))
        if booked_kw:  # between its steps, a reading falls behind a flow that is on time
            missing_kwh -= READING_SHARE * battery.capacity_kwh
        if missing_kwh > 0:
            left_s = min(self.schedule.next_return(now) - now, KEPT_SLOTS * SLOT_S)
            within_s = max(CATCH_UP_SHARE * left_s, CATCH_UP_S, lasts_s)
            booked_kw += missing_kwh / battery.one_way * HOUR_S / within_s
        return min(booked_kw, battery.max_kw, self._fills_kw(now, charge_kwh, lasts_s))

    def beside(self, own: list[Period], now: float, holds_peak: bool) -> list[Period]:
        """The site's plan and the net schedule together, as the battery will follow them."""
        changes = (at for at in self.schedule.changes().tolist() if at > now)
        periods = []
        for start, end in pairwise(sorted({now, *changes, *(period.end for period in own)})):
            booked_kw = self.schedule.kw_at(start)
            own_kw = next((period.kw for period in own if start < period.end), 0.0)
            if own_kw * booked_kw < 0 and not (holds_peak and own_kw < 0):
                own_kw = 0.0
            periods.append(Period(start, end, booked_kw + own_kw))
        return periods

    def note_promises(self, situation: Situation) -> None:
        self.due_a, self.due_load = {}, 0 * self._wiring.limits
        for car, amps in zip(situation.cars, due_a(situation).tolist(), strict=True):
            if amps:
                self.due_a[Cable(car.charger.id, car.cable)] = amps
                self.due_load += amps * self._wiring.per_amp(car.charger, car.phases)

    def note_offset(self, now: float, charge_kwh: float, own_kw: float, lasts_s: float) -> None:
        """Opposite flows cancel. Where the site's energy fills it, that becomes the members'."""
        booked_kw = self.schedule.kw_at(now)
        self.offset_kw = -own_kw if own_kw * booked_kw < 0 else 0.0
        self.offset_kw += max(booked_kw - self._fills_kw(now, charge_kwh, lasts_s), 0.0)

    def flowed(self, start: float, end: float, kwh: float) -> None:
        """The members have the first claim on whatever flowed their way."""
        if end <= start:
            return
        kw, slots = kwh * HOUR_S / (end - start) + self.offset_kw, slots_between(start, end)
        for slot, hours in zip(slots, hours_in_slots(start, end, slots).tolist(), strict=True):
            if booked_kwh := self.schedule.kw_at(slot * SLOT_S) * SLOT_H:
                so_far_kwh = self.delivered_kwh.get(slot, 0.0) + kw * hours
                low_kwh, high_kwh = sorted((booked_kwh, 0.0))
                self.delivered_kwh[slot] = min(max(so_far_kwh, low_kwh), high_kwh)
        for slot in [slot for slot in self.delivered_kwh if slot < slot_of(end) - KEPT_SLOTS]:
            del self.delivered_kwh[slot]

    def deliveries(self, slots: range) -> list[Delivery]:
        """For those of the slots that have a booked flow."""
        booked = zip(slots, self.schedule.kw(slots).tolist(), strict=True)
        return [Delivery(s, kw * SLOT_H, self.delivered_kwh.get(s, 0.0)) for s, kw in booked if kw]

    def _fills_kw(self, now: float, charge_kwh: float, lasts_s: float) -> float:
        space_kwh = max(self._battery.capacity_kwh - charge_kwh, 0.0)
        return space_kwh / self._battery.one_way / _landing_h(now, lasts_s)


def _landing_h(now: float, lasts_s: float) -> float:
    """A booking may end with the battery just full or empty, so it is not slowed before that."""
    return min(lasts_s, max(SLOT_S - now % SLOT_S, SHORTEST_LANDING_S)) / HOUR_S
