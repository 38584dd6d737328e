"""Among plans of one cost, picks one that is easy to work: unbroken spells and a low peak."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ampyard.fleet.depot.bill import dearest_per_kwh
from ampyard.fleet.depot.charging import Charging
from ampyard.fleet.depot.network import Network, Run
from ampyard.fleet.depot.ports import Ports, ports_used
from ampyard.fleet.depot.reference import Solved
from ampyard.fleet.depot.schedule import spell_out
from ampyard.fleet.depot.values import Bus, Demand

_BILL_WEIGHT = 1e4
"""Of the dearest kWh, where a kW of peak weighs 1."""
_WAITING_WEIGHT = 1e-4
"""Of a kW put off by a slot. It differs by bus, so that buses take turns instead of sharing."""


def tidy(network: Network, best: Solved) -> Solved:
    day = network.day
    order = _first_buses_first(day.depot.buses, best.runs)
    runs = [best.runs[row] for row in order]
    best = best._replace(runs=runs, charge_kw=best.charge_kw[order])

    weight, slots = _BILL_WEIGHT / dearest_per_kwh(day), len(day.slots)
    demand = [Demand(weight * per_kw, applies) for per_kw, applies in day.demand]
    weighted = replace(
        day,
        per_kwh=weight * day.per_kwh,
        solar_per_kwh=weight * day.solar_per_kwh,
        demand=(*demand, Demand(1.0, np.ones(slots, dtype=bool))),
    )
    waiting = _WAITING_WEIGHT * np.outer(np.linspace(2, 1, len(runs)), np.arange(slots))
    charging = Charging(Network(weighted, network.jobs), waiting)
    found = charging.solve(runs)
    if found and ports_used(network, found.charge_kw).sum(axis=0).max() > day.depot.ports:
        found = charging.on_ports(runs, Ports(network, runs).allot(found.charge_kw)[0])
    if not found or found.over_kwh:
        return best
    cost = spell_out(network, runs, found.charge_kw, ()).cost + network.bus_cost(runs)
    if cost > best.cost + 1e-4:
        return best
    return best._replace(charge_kw=found.charge_kw, cost=cost)


def _first_buses_first(buses: tuple[Bus, ...], runs: list[Run]) -> list[int]:
    """Returns, for each bus, the run to take, so that buses which are alike set out in order."""
    alike = defaultdict(list)
    for row in sorted(range(len(runs)), key=lambda row: (not runs[row], runs[row])):
        alike[replace(buses[row], id="")].append(row)
    return [alike[replace(bus, id="")].pop(0) for bus in buses]
