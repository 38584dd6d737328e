"""Estimates what a site would have drawn, had its cars shared each circuit's limit equally.

That is the `fair-share` policy, and what a plain load balancer does. The estimate takes one step
for each quarter hour, with mean currents, so that a month of it is cheap enough for a dashboard.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ampyard.engine.bill import Metered, Stay
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S, SLOT_S, Floats, hours_in_slots
from ampyard.model.wiring import Wiring

_TOLERANCE = 1e-9


class EqualShares(NamedTuple):
    net_kwh: Floats
    """The site's net energy in each slot."""
    short_kwh: float
    """Energy that the cars really got, and that equal shares would not have delivered in time."""


class _Car(NamedTuple):
    arrival: float
    departure: float
    kwh: float
    """Counted at the grid connection, as is `kw_per_a`."""
    kw_per_a: float
    max_a: float
    stage: int
    """Cars that take turns at a charger have the same number."""
    per_amp: Floats


def equal_shares(site: Site, metered: Metered, stays: Iterable[Stay], now: float) -> EqualShares:
    """Gives each car the energy that it really got, as early as an equal share of current allows.

    The building's load takes its room first, evenly across the phases, and any battery rests.
    """
    wiring, slots, cars_kwh = Wiring(site), metered.slots, metered.cars_kwh
    first = slots.start * SLOT_S
    cars, carried_until = [], float(first)
    for stay in stays:
        if stay.started_at < first or stay.charger_id not in site.charger:
            carried_until = max(carried_until, stay.ended_at or now)
        elif stay.energy_kwh > 0 and stay.started_at < now:
            cars.append(stay)
    queue = sorted(_cars(wiring, cars, now), key=lambda car: car.arrival)
    stays_kwh = sum(car.kwh for car in queue)
    if stays_kwh > (metered_kwh := float(cars_kwh.sum())):
        queue = [car._replace(kwh=car.kwh * metered_kwh / stays_kwh) for car in queue]
    # What the stays do not explain, such as a car from last month, is left where it was drawn.
    rest_kwh = max(metered_kwh - stays_kwh, 0.0)
    kept_kwh = _part_of(cars_kwh * (np.array(slots) * SLOT_S < carried_until), rest_kwh)
    kept_kwh += _part_of(cars_kwh - kept_kwh, rest_kwh - kept_kwh.sum())
    other_kwh = metered.net_kwh - metered.battery_kwh - cars_kwh
    taken_kwh = np.maximum(other_kwh, 0) + kept_kwh
    shared_kwh = _charge(wiring, queue, slots, taken_kwh, now)
    short_kwh = max(metered_kwh - float(kept_kwh.sum() + shared_kwh.sum()), 0.0)
    return EqualShares(other_kwh + kept_kwh + shared_kwh, short_kwh)


def _cars(wiring: Wiring, stays: list[Stay], now: float) -> Iterator[_Car]:
    site = wiring.site
    stages: dict[str | int, int] = {}
    for number, stay in enumerate(stays):
        charger = site.charger[stay.charger_id]
        end = min(max(stay.ended_at or now, stay.started_at + 1), now)
        mean_kw = stay.energy_kwh / (end - stay.started_at) * HOUR_S
        kw_per_a = site.kw_per_a(charger, stay.phases)
        max_a = min(max(stay.full_kw or math.inf, mean_kw) / kw_per_a, charger.max_a)
        yield _Car(
            arrival=stay.started_at,
            departure=end,
            kwh=stay.energy_kwh * charger.grid_per_kwh,
            kw_per_a=kw_per_a * charger.grid_per_kwh,
            max_a=max_a,
            stage=stages.setdefault(charger.id if charger.one_at_a_time else number, len(stages)),
            per_amp=wiring.per_amp(charger, stay.phases),
        )


def _part_of(kwh: Floats, most_kwh: float) -> Floats:
    """Scales the energies down until they add up to no more than `most_kwh`."""
    total_kwh = float(kwh.sum())
    return kwh * min(max(most_kwh, 0.0) / total_kwh, 1.0) if total_kwh > 0 else kwh


def _charge(
    wiring: Wiring, cars: list[_Car], slots: range, taken_kwh: Floats, now: float
) -> Floats:
    """Returns the energy that the cars draw in each slot. Its steps count in amp hours."""
    drawn_kwh = np.zeros(len(slots))
    if not cars:
        return drawn_kwh
    arrival, departure, left_kwh, kw_per_a, max_a, stage = (
        np.array(column) for column in zip(*(car[:-1] for car in cars), strict=True)
    )
    slot_h, per_kw = hours_in_slots(slots.start * SLOT_S, now, slots), wiring.even_per_kw()
    here, came = np.zeros(0, dtype=int), 0
    for index, slot in enumerate(slots):
        start, end = slot * SLOT_S, (slot + 1) * SLOT_S
        before, came = came, int(np.searchsorted(arrival, end))
        here = np.concatenate((here, np.arange(before, came)))
        here = here[(departure[here] > start) & (left_kwh[here] > _TOLERANCE)]
        if not len(here):
            continue
        hours = (np.minimum(departure[here], end) - np.maximum(arrival[here], start)) / HOUR_S
        wanted = np.minimum(max_a[here] * hours, left_kwh[here] / kw_per_a[here])
        _, own = np.unique(stage[here], return_inverse=True)
        busy_h = np.bincount(own, wanted / max_a[here])[own]
        wanted *= np.minimum(slot_h[index] / busy_h, 1)
        # Cars that take turns at a charger have one share between them.
        weight = hours * np.minimum(slot_h[index] / np.bincount(own, hours)[own], 1)
        room = np.maximum(wiring.limits * slot_h[index] - per_kw * taken_kwh[index], 0)
        per_amp = np.array([cars[i].per_amp for i in here.tolist()])
        kwh = _share(wanted, weight, per_amp, room) * kw_per_a[here]
        left_kwh[here] -= kwh
        drawn_kwh[index] = kwh.sum()
    return drawn_kwh


def _share(wanted: Floats, weight: Floats, per_amp: Floats, room: Floats) -> Floats:
    """Raises all cars in proportion to their weights, each until it has enough or a row is full."""
    got, rising = wanted.copy(), np.argsort(wanted / weight)
    while (over := wanted[rising] @ per_amp[rising] > room + _TOLERANCE).any():
        uses = per_amp[rising][:, over]
        whole, rate = wanted[rising, None] * uses, weight[rising, None] * uses
        # If the cars before one have all that they want, the others rise to this level.
        left, rates = room[over] - whole.cumsum(axis=0) + whole, rate[::-1].cumsum(axis=0)[::-1]
        row_level = np.divide(left, rates, out=np.zeros_like(left), where=rates > 0).max(axis=0)
        level = np.where(uses > 0, row_level, np.inf).min(axis=1)
        # A row fills at its own level unless another row stops one of its cars sooner.
        fills = np.where(uses > 0, level[:, None], np.inf).min(axis=0) >= row_level
        stops = uses[:, fills].any(axis=1)
        done, rising = rising[stops], rising[~stops]
        got[done] = np.minimum(wanted[done], level[stops] * weight[done])
        room = np.maximum(room - got[done] @ per_amp[done], 0)
    return got
