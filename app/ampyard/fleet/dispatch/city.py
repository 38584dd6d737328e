"""A fleet file as arrays over its regions, worked out once."""

import math

import numpy as np

from ampyard.fleet.dispatch.fleet import Fleet
from ampyard.fleet.dispatch.roads import Roads
from ampyard.market.posted import Curve
from ampyard.model.slots import HOUR_S, SLOT_S, Floats

LEAST_KWH = 0.1
"""Less is not worth a stop."""


class City:
    def __init__(self, fleet: Fleet, chargers: int, most_kw: float) -> None:
        self.fleet, self.roads, self.most_kw = fleet, Roads(fleet), most_kw
        self.sites = {site: self.roads.index[region] for site, region in fleet.sites.items()}
        self.values: Floats = np.array([region.value for region in fleet.regions])
        caps = [*(region.max_cars for region in fleet.regions), fleet.out_of_service.max_cars]
        self.max_cars = np.array(caps)[:, None]
        """In the rows of a `Tally`."""
        stays_s = (fleet.max_stay_minutes + fleet.wait_minutes) * 60
        self.horizon_s = 2 * float(self.roads.seconds.max()) + stays_s + SLOT_S
        self.curve = self._curve(chargers)

        roads, per_s = self.roads, fleet.out_of_service.cost_per_hour / HOUR_S
        self._driving = np.where(roads.joined, roads.cost + per_s * roads.seconds, np.inf)
        onward = self.values - self._driving - fleet.value_per_kwh * roads.kwh
        self._when_full = onward.max(axis=1) + fleet.value_per_kwh * fleet.battery_kwh

    def amounts(self, kwh: float) -> list[float]:
        """Returns what a car that holds so much may take, from the most down."""
        room_kwh = self.fleet.battery_kwh - kwh
        if room_kwh < LEAST_KWH:
            return []
        step_kwh = self.fleet.step_kwh or self.fleet.battery_kwh / 4
        steps = math.floor((room_kwh - LEAST_KWH) / step_kwh)
        return [room_kwh, *(step_kwh * count for count in range(steps, 0, -1))]

    def ceiling(self, origin: int, site_id: str) -> float:
        """Returns the most that an option by way of that site is worth.

        That would fill the car at once, for free.
        """
        region = self.sites[site_id]
        return float(self._when_full[region] - self._driving[origin, region])

    def _curve(self, chargers: int) -> Curve:
        """Returns the price curve of (2.44) and (2.45).

        The latter's base is negative as printed, so it takes L, not L - φ.
        """
        fleet = self.fleet
        resources = 2 * chargers + len(fleet.regions) + len(self.sites) + 1  # (2.40)
        most = max(float(self.values.max()) + fleet.value_per_kwh * fleet.battery_kwh, 1e-6)
        least = float(self.values[self.values > 0].min(initial=most))
        return Curve(least / resources / (2 * resources), most)
