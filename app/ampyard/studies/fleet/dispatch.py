"""Days of drop-offs under posted prices, their rivals and a bound, on the sites' own markets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ampyard.fleet.dispatch.dispatcher import Dispatcher
from ampyard.fleet.dispatch.fleet import Fleet
from ampyard.fleet.dispatch.orders import Dispatch, DropOff, ToDepot
from ampyard.fleet.dispatch.thresholds import THRESHOLDS, ThresholdRule
from ampyard.forecast.solar import clear_sky_kw
from ampyard.market.capacity import Capacity
from ampyard.market.market import Market
from ampyard.market.pricing import Posted
from ampyard.market.supply import Supply
from ampyard.model.site import Site
from ampyard.model.slots import (
    SLOT_H,
    SLOT_S,
    SLOTS_PER_DAY,
    Floats,
    hours_in_slots,
    slot_of,
    slots_between,
)
from ampyard.studies.fleet.dispatch_city import drop_offs, midnight
from ampyard.studies.parallel import Progress, all_cores

POSTED, BOUND = "posted-prices", "upper-bound"
RIVALS = {f"threshold-{100 * share:.0f}": share for share in THRESHOLDS}
RULES = (POSTED, *RIVALS, BOUND)
SLOTS = 2 * SLOTS_PER_DAY
"""A day, and the stays that outlast it."""


@dataclass(frozen=True, slots=True)
class Case:
    fleet: Fleet
    sites: Sequence[Site]
    drop_offs: int
    """On each day."""
    seed: int


@dataclass(frozen=True, slots=True)
class Day:
    welfare: float
    energy_cost: float
    charged: int
    to_depot: int
    kwh: Floats
    """By slot from midnight, at all sites together."""

    @property
    def energy_kwh(self) -> float:
        return float(self.kwh.sum())


def study_dispatch(case: Case, days: int, progress: Progress | None = None) -> dict[str, list[Day]]:
    """Runs every dispatch rule on the same drop-offs. Each day starts with nothing booked."""
    with all_cores(partial(run_day, case), progress) as run:
        results = run((rule, day) for rule in RULES for day in range(days))
    return {rule: results[n * days : (n + 1) * days] for n, rule in enumerate(RULES)}


def run_day(case: Case, job: tuple[str, int]) -> Day:
    rule, day = job
    zone, slots = case.sites[0].timezone, slots_of(case, day)
    cars = drop_offs(case.fleet, zone, case.drop_offs, case.seed, day)
    orders = _unlimited(case, cars, slots) if rule == BOUND else dispatched(case, rule, cars)
    sent = [order for order in orders if isinstance(order, Dispatch)]
    charges = [order.charge for order in sent if order.charge]
    kwh = {site.id: np.zeros(SLOTS) for site in case.sites}
    for charge in charges:
        for slot, amount in charge.kwh_by_slot.items():
            kwh[charge.site_id][slot - slots.start] += amount
    cost = 0.0
    for site in case.sites:  # (2.28)
        free_kwh = _endless(solar_kwh(site, slots)) if rule == BOUND else solar_kwh(site, slots)
        cost += float(_tariff(site, slots) @ np.maximum(kwh[site.id] - free_kwh, 0))
    return Day(
        welfare=sum(order.value for order in sent) - cost,
        energy_cost=cost,
        charged=len(charges),
        to_depot=len(cars) - len(sent),
        kwh=np.sum(list(kwh.values()), axis=0),
    )


def dispatched(case: Case, rule: str, cars: Sequence[DropOff]) -> Iterator[Dispatch | ToDepot]:
    """Decides and books each car in turn."""
    dispatcher = Dispatcher(case.fleet, sum(len(s.chargers) for s in case.sites), _most_kw(case))
    if rule in RIVALS:
        dispatcher = ThresholdRule(case.fleet, RIVALS[rule])
    markets = {site.id: Market(site, "fcfs" if rule in RIVALS else None) for site in case.sites}

    def supply(now: float, site_id: str, start: float, end: float) -> Supply:
        return markets[site_id].supply(start, end, now)

    for number, car in enumerate(cars):
        order = dispatcher.decide(car, partial(supply, car.at))
        if isinstance(order, Dispatch):
            dispatcher.tally.book(str(number), car.at, order.region, order.ready_at)
            if charge := order.charge:
                markets[charge.site_id].book(str(number), charge.request(), charge.offer())
        yield order


def slots_of(case: Case, day: int) -> range:
    first = slot_of(midnight(case.sites[0].timezone, day))
    return range(first, first + SLOTS)


def solar_kwh(site: Site, slots: range) -> Floats:
    """Returns the solar energy of an ordinary day by slot. The prices go by a lower estimate."""
    if site.solar is None:
        return np.zeros(len(slots))
    middles = (np.array(slots) + 0.5) * SLOT_S
    return clear_sky_kw(site.solar, middles) * site.solar.typical_share * SLOT_H


def _unlimited(case: Case, cars: Sequence[DropOff], day: range) -> Iterator[Dispatch | ToDepot]:
    """Dispatches each car as if it had the city to itself, and energy were free by daylight."""
    sites = {
        site.id: (Capacity(site).most_kw, _tariff(site, day), _endless(solar_kwh(site, day)))
        for site in case.sites
    }

    def supply(site_id: str, start: float, end: float) -> Supply:
        (kw, tariff, sun_kwh), slots = sites[site_id], slots_between(start, end)
        within, free = slice(slots.start - day.start, slots.stop - day.start), np.zeros(len(slots))
        posted = Posted(free[None], free[None], tariff[within], free, sun_kwh[within])
        return Supply(
            ["any"], np.array([np.inf]), kw * hours_in_slots(start, end, slots)[None], posted
        )

    dispatcher = Dispatcher(case.fleet, 0, _most_kw(case), priced=False)
    return (dispatcher.decide(car, supply) for car in cars)


def _most_kw(case: Case) -> float:
    return max(Capacity(site).most_kw for site in case.sites)


def _tariff(site: Site, slots: range) -> Floats:
    """Returns the site's prices by slot. Nobody is paid to book, so none is below zero."""
    return np.maximum(site.tariff.prices(site.timezone, slots), 0)


def _endless(kwh: Floats) -> Floats:
    return np.where(kwh > 0, 1e12, 0)
