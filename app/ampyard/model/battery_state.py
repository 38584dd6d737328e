"""What a plan may know of the battery, and the one place that says what it may do with it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ampyard.model.battery import Battery
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.slots import Floats, slot_of
from ampyard.model.wiring import Wiring

READING_SHARE = 0.01
"""A battery may report its charge in whole percent. The site keeps this far from members' parts."""


class Limits(NamedTuple):
    """What the site's own use keeps to. Each has an entry for each slot, and none is negative."""

    charge_kw: Floats
    """Beside this, charging must fit in what the cars leave on each circuit."""
    discharge_kw: Floats
    least_kwh: Floats
    most_kwh: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class BatteryState:
    battery: Battery
    wiring: Wiring
    charge_kwh: float
    """Without the members' energy. It can lie outside the limits, such as below the reserve."""
    members: NetSchedule | None = None

    def limits(self, slots: range) -> Limits:
        battery = self.battery
        values = (
            battery.max_kw,
            discharge_limit_kw(battery, self.wiring),
            battery.reserve_kwh,
            battery.capacity_kwh,
        )
        limits = Limits(*(np.full(len(slots), value) for value in values))
        if self.members is None:
            return limits
        kw, kept_kwh = self.members.kw(slots), self.members.kept_kwh(slots)
        margin_kwh = READING_SHARE * battery.capacity_kwh * (kept_kwh > 0)
        most_kwh = np.maximum(limits.most_kwh - kept_kwh - margin_kwh, limits.least_kwh)
        return Limits(
            np.clip(limits.charge_kw - kw, 0, limits.charge_kw),
            np.clip(limits.discharge_kw + kw, 0, limits.discharge_kw),
            np.minimum(limits.least_kwh + margin_kwh, most_kwh),
            most_kwh,
        )

    def limits_at(self, now: float) -> tuple[float, ...]:
        """The present slot's, in the same order."""
        return tuple(float(each[0]) for each in self.limits(range(slot_of(now), slot_of(now) + 1)))


def discharge_limit_kw(battery: Battery, wiring: Wiring) -> float:
    """What its circuits carry backwards if every load stops, and the panels are in full sun."""
    site = wiring.site
    solar_kw = site.solar.peak_kw if site.solar else 0.0
    room = wiring.limits - solar_kw * wiring.even_per_kw()
    return min(battery.max_kw, most_kw(wiring.battery_per_kw, room))


def most_kw(per_kw: Floats, room: Floats) -> float:
    """The most power that fits on every row that it loads."""
    return max(0.0, float((room[per_kw > 0] / per_kw[per_kw > 0]).min()))
