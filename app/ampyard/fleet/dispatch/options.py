"""What one car could do after its drop-off, and what each option is worth."""

from typing import NamedTuple

import numpy as np

from ampyard.fleet.dispatch.city import City
from ampyard.fleet.dispatch.orders import Charge, Dispatch, DropOff, Supplier
from ampyard.fleet.dispatch.tally import Tally
from ampyard.market.neighbours import SLACK_KWH
from ampyard.market.posted import cheapest, payment
from ampyard.market.supply import Supply
from ampyard.model.errors import InputError
from ampyard.model.slots import (
    HOUR_S,
    SLOT_S,
    Bools,
    Floats,
    Ints,
    hours_in_slots,
    slot_of,
    slots_between,
)


class Onward(NamedTuple):
    """A car's prospects from some place and charge, by departure and next region."""

    ready_at: Floats
    ready_kwh: Floats
    """By region alone."""
    value: Floats
    utility: Floats
    """The value less the fleet's own prices. Minus infinity where a cap or the range forbids."""


class Stop(NamedTuple):
    """A site that the car can reach. It may leave at the end of any slot."""

    site_id: str
    arrival: float
    departures: Floats
    arrival_kwh: float
    when_full: Onward
    supply: Supply

    def fits(self, kwh: float) -> Bools:
        """Marks where so many kWh fit, by departure and charger."""
        enough = kwh - SLACK_KWH <= np.cumsum(self.supply.room_kwh, axis=1).T
        return enough & (self.departures[:, None] <= self.supply.free_until)

    def least_per_kwh(self) -> Floats:
        """Returns, by departure, a price below which no kWh is sold."""
        posted = self.supply.posted
        source = np.where(posted.solar_kwh > 0, posted.solar_per_kwh, posted.grid_per_kwh)
        return np.minimum.accumulate(source + posted.energy_per_kwh.min(axis=0))

    def buy(self, kwh: float, last: Ints, charger: Ints) -> tuple[Floats, Floats]:
        """For each pair of a last slot and a charger, the least price and the kWh by slot."""
        posted, slots = self.supply.posted, slots_between(self.arrival, self.departures[-1])
        stays = np.arange(len(slots)) <= last[:, None]
        cable, energy = (rows[charger % len(rows)] for rows in posted[:2])
        costs, bought = cheapest(
            posted._replace(cable_per_slot=cable * stays, energy_per_kwh=energy),
            hours_in_slots(self.arrival, self.departures[-1], slots),
            self.supply.room_kwh[charger] * stays,
            kwh,
        )
        return np.maximum(costs, 0), bought

    def charge(self, kwh: float, last: int, charger: int, value: float) -> Charge:
        [cost], [bought] = self.buy(kwh, np.array([last]), np.array([charger]))
        by_slot = enumerate(bought.tolist(), slot_of(self.arrival))
        price = payment(float(cost))
        return Charge(
            site_id=self.site_id,
            charger_id=self.supply.charger_ids[charger],
            arrival=self.arrival,
            departure=float(self.departures[last]),
            energy_kwh=kwh,
            kwh_by_slot={slot: amount for slot, amount in by_slot if amount > 1e-10},
            price=price,
            value=max(value, float(price)),
        )


class Options:
    def __init__(self, city: City, tally: Tally, drop_off: DropOff, priced: bool) -> None:
        fleet = city.fleet
        if drop_off.region not in city.roads.index:
            raise InputError(f"{drop_off.region!r} is not a region of the fleet")
        if not 0 <= drop_off.charge_kwh <= fleet.battery_kwh:
            raise InputError(f"the charge must be from 0 to {fleet.battery_kwh:g} kWh")
        self._city, self._drop_off, self._wait_s = city, drop_off, fleet.wait_minutes * 60
        self.here = city.roads.index[drop_off.region]
        self._slots = slots_between(drop_off.at, drop_off.at + city.horizon_s)
        cars = tally.cars(self._slots)
        prices = city.curve.at(cars / np.maximum(city.max_cars, 1)) * priced
        # Running sums, by which any run of slots costs two look-ups.
        self._prices, self._full = sums = np.zeros((2, len(cars), len(self._slots) + 1))
        np.cumsum([prices, cars >= city.max_cars], axis=2, out=sums[:, :, 1:])

    def direct(self) -> Onward:
        return self._onward(self.here, np.array([self._drop_off.at]), self._drop_off.charge_kwh)

    def stranded(self) -> bool:
        """Returns whether the car has too little charge both to wait and to reach any site."""
        city, kwh = self._city, self._drop_off.charge_kwh + SLACK_KWH
        ways = ((self.here, region) for region in city.sites.values())
        in_range = any(city.roads.joined[way] and city.roads.kwh[way] <= kwh for way in ways)
        return kwh < city.fleet.reserve_kwh and not in_range

    def after(self, stop: Stop, kwh: float) -> Onward:
        """Returns the car's prospects on leaving the stop with `kwh` more.

        It is a full car's, less what the rest is worth.
        """
        fleet, full = self._city.fleet, stop.when_full
        short_kwh = fleet.battery_kwh - stop.arrival_kwh - kwh
        ready_kwh, loss = full.ready_kwh - short_kwh, fleet.value_per_kwh * short_kwh
        utility = np.where(ready_kwh >= fleet.reserve_kwh - SLACK_KWH, full.utility - loss, -np.inf)
        return Onward(full.ready_at, ready_kwh, full.value - loss, utility)

    def stop(self, site_id: str, supplier: Supplier, to_beat: float = -np.inf) -> Stop | None:
        """Returns a stop at the site, or None if it is out of range, unbookable or no better."""
        city, roads = self._city, self._city.roads
        way = self.here, city.sites[site_id]
        arrival_kwh = self._drop_off.charge_kwh - float(roads.kwh[way])
        if not roads.joined[way] or arrival_kwh < -SLACK_KWH or not city.amounts(arrival_kwh):
            return None
        arrival = self._drop_off.at + float(roads.seconds[way])
        ends = range(slot_of(arrival) + 1, slot_of(arrival + city.fleet.max_stay_minutes * 60) + 1)
        departures = np.array(ends, dtype=float) * SLOT_S
        full = self._onward(way[1], departures, city.fleet.battery_kwh)
        most_kwh = arrival_kwh + SLACK_KWH + city.most_kw * (departures - arrival) / HOUR_S
        loss = city.fleet.value_per_kwh * np.maximum(city.fleet.battery_kwh - most_kwh, 0)
        if (full.utility.max(axis=1) - loss).max() <= to_beat:
            return None
        supply = supplier(site_id, arrival, float(departures[-1]))
        return supply and Stop(site_id, arrival, departures, arrival_kwh, full, supply)

    def dispatch(
        self, onward: Onward, row: int, region: int, charge: Charge | None = None
    ) -> Dispatch:
        return Dispatch(
            region=self._city.fleet.regions[region].id,
            ready_at=float(onward.ready_at[row, region]),
            ready_kwh=max(float(onward.ready_kwh[region]), 0),
            value=float(onward.value[row, region]),
            charge=charge,
        )

    def _onward(self, origin: int, departures: Floats, kwh: float) -> Onward:
        fleet, roads, at = self._city.fleet, self._city.roads, self._drop_off.at
        ready_at, ready_kwh = departures[:, None] + roads.seconds[origin], kwh - roads.kwh[origin]
        value = (  # (2.21) and (2.29)
            self._city.values
            + fleet.value_per_kwh * ready_kwh
            - (roads.cost[self.here, origin] + roads.cost[origin])
            - fleet.out_of_service.cost_per_hour * (ready_at - at) / HOUR_S
        )
        edges = np.floor(
            [ready_at / SLOT_S, -ready_at / SLOT_S, -(ready_at + self._wait_s) / SLOT_S]
        )
        first, away, last = np.abs(edges).astype(np.int64) - self._slots.start
        away *= ready_at > at
        region = np.arange(len(fleet.regions))
        waiting = (self._prices[region, last] - self._prices[region, first]) / (last - first)
        allowed = (
            (self._full[region, last] == self._full[region, first])
            & (self._full[-1, away] == 0)
            & (roads.joined[origin] & (ready_kwh >= fleet.reserve_kwh - SLACK_KWH))
        )
        utility = np.where(allowed, value - waiting - self._prices[-1, away], -np.inf)
        return Onward(ready_at, ready_kwh, value, utility)
