"""Buildings ask to store each hour's surplus solar, as in the thesis's Californian case."""

import math
from dataclasses import dataclass
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.market.shared_battery import default_bounds
from ampyard.model.battery import Battery
from ampyard.model.options.sharing import ValueBounds
from ampyard.model.slots import Floats, slot_of
from ampyard.model.tariff import Tariff
from ampyard.studies.shared_battery.compare import HOUR_SLOTS, BatterySetup, Request

RETURN_WITHIN_H = 96
LARGEST_SHARE = 0.2
"""Of what the battery takes in an hour. A larger surplus is offered in equal parts."""


@dataclass(frozen=True)
class Neighbourhood:
    net_kw: Floats
    """Load less solar, by building and hour."""
    setup: BatterySetup
    saving_per_kwh: Floats
    """By the hour of its return, what a kWh that is stored gains over being exported."""

    @classmethod
    def of(
        cls, net_kw: Floats, start: float, zone: ZoneInfo, tariff: Tariff, battery: Battery
    ) -> Self:
        """Builds a neighbourhood around a battery. One not yet shared counts as shared in full."""
        given = battery.shared.bounds if battery.shared else ValueBounds()
        setup = BatterySetup(
            start=start,
            hours=net_kw.shape[1] + RETURN_WITHIN_H + 1,
            capacity_kwh=battery.shared_kwh or battery.capacity_kwh - battery.reserve_kwh,
            max_kw=battery.shared_kw or battery.max_kw,
            bounds=default_bounds(tariff, given.min_per_kwh, given.max_per_kwh),
            efficiency=battery.efficiency,
            wear_per_kwh=battery.wear_per_kwh,
        )
        first = slot_of(setup.start)
        slots = range(first, first + setup.hours * HOUR_SLOTS)
        per_kwh = tariff.prices(zone, slots).reshape(-1, HOUR_SLOTS).mean(axis=1)
        return cls(net_kw, setup, setup.efficiency * per_kwh - tariff.export_per_kwh)

    def requests(self) -> list[Request]:
        """Returns the buildings' requests in order of time. They take turns to be first."""
        buildings, hours = self.net_kw.shape
        return [
            request
            for hour in range(hours)
            for turn in range(buildings)
            for request in self._asked(self.net_kw[(hour + turn) % buildings, : hour + 1])
        ]

    def _asked(self, so_far_kw: Floats) -> list[Request]:
        hour, most_kwh = len(so_far_kw) - 1, min(self.setup.max_kw, self.setup.capacity_kwh)
        if (kwh := min(-float(so_far_kw[-1]), most_kwh)) <= 0:
            return []
        back = hour + 1 + np.arange(RETURN_WITHIN_H)
        # It has no use for energy at a time of day when it last had a surplus.
        last_seen = back - 24 * np.ceil((back - hour) / 24).astype(int)
        draws = (last_seen < 0) | (so_far_kw[np.maximum(last_seen, 0)] > 0)
        back = back[draws & (self.saving_per_kwh[back] > 0)]
        parts = math.ceil(kwh / (LARGEST_SHARE * most_kwh))
        request = Request(kwh / parts, hour, back, kwh / parts * self.saving_per_kwh[back])
        return [request] * parts if len(back) else []
