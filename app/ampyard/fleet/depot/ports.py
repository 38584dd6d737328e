"""Whole ports for given runs, where the charging program would have buses share them.

Once each stay is due a whole number of port-slots, placing them is a transport problem, whose
corners are whole. So only those numbers need an integer program.
"""

from typing import NamedTuple

import numpy as np

from ampyard.fleet.depot.bill import add_bill
from ampyard.fleet.depot.network import Network, Run
from ampyard.lp.program import Program
from ampyard.model.slots import SLOT_H, Floats, Ints

_TINY = 1e-6


class _Stay(NamedTuple):
    bus: int
    slots: slice
    then_kwh: float | None
    """What the tour after it takes. None ends the day."""


def ports_used(network: Network, charge_kw: Floats) -> Floats:
    return np.ceil(charge_kw / network.day.depot.port_kw - _TINY)


class Ports:
    def __init__(self, network: Network, runs: list[Run]) -> None:
        self._day, self._depot = network.day, network.day.depot
        self._stays = []
        for bus, run in enumerate(runs):
            since = 0
            for leave, back, kwh in network.tours(run) or ():
                self._stays.append(_Stay(bus, slice(since, leave), kwh))
                since = back
            self._stays.append(_Stay(bus, slice(since, None), None))
        self._most = np.zeros((len(runs), len(network.day.slots)))
        for bus, slots, _ in self._stays:
            self._most[bus, slots] = self._depot.ports_per_bus

    def allot(self, charge_kw: Floats) -> tuple[Floats, list[int]]:
        """Returns ports by bus and slot, as near this charging as can be, and who goes short."""
        share = charge_kw / self._depot.port_kw
        program = Program(solver="simplex")
        # Ports that nobody needs are handed out too, which leaves the charging more freedom.
        held = self._held(program, -1e-3 - share.clip(0, 1))
        due = [np.ceil(share[bus, slots].sum() - _TINY) for bus, slots, _ in self._stays]
        # What a bus misses by day it can often make up at night, but not the other way round.
        short = program.columns([1e3 if stay.then_kwh is None else 1e2 for stay in self._stays])
        for row, (bus, slots, _) in zip(
            program.rows(np.inf, (short, 1), low=due), self._stays, strict=True
        ):
            program.add(row, held[bus, slots], 1)
        found = program.solve()  # every stay may go short
        missed = np.flatnonzero(found.values[short] > 0.5)
        return found.values[held].round(), sorted({self._stays[stay].bus for stay in missed})

    def recharge(self, time_limit_s: float) -> Floats | None:
        """Returns charging for which `allot` leaves nobody short, if any is found in time."""
        program = Program(mip_rel_gap=0.01)
        held = self._held(program, np.zeros_like(self._most))
        charge_kw = program.columns(np.zeros_like(self._most))
        program.rows(0, (charge_kw, 1), (held, -self._depot.port_kw))
        used_kwh = np.zeros(len(self._most))
        for row, slots, then_kwh in self._stays:
            bus = self._depot.buses[row]
            total = program.columns(0.0, whole=True)
            program.add(program.equations(0, (total, -1)), held[row, slots], 1)
            low = high = bus.start_kwh
            if then_kwh is not None:
                low, high = bus.min_kwh + then_kwh, bus.max_kwh
            uncharged = bus.start_kwh - used_kwh[row]
            gained = program.rows(high - uncharged, low=low - uncharged)
            program.add(gained, charge_kw[row, : slots.stop], SLOT_H * self._depot.efficiency)
            used_kwh[row] += then_kwh or 0.0
        add_bill(program, self._day, charge_kw)
        found = program.try_solve(time_limit_s)
        return found.values[charge_kw] if found else None

    def _held(self, program: Program, cost: Floats) -> Ints:
        held = program.columns(cost, high=self._most)
        program.add(program.rows(np.full(held.shape[1], self._depot.ports)), held, 1)
        return held
