"""What a run of quarter hours cost, and what it would have cost with nothing held back."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ampyard.model.site import Site
from ampyard.model.slots import (
    HOUR_S,
    SLOT_H,
    SLOT_S,
    Floats,
    calendar,
    hours_in_slots,
    slots_between,
)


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


class DemandCharge(NamedTuple):
    window: str
    per_kw: float
    peak_kw: float
    peak_at: float | None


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
    when = calendar(site.timezone, slots)
    rates = np.zeros(len(slots))
    for rule in site.tariff.demand:
        rates[rule.applies[when]] += rule.per_kw
    return rates


def bill(site: Site, metered: Metered, net_kwh: Floats) -> Bill:
    taken, given = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)
    when = calendar(site.timezone, metered.slots)

    def peak(kwh: Floats) -> tuple[float, float | None]:
        if not kwh.any():
            return 0.0, None
        return float(kwh.max() / SLOT_H), metered.slots[int(kwh.argmax())] * SLOT_S

    return Bill(
        float(taken.sum()),
        float(given.sum()),
        *peak(taken),
        energy_cost=float(taken @ metered.per_kwh),
        export_credit=float(given @ metered.export_per_kwh),
        demand=[
            DemandCharge(rule.window, rule.per_kw, *peak(taken * rule.applies[when]))
            for rule in site.tariff.demand
        ],
    )


def uncontrolled_kwh(site: Site, metered: Metered, stays: Iterable[Stay], now: float) -> Floats:
    """The site's net energy, had each car taken its energy at full power from its arrival.

    Any battery rests.
    """
    slots, cars_kwh = metered.slots, metered.cars_kwh
    moved_kwh, first = np.zeros(len(slots)), slots.start * SLOT_S
    free_at: dict[str, float] = {}
    carried_until = None
    for stay in sorted(stays, key=lambda stay: stay.started_at):
        end, charger = min(stay.ended_at or now, now), site.charger.get(stay.charger_id)
        if stay.started_at < first or charger is None:
            carried_until = max(end, carried_until or end)
        elif stay.energy_kwh > 0 and stay.started_at < now:
            end = min(max(end, stay.started_at + 1), now)
            rated_kw = site.max_kw(charger)
            needs_s = stay.energy_kwh / min(stay.full_kw or rated_kw, rated_kw) * HOUR_S
            start = max(stay.started_at, min(free_at.get(charger.id, first), end - needs_s))
            end = min(start + max(needs_s, 1), end)
            if charger.one_at_a_time:
                free_at[charger.id] = end
            span = slots_between(start, end)
            hours = hours_in_slots(start, end, span)
            kwh = stay.energy_kwh * charger.grid_per_kwh * hours / hours.sum()
            moved_kwh[span.start - slots.start : span.stop - slots.start] += kwh
    # What these stays do not explain, such as a car from last month, is left where it was drawn.
    left = cars_kwh * (np.array(slots) * SLOT_S < (carried_until or now))
    left = left if left.any() else cars_kwh
    if (rest_kwh := cars_kwh.sum() - moved_kwh.sum()) > 0:
        moved_kwh += left * rest_kwh / left.sum()
    elif rest_kwh < 0:
        moved_kwh *= cars_kwh.sum() / moved_kwh.sum()
    return metered.net_kwh - metered.battery_kwh - cars_kwh + moved_kwh
