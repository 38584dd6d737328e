"""A depot without a planner: the first bus that can takes each trip, and charges on return."""

from collections import defaultdict
from dataclasses import replace
from math import ceil

import numpy as np

from ampyard.fleet.depot.explain import explain
from ampyard.fleet.depot.network import Network, Run
from ampyard.fleet.depot.schedule import spell_out
from ampyard.fleet.depot.values import Day, Schedule
from ampyard.model.slots import SLOT_H, Floats


def first_bus(day: Day) -> Schedule:
    """Returns the baseline schedule.

    Buses charge at full power in the order of their return, to the charge that they began with.

    One that ends the day short is billed for the rest at the day's lowest price.
    """
    network, depot = Network(day), day.depot
    leaving = defaultdict(list)
    for number, job in enumerate(network.jobs):
        leaving[job.leave].append(number)
    runs: list[Run] = [()] * len(depot.buses)
    used_kwh = np.zeros(len(runs))
    """By the time that each bus is back from its run so far."""
    gained_kwh = np.zeros(len(runs))
    charge_kw = np.zeros((len(runs), len(day.slots)))
    for slot in range(len(day.slots)):
        for number in leaving[slot]:
            for row, bus in enumerate(depot.buses):
                if tours := network.tours((*runs[row], number)):
                    kwh = sum(tour.kwh for tour in tours)
                    if bus.start_kwh + gained_kwh[row] - kwh >= bus.min_kwh:
                        runs[row], used_kwh[row] = (*runs[row], number), kwh
                        break
        returns = sorted((network.jobs[run[-1]].back, row) for row, run in enumerate(runs) if run)
        queue = [row for back, row in returns if back <= slot]
        wanted_kw = (used_kwh - gained_kwh)[queue] / depot.efficiency / SLOT_H
        charge_kw[queue, slot] = _in_turn(day, slot, wanted_kw)
        gained_kwh += charge_kw[:, slot] * SLOT_H * depot.efficiency
    schedule = spell_out(network, runs, charge_kw, list(explain(network, runs)))
    short_kwh = (used_kwh - gained_kwh).sum() / depot.efficiency
    return replace(
        schedule, energy_cost=float(schedule.energy_cost + short_kwh * day.per_kwh.min())
    )


def _in_turn(day: Day, slot: int, wanted_kw: Floats) -> Floats:
    depot, given_kw = day.depot, np.zeros(len(wanted_kw))
    ports, room_kw = depot.ports, day.limit_kw[slot]
    for place in np.flatnonzero(wanted_kw > 1e-9):
        kw = min(wanted_kw[place], room_kw, min(ports, depot.ports_per_bus) * depot.port_kw)
        given_kw[place] = kw
        ports -= ceil(kw / depot.port_kw - 1e-9)
        room_kw -= kw
    return given_kw
