"""Verifies a schedule against its day. It shares nothing with the planner but the values."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from math import ceil, isclose

from ampyard.fleet.depot.values import Day, Depot, Duty, Place, Schedule, Trip
from ampyard.model.slots import SLOT_H, SLOT_S

_SLACK = 1e-3
"""In kWh, kW or seconds."""


def faults(day: Day, schedule: Schedule) -> list[str]:
    """Lists every rule that the schedule breaks."""
    if tuple(duty.bus for duty in schedule.duties) != day.depot.buses:
        return ["the duties are not those of the depot's buses"]
    found = [*_coverage(day, schedule), *_blocks(day, schedule), *_supply(day, schedule)]
    for duty in schedule.duties:
        own = (*_movements(day, duty), *_battery(day, duty))
        found += [f"bus {duty.bus.id} {fault}" for fault in own]
    return found


def _coverage(day: Day, schedule: Schedule) -> Iterator[str]:
    listed = Counter(trip for duty in schedule.duties for trip in duty.trips)
    listed.update(each.trip for each in schedule.unserved)
    for trip in day.trips:
        if (count := listed.pop(trip, 0)) != 1:
            yield f"trip {trip.id} appears {count} times"
    for trip in listed:
        yield f"trip {trip.id} is not in the timetable"


def _blocks(day: Day, schedule: Schedule) -> Iterator[str]:
    bus = {trip: duty.bus for duty in schedule.duties for trip in duty.trips}
    ordered = sorted((t for t in day.trips if t.block), key=lambda t: (t.block, t.start))
    for a, b in pairwise(ordered):
        if a.block == b.block and bus.get(a) != bus.get(b) and _inseparable(day.depot, a, b):
            yield f"block {a.block} changes bus between trips {a.id} and {b.id}"


def _inseparable(depot: Depot, a: Trip, b: Trip) -> bool:
    plugs_in = ceil((a.end + depot.travel(a.destination, None)[0]) / SLOT_S) * SLOT_S
    could_charge = plugs_in + SLOT_S <= b.start - depot.travel(None, b.origin)[0]
    return not could_charge and a.end + depot.travel(a.destination, b.origin)[0] <= b.start


def _movements(day: Day, duty: Duty) -> Iterator[str]:
    """Yields the faults in a bus's movements.

    Between trips, the empty legs must be the direct run, or the runs by way of the depot.
    """
    clock = day.start
    for leg in duty.legs:
        if leg.start < clock - _SLACK or not leg.start <= leg.end <= day.end + _SLACK:
            yield "has legs that overlap, or fall outside the day"
        clock = leg.end
        if (trip := leg.trip) and (leg.start, leg.end, leg.energy_kwh) != (
            (trip.start, trip.end, trip.energy_kwh)
        ):
            yield f"does not run trip {trip.id} as timetabled"

    at_depot = []
    served = [place for place, leg in enumerate(duty.legs) if leg.trip]
    for before, after in pairwise([-1, *served, len(duty.legs)]):
        last = duty.legs[before].trip if before >= 0 else None
        due = duty.legs[after].trip if after < len(duty.legs) else None
        origin, since = (last.destination, last.end) if last else (None, day.start)
        destination, until = (due.origin, due.start) if due else (None, day.end)
        empty = duty.legs[before + 1 : after]
        driven = [(leg.end - leg.start, leg.energy_kwh) for leg in empty]
        if _same(driven, day.depot, (origin, None, destination)):
            home_s, out_s = (
                day.depot.travel(origin, None)[0],
                day.depot.travel(None, destination)[0],
            )
            arrival = empty[0].end if home_s > _SLACK and empty else since
            at_depot.append((arrival, empty[-1].start if out_s > _SLACK and empty else until))
        elif not _same(driven, day.depot, (origin, destination)):
            yield f"does not get to {f'trip {due.id}' if due else 'the depot'}"

    for stay in duty.stays:
        if not any(a - _SLACK <= stay.arrival < stay.departure <= b + _SLACK for a, b in at_depot):
            yield "has a stay while it is away"
    for slot, kw in zip(day.slots, duty.charge_kw, strict=True):
        if kw and not any(s.arrival <= slot * SLOT_S <= s.departure - SLOT_S for s in duty.stays):
            yield "charges outside its stays"


def _same(driven: list[tuple[float, float]], depot: Depot, way: tuple[Place | None, ...]) -> bool:
    needed = [depot.travel(a, b) for a, b in pairwise(way)]
    done, due = ([x for run in runs if run[0] > _SLACK for x in run] for runs in (driven, needed))
    return len(done) == len(due) and all(map(_near, done, due))


def _battery(day: Day, duty: Duty) -> Iterator[str]:
    bus, depot = duty.bus, day.depot

    def drawn_by(at: float) -> float:
        return float(sum(duty.charge_kw[: max(0, round((at - day.start) / SLOT_S))])) * SLOT_H

    def level_at(at: float) -> float:
        used = sum(leg.energy_kwh for leg in duty.legs if leg.start + leg.end < 2 * at)
        return bus.start_kwh + drawn_by(at) * depot.efficiency - used

    level = bus.start_kwh
    changes = [(leg.start, -leg.energy_kwh) for leg in duty.legs]
    for slot, kw in zip(day.slots, duty.charge_kw, strict=True):
        changes.append(((slot + 0.5) * SLOT_S, kw * SLOT_H * depot.efficiency))
        if not 0 <= kw <= depot.ports_per_bus * depot.port_kw + _SLACK:
            yield f"draws {kw:g} kW"
    for _, kwh in sorted(changes):
        level += kwh
        if kwh and not bus.min_kwh - _SLACK <= level <= bus.max_kwh + _SLACK:
            yield f"leaves its band, at {level:.3f} kWh"
    if not _near(level, bus.start_kwh):
        yield f"ends the day with {level:.3f} kWh"
    for stay in duty.stays:
        stated = stay.arrival_kwh, stay.departure_kwh, stay.energy_kwh
        drawn = drawn_by(stay.departure) - drawn_by(stay.arrival)
        if not all(map(_near, stated, (level_at(stay.arrival), level_at(stay.departure), drawn))):
            yield "has a stay whose figures are wrong"


def _supply(day: Day, schedule: Schedule) -> Iterator[str]:
    cost, grid_kw = 0.0, []
    for slot in range(len(day.slots)):
        each_kw = [duty.charge_kw[slot] for duty in schedule.duties]
        if sum(ceil((kw - _SLACK) / day.depot.port_kw) for kw in each_kw) > day.depot.ports:
            yield f"quarter hour {slot} needs more ports than there are"
        if (kw := sum(each_kw)) > day.limit_kw[slot] + _SLACK:
            yield f"quarter hour {slot} is over the site's limit"
        grid_kw.append(bought_kw := max(0.0, kw - day.solar_kw[slot]))
        cost += (
            bought_kw * day.per_kwh[slot] + (kw - bought_kw) * day.solar_per_kwh[slot]
        ) * SLOT_H
    for per_kw, applies in day.demand:
        cost += per_kw * max(kw * counts for kw, counts in zip(grid_kw, applies, strict=True))
    if not _near(cost, schedule.cost):
        yield f"the cost is {cost:.3f}, not {schedule.cost:.3f}"


def _near(one: float, other: float) -> bool:
    return isclose(one, other, abs_tol=_SLACK)
