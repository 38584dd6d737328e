"""The cheapest charging for given runs: one linear program, re-solved as the runs change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ampyard.fleet.depot.bill import add_bill, dearest_per_kwh
from ampyard.fleet.depot.network import Network, Run
from ampyard.lp.program import Program
from ampyard.model.slots import SLOT_H, Floats

_TINY = 1e-7


class Charged(NamedTuple):
    cost: float
    """The bill and the buses' cost, with a penalty on `over_kwh`."""
    over_kwh: float
    """Drawn beyond what the ports or the site's limit can give."""
    charge_kw: Floats
    """By bus and slot."""
    per_kwh: Floats
    """What one more kWh would cost, by slot."""


class Charging:
    def __init__(self, network: Network, extra_per_kw: Floats | float = 0.0) -> None:
        """Builds the program, with an extra cost by bus and slot."""
        day, depot = network.day, network.day.depot
        self._network = network
        self._program = program = Program(solver="simplex", presolve="off")
        self._most_kw = depot.port_kw * min(depot.ports_per_bus, depot.ports)
        shape = len(depot.buses), len(day.slots)
        low, high = (np.zeros(shape) for _ in range(2))
        for row, bus in enumerate(depot.buses):
            low[row, :-1] = bus.min_kwh - bus.start_kwh
            high[row, :-1] = bus.max_kwh - bus.start_kwh
        self._high_kw = np.full(shape, self._most_kw)
        self._kw = program.columns(extra_per_kw, high=self._high_kw)
        gained = program.columns(0.0, high, low)
        self._used = program.equations(0, (self._kw, SLOT_H * depot.efficiency), (gained, -1))
        program.add(self._used[:, 1:], gained[:, :-1], 1)
        self._balance = add_bill(program, day, self._kw)
        self._over = program.columns(np.full(shape[1], 100 * dearest_per_kwh(day) * SLOT_H))
        program.add(self._balance, self._over, 1)
        self._runs: list[Run] = [()] * shape[0]

    def solve(self, runs: Sequence[Run]) -> Charged | None:
        """Returns the cheapest charging if buses may share a port within a slot.

        None if a bus cannot do its run at all.
        """
        for bus, run in enumerate(runs):
            if run != self._runs[bus]:
                self._give(bus, run)
        return self._solve()

    def on_ports(self, runs: Sequence[Run], ports: Floats) -> Charged | None:
        """Returns the cheapest charging with each bus held to these ports, by slot.

        None if they or the supply fall short.
        """
        self.solve(runs)
        self._program.limit_columns(self._kw, ports * self._network.day.depot.port_kw)
        found = self._solve()
        self._program.limit_columns(self._kw, self._high_kw)
        return found if found and not found.over_kwh else None

    def _give(self, bus: int, run: Run) -> None:
        tours = self._network.tours(run)
        assert tours is not None
        used = np.zeros(self._kw.shape[1])
        self._high_kw[bus] = self._most_kw
        for leave, back, kwh in tours:
            self._high_kw[bus, leave:back] = 0
            used[leave] = kwh
        self._program.limit_columns(self._kw[bus], self._high_kw[bus])
        self._program.set_totals(self._used[bus], used)
        self._runs[bus] = run

    def _solve(self) -> Charged | None:
        if not (found := self._program.try_solve()):
            return None
        over_kwh = float(found.values[self._over].sum()) * SLOT_H
        charge_kw = found.values[self._kw]
        return Charged(
            found.cost + self._network.bus_cost(self._runs),
            over_kwh if over_kwh > _TINY else 0.0,
            np.where(charge_kw > _TINY, charge_kw, 0.0),
            found.duals[self._balance] / SLOT_H,
        )
