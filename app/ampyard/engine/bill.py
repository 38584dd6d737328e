"""What a run of quarter hours cost, and what it would have cost with nothing held back."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ampyard.model.month import Month
from ampyard.model.site import Site
from ampyard.model.slots import (
    HOUR_S,
    SLOT_H,
    SLOT_S,
    Bools,
    Floats,
    Period,
    calendar,
    hours_in_slots,
    slots_between,
)
from ampyard.model.tariff import DemandRule
from ampyard.model.tariff.demand_charges import (
    Peaks,
    billed_kw,
    cost,
    daily_peaks,
    described,
    month_peak,
)
from ampyard.model.tariff.tiers import tier_cost


class Metered(NamedTuple):
    """Each array has an entry for each slot."""

    slots: range
    net_kwh: Floats
    metered_h: Floats
    """For how long the grid meter was heard."""
    load_kwh: Floats
    solar_kwh: Floats
    per_kwh: Floats
    export_per_kwh: Floats
    battery_kwh: Floats
    peaks: Mapping[str, Peaks] = MappingProxyType({})
    """Each month's peak on record, by a demand rule's `peak_name`."""
    pushed: Bools | None = None
    """Whether the price was pushed, and so outranks the tariff's tiers."""

    @property
    def cars_kwh(self) -> Floats:
        return np.maximum(self.net_kwh - self.battery_kwh - self.load_kwh + self.solar_kwh, 0)


class Stay(NamedTuple):
    charger_id: str
    started_at: float
    ended_at: float | None
    energy_kwh: float
    full_kw: float
    """What the car would take if it were not held back, or 0 if that is unknown."""
    phases: int | None = None
    """How many phases the car drew on, if its currents showed that."""


class DemandCharge(NamedTuple):
    window: str
    per_kw: float
    peak_kw: float
    peak_at: float | None
    billed_kw: float
    cost: float
    description: str


class Bill(NamedTuple):
    import_kwh: float
    export_kwh: float
    peak_kw: float
    peak_at: float | None
    energy_cost: float
    export_credit: float
    demand: list[DemandCharge]


def demand_rates(site: Site, slots: range) -> Floats:
    """For each slot, the sum of the rates whose windows hold it."""
    when, rates = calendar(site.timezone, slots), np.zeros(len(slots))
    at, starts = float(slots.start * SLOT_S), np.array(slots) * SLOT_S
    while at < slots.stop * SLOT_S:
        begins, at = site.tariff.billing_month(at, site.timezone)
        within = (starts >= begins) & (starts < at)
        for rule in site.tariff.demand_at(begins, site.timezone):
            rates[rule.applies[when] & within] += rule.monthly_per_kw
    return rates


def bill(site: Site, metered: Metered, net_kwh: Floats) -> Bill:
    taken, given = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)

    def peak(kwh: Floats) -> tuple[float, float | None]:
        if not kwh.any():
            return 0.0, None
        return float(kwh.max() / SLOT_H), metered.slots[int(kwh.argmax())] * SLOT_S

    in_tiers = tier_cost(site.tariff, site.timezone, metered.slots, taken, metered.pushed)
    rules = site.tariff.charged_at(metered.slots.start * SLOT_S, site.timezone)
    return Bill(
        float(taken.sum()),
        float(given.sum()),
        *peak(taken),
        energy_cost=float(taken @ metered.per_kwh) + in_tiers,
        export_credit=float(given @ metered.export_per_kwh),
        demand=[_charge(site, rule, metered, net_kwh) for rule in rules],
    )


def _charge(site: Site, rule: DemandRule, metered: Metered, net_kwh: Floats) -> DemandCharge:
    """Returns a rule's charge for the month that the slots begin in, after the months on record."""
    month = Month.at(metered.slots.start * SLOT_S, site.timezone)
    days = daily_peaks(rule, site.timezone, metered.slots, net_kwh).values()
    peak_kw = month_peak(rule, (kw for kw, _ in days))
    peak_at = max(days, key=lambda day: day[0], default=(0.0, None))[1]
    peaks = {**metered.peaks.get(rule.peak_name, {}), month: round(peak_kw, 3)}
    charged = billed_kw(rule, month, peaks), cost(rule, month, peaks)
    return DemandCharge(
        rule.window, rule.per_kw, peak_kw, peak_at, *charged, described(rule, site.currency)
    )


def uncontrolled_kwh(site: Site, metered: Metered, stays: Iterable[Stay], now: float) -> Floats:
    """Returns the site's net energy, had each car taken its energy at full power from its arrival.

    Cars still take turns where their charger makes them, and any battery rests.
    """
    slots, cars_kwh = metered.slots, metered.cars_kwh
    moved_kwh, first = np.zeros(len(slots)), slots.start * SLOT_S
    queues: dict[tuple[str, int], list[_Need]] = defaultdict(list)
    carried_until = None
    for number, stay in enumerate(stays):
        end, charger = min(stay.ended_at or now, now), site.charger.get(stay.charger_id)
        if stay.started_at < first or charger is None:
            carried_until = max(end, carried_until or end)
        elif stay.energy_kwh > 0 and stay.started_at < now:
            end = min(max(end, stay.started_at + 1), now)
            mean_kw = stay.energy_kwh / (end - stay.started_at) * HOUR_S
            kw = min(max(stay.full_kw or math.inf, mean_kw), site.max_kw(charger))
            queues[charger.id, 0 if charger.one_at_a_time else number].append(
                _Need(
                    stay.started_at, end, stay.energy_kwh / kw * HOUR_S, kw * charger.grid_per_kwh
                )
            )
    for queue in queues.values():
        for start, end, kw in _in_turns(queue):
            span = slots_between(start, end)
            kwh = kw * hours_in_slots(start, end, span)
            moved_kwh[span.start - slots.start : span.stop - slots.start] += kwh
    # What these stays do not explain, such as a car from last month, is left where it was drawn.
    left = cars_kwh * (np.array(slots) * SLOT_S < (carried_until or now))
    left = left if left.any() else cars_kwh
    if (rest_kwh := cars_kwh.sum() - moved_kwh.sum()) > 0:
        moved_kwh += left * rest_kwh / left.sum()
    elif rest_kwh < 0:
        moved_kwh *= cars_kwh.sum() / moved_kwh.sum()
    rated_kw = sum(site.max_kw(c) * c.live_cables * c.grid_per_kwh for c in site.chargers)
    most_kwh = np.maximum(rated_kw * hours_in_slots(first, now, slots), cars_kwh)
    return metered.net_kwh - metered.battery_kwh - cars_kwh + _within(moved_kwh, most_kwh)


class _Need(NamedTuple):
    """A car that needs to draw `kw` from the grid for `needs_s` of its stay."""

    arrival: float
    departure: float
    needs_s: float
    kw: float


def _in_turns(cars: list[_Need]) -> Iterator[Period]:
    """Yields the charging of cars that are fed one at a time, and as early as possible.

    The car that leaves first goes first, since that order fills every car if any order does.
    """
    coming, at = sorted(cars, reverse=True), -math.inf
    waiting: list[tuple[float, float, float]] = []
    while coming or waiting:
        if not waiting:
            at = max(at, coming[-1].arrival)
        while coming and coming[-1].arrival <= at:
            car = coming.pop()
            heapq.heappush(waiting, (car.departure, car.needs_s, car.kw))
        departure, needs_s, kw = heapq.heappop(waiting)
        end = min(at + needs_s, departure)
        if coming and coming[-1].arrival < end:
            end = coming[-1].arrival
            heapq.heappush(waiting, (departure, needs_s - (end - at), kw))
        if end > at:
            yield Period(at, end, kw)
            at = end


def _within(kwh: Floats, most_kwh: Floats) -> Floats:
    """Moves what a slot cannot hold to the next slots with room, or else to earlier ones."""
    fitted, over_kwh = kwh.copy(), 0.0
    for slot in (*range(len(kwh)), *reversed(range(len(kwh)))):
        wanted_kwh = fitted[slot] + over_kwh
        fitted[slot] = min(wanted_kwh, most_kwh[slot])
        over_kwh = wanted_kwh - fitted[slot]
    return fitted
