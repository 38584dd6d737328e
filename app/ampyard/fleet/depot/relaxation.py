"""A proven bound on the cost, from a linear program in which buses have no names.

Buses flow through jobs, links and the depot, and carry with them a second flow: the kWh that
they lack, against their charge at the start. Every real plan is such a pair of flows. The
program allows more: fractions of a bus, and buses that share charge where they meet.
"""

from collections.abc import Callable
from dataclasses import replace
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ampyard.fleet.depot.bill import add_bill, dearest_per_kwh
from ampyard.fleet.depot.explain import busiest
from ampyard.fleet.depot.network import Network, Run
from ampyard.lp.program import Program
from ampyard.model.slots import SLOT_H, Floats, Ints

_NEAR_WHOLE = 1e-6


class Relaxed(NamedTuple):
    bound: float
    """On the bill and the buses' cost, for any plan that serves every job."""
    buses: int
    """How many are used."""
    per_kwh: Floats
    """What one more kWh from the ports would cost, by slot."""
    flow: Floats
    """On each link, then out of the depot to each job, then back from each."""


class _Flow:
    """The columns and rows that move buses. On their own, their corners are whole numbers."""

    def __init__(
        self, program: Program, network: Network, cost: ArrayLike, drop: Floats, buses: int | None
    ) -> None:
        """Moves this many buses, or with None as many as are worth their cost.

        The depot's other buses never leave, and so never charge.
        """
        depot = network.day.depot
        jobs, slots = network.jobs, len(network.day.slots)
        pairs = [(first, then) for first, links in enumerate(network.links) for then in links]
        self.first, self.then = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        self.leave, self.back = np.array([(job.leave, job.back) for job in jobs]).T
        self.arcs = program.columns(np.broadcast_to(cost, len(pairs) + 2 * len(jobs)))
        link, out, home = self.split(self.arcs)
        self.dropped = program.columns(drop)
        program.add(program.equations(1, (out, 1), (self.dropped, 1))[self.then], link, 1)
        program.add(program.equations(1, (home, 1), (self.dropped, 1))[self.first], link, 1)

        self.staying = program.columns(np.zeros(slots + 1))
        """Buses that were at the depot in the slot before, and do not leave in this one."""
        self.parked = program.columns(np.zeros(slots + 1))
        """Those, and the ones that have just come back."""
        if buses is None:
            self.buses = program.columns(depot.cost_per_bus, high=len(depot.buses))
        else:
            self.buses = program.columns(0.0, high=buses, low=buses)
        rows = program.equations(0, (self.staying, 1))
        program.add(rows[0], self.buses, -1)
        program.add(rows[1:], self.parked[:-1], -1)
        program.add(rows[self.leave], out, 1)
        program.add(program.equations(0, (self.parked, -1), (self.staying, 1))[self.back], home, 1)

    def split(self, arcs: Ints) -> list[Ints]:
        return np.split(arcs, [len(self.first), len(self.first) + len(self.leave)])


def relax(network: Network, left_s: Callable[[], float]) -> Relaxed | None:
    """Solves the relaxation for the best number of buses, or returns None if the time runs out.

    Its cost is convex in that number, so the best whole one is next to the best fraction.
    """
    depot = network.day.depot
    if not depot.cost_per_bus:
        return relax_for(network, len(depot.buses), left_s())
    program, flow, _ = _model(network, _drop_penalty(network), None)
    if not (found := program.try_solve(left_s())):
        return None
    buses = float(found.values[flow.buses])
    counts = sorted({floor(buses + _NEAR_WHOLE), ceil(buses - _NEAR_WHOLE)})
    each = [relax_for(network, count, left_s()) for count in counts]
    return min(filter(None, each), key=lambda one: one.bound) if all(each) else None


def relax_for(network: Network, buses: int, time_limit_s: float) -> Relaxed | None:
    """Solves the relaxation with this many buses paid for, of which some may stand idle."""
    program, flow, balance = _model(network, _drop_penalty(network), buses)
    if not (found := program.try_solve(time_limit_s)):
        return None
    # The solver's error grows with the objective, so the buses' cost is added afterwards.
    bound = found.bound + buses * network.day.depot.cost_per_bus
    return Relaxed(bound, buses, found.duals[balance] / SLOT_H, found.values[flow.arcs])


def is_impossible(network: Network, time_limit_s: float) -> bool:
    """Returns whether even the relaxation must drop a job. False if the time runs out."""
    day, free = network.day, np.zeros(len(network.day.slots))
    unbilled = replace(day, per_kwh=free, solar_per_kwh=free, demand=())
    program = _model(Network(unbilled, network.jobs), 1.0, len(day.depot.buses))[0]
    found = program.try_solve(time_limit_s)
    return found is not None and found.bound > 1e-4


def _model(
    network: Network, per_dropped_job: float, used: int | None
) -> tuple[Program, _Flow, Ints]:
    day, depot, jobs = network.day, network.day.depot, network.jobs
    program = Program(solver="ipm", run_crossover="off")
    flow = _Flow(program, network, 0.0, np.full(len(jobs), per_dropped_job), used)
    # Counted from the fullest that any bus can be, what a bus lacks is never negative.
    headroom = max(bus.max_kwh - bus.start_kwh for bus in depot.buses)
    deepest = np.array([headroom + bus.start_kwh - bus.min_kwh for bus in depot.buses])
    shallowest = np.array([headroom + bus.start_kwh - bus.max_kwh for bus in depot.buses])

    kwh, out_kwh, in_kwh = np.array([(job.kwh, job.out_kwh, job.in_kwh) for job in jobs]).T
    link_kwh = np.array([each for links in network.links for each in links.values()])
    # Each arc's lack is measured as the bus sets out on it.
    lack = program.columns(np.zeros(len(flow.arcs)))
    ahead_kwh = np.concatenate([link_kwh + kwh[flow.then], out_kwh + kwh, in_kwh])
    program.rows(0, (lack, 1), (flow.arcs, ahead_kwh - deepest.max()))
    link, out, home = flow.split(flow.arcs)
    link_lack, out_lack, home_lack = flow.split(lack)
    through = program.equations(0, (out_lack, 1), (out, out_kwh + kwh), (home_lack, -1))
    program.add(through[flow.then], link_lack, 1)
    program.add(through[flow.then], link, link_kwh + kwh[flow.then])
    program.add(through[flow.first], link_lack, -1)

    slots = len(day.slots)
    charge_kw = program.columns(np.zeros(slots))
    most_kw = depot.port_kw * min(depot.ports_per_bus, depot.ports)
    program.rows(0, (charge_kw, 1), (flow.parked[:-1], -most_kw))
    staying_lack, parked_lack = program.columns(np.zeros((2, slots + 1)))
    rows = program.equations(0, (staying_lack, 1))
    program.add(rows[0], flow.buses, -headroom)
    program.add(rows[1:], parked_lack[:-1], -1)
    program.add(rows[flow.leave], out_lack, 1)
    rows = program.equations(0, (staying_lack, 1), (parked_lack, -1))
    program.add(rows[flow.back], home_lack, 1)
    program.add(rows[flow.back], home, in_kwh)
    program.add(rows[:-1], charge_kw, -SLOT_H * depot.efficiency)
    program.equations(0, (parked_lack[-1], 1), (flow.buses, -headroom))
    for buses, pool in ((flow.staying, staying_lack), (flow.parked, parked_lack)):
        _hold(program, buses, pool, 1, deepest)
        _hold(program, buses, pool, -1, -shallowest)
    return program, flow, add_bill(program, day, charge_kw)


def _hold(program: Program, buses: Ints, pool: Ints, sign: int, each: Floats) -> None:
    """Adds rows that hold a pool of n buses to the sum of the n largest of `each`."""
    for slope in np.unique(each):
        program.rows(np.maximum(each - slope, 0).sum(), (pool, sign), (buses, -slope))


def _drop_penalty(network: Network) -> float:
    """Returns more than serving any one job should add to the cost."""
    most_kwh = max(job.out_kwh + job.kwh + job.in_kwh for job in network.jobs)
    return 10 * (dearest_per_kwh(network.day) * (1 + most_kwh) + network.day.depot.cost_per_bus)


def plain_bound(network: Network) -> float:
    """Returns a quick, weak bound, with a bus for each trip of the busiest moment."""
    buses, _ = busiest([trip for job in network.jobs for trip in job.trips])
    return plain_bill(network) + buses * network.day.depot.cost_per_bus


def plain_bill(network: Network) -> float:
    """Returns a weak bound on the bill: the jobs' energy, bought at any hours of the day."""
    day, program = network.day, Program()
    charge_kw = program.columns(np.zeros(len(day.slots)))
    enough = program.rows(np.inf, low=sum(job.kwh for job in network.jobs))
    program.add(enough, charge_kw, SLOT_H * day.depot.efficiency)
    add_bill(program, day, charge_kw)
    found = program.try_solve()
    return found.bound if found else 0.0  # with no plan at all, any figure is a bound


def chain(network: Network, relaxed: Relaxed | None, buses: int) -> list[Run]:
    """Strings jobs into tours, as near to the relaxed flow as whole buses allow.

    They hold as many trips as this many buses have time for, and heed no battery.
    """
    jobs = network.jobs
    if relaxed:
        cost = 1 - relaxed.flow
    else:
        empty = [kwh for links in network.links for kwh in links.values()]
        empty += [job.out_kwh for job in jobs] + [job.in_kwh for job in jobs]
        cost = np.array(empty) / (1 + max(empty))
    trips = np.array([len(job.trips) for job in jobs])
    program = Program(solver="simplex")
    flow = _Flow(program, network, cost, (2.0 * len(jobs) + 2) * trips, buses)
    found = program.solve()  # dropping every job is a solution
    link, out, _ = (found.values[arcs] > 0.5 for arcs in flow.split(flow.arcs))
    after = dict(zip(flow.first[link].tolist(), flow.then[link].tolist(), strict=True))
    tours = [[first] for first in np.flatnonzero(out).tolist()]
    for tour in tours:
        while tour[-1] in after:
            tour.append(after[tour[-1]])
    return [tuple(tour) for tour in tours]
