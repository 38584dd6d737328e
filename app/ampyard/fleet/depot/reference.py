"""The mixed-integer program (5.1) of Tucker's thesis, which is exact and suits small days.

It departs from the printed one in these ways. A trip has one variable for each bus, which makes
(5.1d) needless. Ports are alike, so a bus holds a number of them, and may draw less than they
give. A bus may drive from one trip straight to the next. The bill has demand charges, and the
site has a limit. Each bus that is used may have a cost.
"""

from typing import Literal, NamedTuple

import numpy as np

from ampyard.fleet.depot.bill import add_bill
from ampyard.fleet.depot.network import Network, Run
from ampyard.lp.program import Program
from ampyard.model.slots import SLOT_H, SLOT_S, Floats


class Solved(NamedTuple):
    runs: list[Run]
    charge_kw: Floats
    cost: float
    """The bill and the buses' cost, as is the bound."""
    bound: float


def solve_exactly(
    network: Network, time_limit_s: float, target_gap: float = 0.0
) -> Solved | Literal["impossible", "undecided"]:
    """Finds the cheapest plan that serves every job."""
    day, depot, jobs = network.day, network.day.depot, network.jobs
    buses, slots = len(depot.buses), len(day.slots)
    arcs = [(i, j, kwh) for i, links in enumerate(network.links) for j, kwh in links.items()]
    first, then = np.array([arc[:2] for arc in arcs], dtype=np.int64).reshape(-1, 2).T
    leave, back = np.array([(job.leave, job.back) for job in jobs]).T
    kwh, out_kwh, in_kwh = np.array([(job.kwh, job.out_kwh, job.in_kwh) for job in jobs]).T
    start_slot = np.array([int(job.trips[0].start - day.start) // SLOT_S for job in jobs])
    program = Program(mip_rel_gap=target_gap)

    # (5.1c): one bus serves each job. It comes from the depot or another job, and goes to either.
    serves, out, home = program.columns(np.zeros((3, buses, len(jobs))), high=1, whole=True)
    link = program.columns(np.zeros((buses, len(arcs))), high=1, whole=True)
    program.add(program.equations(np.ones(len(jobs))), serves, 1)
    program.add(program.equations(0, (out, 1), (serves, -1))[:, then], link, 1)
    program.add(program.equations(0, (home, 1), (serves, -1))[:, first], link, 1)

    # (5.1b): it does one thing at a time, and so leaves the depot only if it was there.
    parked = program.columns(np.zeros((buses, slots + 1)), high=1)
    at_start = np.append(1, np.zeros(slots))
    moved = program.equations(at_start, (parked, 1))
    program.add(moved[:, back], home, -1)
    there = program.rows(np.tile(at_start, (buses, 1)))
    for rows in (moved, there):
        program.add(rows[:, 1:], parked[:, :-1], -1)
        program.add(rows[:, leave], out, 1)

    # (5.1e), (5.1f): it charges while parked, from ports that no other bus holds.
    ports = program.columns(np.zeros((buses, slots)), high=depot.ports_per_bus, whole=True)
    charge_kw = program.columns(np.zeros((buses, slots)))
    program.rows(0, (ports, 1), (parked[:, :-1], -depot.ports_per_bus))
    program.rows(0, (charge_kw, 1), (ports, -depot.port_kw))
    program.add(program.rows(np.full(slots, depot.ports)), ports, 1)

    # (5.1g), (5.1i), (5.1n), (5.1o): its charge stays in the band, and ends as it began.
    low, high = np.zeros((2, buses, slots))
    low[:, :-1] = [[bus.min_kwh - bus.start_kwh] for bus in depot.buses]
    high[:, :-1] = [[bus.max_kwh - bus.start_kwh] for bus in depot.buses]
    gained = program.columns(0.0, high, low)
    used = program.equations(0, (gained, 1), (charge_kw, -SLOT_H * depot.efficiency))
    program.add(used[:, 1:], gained[:, :-1], -1)
    for columns, each_kwh in ((serves, kwh), (out, out_kwh), (home, in_kwh)):
        program.add(used[:, start_slot], columns, each_kwh)
    program.add(used[:, start_slot[then]], link, [arc[2] for arc in arcs])

    if depot.cost_per_bus:
        in_use = program.columns(np.full((buses, 1), depot.cost_per_bus), high=1, whole=True)
        program.rows(0, (serves, 1), (in_use, -1))
        program.rows(np.inf, (parked, 1), (in_use, 1), low=1)  # implied, but it shortens the solve

    add_bill(program, day, charge_kw)  # (5.1a), (5.1h), (5.1m)
    if not (found := program.try_solve(time_limit_s)):
        return "impossible" if program.is_infeasible() else "undecided"
    runs = [tuple(np.flatnonzero(row > 0.5).tolist()) for row in found.values[serves]]
    held_kw, cost = found.values[ports].round() * depot.port_kw, found.cost
    if depot.cost_per_bus:  # a solve that stops early may pay for a bus that it gives no job
        cost += network.bus_cost(runs) - depot.cost_per_bus * found.values[in_use].sum()
    return Solved(runs, found.values[charge_kw].clip(0, held_kw), cost, found.bound)
