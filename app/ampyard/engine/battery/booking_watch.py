"""Says why a shared battery is not doing what its members have booked."""

import math
from collections.abc import Iterable

import numpy as np

from ampyard.engine.planning.battery import SiteBattery
from ampyard.model.battery_state import READING_SHARE
from ampyard.model.cap import Cap
from ampyard.model.slots import Floats, iso, slots_between
from ampyard.model.wiring import Wiring

PATIENCE_S = 60.0
"""Cars take a while to make way, and that is no cause for alarm."""
NEAR_KW = 0.2
NOTICED_SHARE = 2 * READING_SHARE
"""Of its capacity. Less may be missing only in the reading."""


class BookingWatch:
    def __init__(self, own: SiteBattery, wiring: Wiring) -> None:
        self._own, self._wiring = own, wiring
        self._short_since, self._why = math.inf, ""

    def note(self, now: float, rests: str, granted_kw: float, room: Floats) -> None:
        """After each step. `rests` says why the battery must rest, and `room` is what it had."""
        self._why = self._why_short(now, rests, granted_kw, room)
        self._short_since = min(self._short_since, now) if self._why else math.inf

    def at_risk(self, now: float, caps: Iterable[Cap]) -> str | None:
        if now >= self._short_since + PATIENCE_S:
            return self._why
        missing_kwh = self._own.missing_kwh(now)
        if missing_kwh > NOTICED_SHARE * self._own.battery.capacity_kwh:
            return (
                f"{missing_kwh:.1f} kWh of the members' energy is not in the battery. "
                "It is made up as time and the circuits allow."
            )
        return next(filter(None, (self._why_capped(now, cap) for cap in caps)), None)

    def _why_short(self, now: float, rests: str, granted_kw: float, room: Floats) -> str:
        if (members := self._own.members) is None:
            return ""
        booked_kw = members.schedule.kw_at(now)
        if rests and booked_kw:
            return f"The booked {booked_kw:g} kW does not flow, because {rests}."
        short_kw = np.sign(booked_kw) * (booked_kw - granted_kw - members.offset_kw)
        if short_kw <= NEAR_KW:
            return ""
        battery = self._own.battery
        if abs(booked_kw) > battery.max_kw:
            why = "that is above its max_kw"
        elif booked_kw > 0:
            per_kw = self._wiring.battery_per_kw
            rows = np.flatnonzero(per_kw)
            tightest = self._wiring.rows[rows[np.argmin(room[rows] / per_kw[rows])]]
            why = f"circuit {tightest.circuit_id} has no more room"
        elif -booked_kw > members.out_kw:
            why = "its circuits carry no more backwards"
        else:
            why = "it is at its reserve"
        return f"Less than the booked {booked_kw:g} kW flows, because {why}."

    def _why_capped(self, now: float, cap: Cap) -> str | None:
        if self._own.members is None or cap.end <= now:
            return None
        schedule, start = self._own.members.schedule, max(cap.start, now)
        booked_kw = schedule.kw(slots_between(start, min(cap.end, schedule.end))).max(initial=0)
        if booked_kw <= cap.max_kw:
            return None
        return (
            f"The cap of {cap.max_kw:g} kW from {iso(cap.start, self._wiring.site.timezone)} "
            f"is below the {booked_kw:g} kW that members have booked."
        )
