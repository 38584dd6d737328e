"""Spells runs and their charging out as each bus's day, and adds up the bill."""

from collections.abc import Iterator, Sequence

import numpy as np

from ampyard.fleet.depot.network import Network, Run
from ampyard.fleet.depot.values import Bus, Day, Duty, Leg, Place, Schedule, Stay, Unserved
from ampyard.model.slots import SLOT_H, SLOT_S, Floats


def spell_out(
    network: Network, runs: Sequence[Run], charge_kw: Floats, unserved: Sequence[Unserved]
) -> Schedule:
    day = network.day
    total_kw = charge_kw.sum(axis=0)
    solar_kw = np.minimum(total_kw, day.solar_kw)
    grid_kw = total_kw - solar_kw
    duties = tuple(
        Duty(
            bus=bus,
            legs=tuple(_legs(network, run)),
            stays=tuple(_stays(network, bus, run, kw)),
            charge_kw=kw,
        )
        for bus, run, kw in zip(day.depot.buses, runs, charge_kw, strict=True)
    )
    return Schedule(
        duties=duties,
        unserved=tuple(unserved),
        energy_cost=float(grid_kw @ day.per_kwh + solar_kw @ day.solar_per_kwh) * SLOT_H,
        demand_cost=float(sum(d.per_kw * grid_kw[d.applies].max(initial=0) for d in day.demand)),
        energy_kwh=float(total_kw.sum()) * SLOT_H,
        solar_kwh=float(solar_kw.sum()) * SLOT_H,
        peak_kw=float(grid_kw.max()),
    )


def levels(day: Day, duty: Duty) -> tuple[Floats, Floats]:
    """Returns the times at which a bus's charge changes slope, and its kWh at each."""
    edges = day.start + SLOT_S * np.arange(len(day.slots) + 1.0)
    times = np.union1d(edges, [at for leg in duty.legs for at in (leg.start, leg.end)])
    gained = np.append(0, duty.charge_kw.cumsum()) * SLOT_H * day.depot.efficiency
    kwh = duty.bus.start_kwh + np.interp(times, edges, gained)
    for leg in duty.legs:
        kwh -= np.interp(times, [leg.start, leg.end], [0, leg.energy_kwh])
    return times, kwh


def _legs(network: Network, run: Run) -> Iterator[Leg]:
    """Lays out a bus's legs.

    A bus leaves the depot as late as it can, and any other place as soon as it can.
    """
    place: Place | None = None
    free: float | None = None

    def empty(to: Place | None, due: float = 0.0) -> Iterator[Leg]:
        seconds, kwh = network.day.depot.travel(place, to)
        start = due - seconds if free is None else free
        if start + seconds > start:
            yield Leg(start=start, end=start + seconds, energy_kwh=kwh)

    for number, after in zip(run, (*run[1:], None), strict=False):
        job = network.jobs[number]
        for trip in job.trips:
            yield from empty(trip.origin, trip.start)
            yield Leg(start=trip.start, end=trip.end, energy_kwh=trip.energy_kwh, trip=trip)
            place, free = trip.destination, trip.end
        if after not in network.links[number]:
            yield from empty(None)
            place = free = None


def _stays(network: Network, bus: Bus, run: Run, charge_kw: Floats) -> Iterator[Stay]:
    day, tours = network.day, network.tours(run)
    assert tours is not None
    level, since = bus.start_kwh, 0
    for leave, back, kwh in (*tours, (len(day.slots), 0, 0.0)):
        drawn = float(charge_kw[since:leave].sum()) * SLOT_H
        charged = level + drawn * day.depot.efficiency
        if leave > since:
            yield Stay(
                arrival=day.start + since * SLOT_S,
                departure=day.start + leave * SLOT_S,
                arrival_kwh=level,
                departure_kwh=charged,
                energy_kwh=drawn,
            )
        level, since = charged - kwh, back
