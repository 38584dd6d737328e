"""Finds schedules on which promises fit their circuits together, in setpoints that chargers take.

A linear program lays each promise as late as it can be. Where a trickle, raised to its charger's
least current, overfills a circuit, it is dropped or given that room, and the program runs again.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array, vstack

from ampyard.market.capacity import Capacity
from ampyard.market.ledger import Schedule
from ampyard.market.rearrange import Job, by_slot
from ampyard.model.cap import Cap
from ampyard.model.slots import HOUR_S, SLOT_S, Bools, Floats, Ints

SOLD_SHARE = 0.95
"""Of a limit that binds. The rest allows for setpoints that come in steps, and for handovers."""
MAX_VARIABLES = 40_000
ROUNDS = 6
SOLVE_S = 1.0


def on_circuits(
    jobs: Sequence[Job], capacity: Capacity, caps: Iterable[Cap]
) -> list[Schedule] | None:
    program = _Program(jobs, capacity, list(caps))
    off, held = np.zeros((2, len(program.job)), dtype=bool)
    kw = program.solve(off, held) if len(program.job) <= MAX_VARIABLES else None
    for _ in range(ROUNDS):
        if kw is None:
            return None
        if not (crowding := program.crowding(kw)).any():
            return program.schedules(kw)
        trickles = crowding & ~held & (kw < program.min_kw)
        if (kw := program.solve(off | trickles, held)) is None:
            held |= trickles
            kw = program.solve(off, held)
        else:
            off |= trickles
    return None


class _Program:
    """A variable is one job's steady kW through a run of whole slots, as far as it is parked.

    A limit holds in each span between two successive starts, ends or changes of a limit.
    """

    def __init__(self, jobs: Sequence[Job], capacity: Capacity, caps: list[Cap]) -> None:
        charger, start, end, self._kwh = np.array(jobs).T
        events = np.clip(capacity.changes(caps), start.min(), end.max())
        events = np.concatenate([start, end, events])
        runs = np.unique([np.floor(events / SLOT_S), np.ceil(events / SLOT_S)]) * SLOT_S
        self.job, run = np.nonzero((start[:, None] < runs[1:]) & (runs[:-1] < end[:, None]))
        start, end = start[self.job], end[self.job]
        self._begins, self._ends = np.maximum(runs[run], start), np.minimum(runs[run + 1], end)
        self._hours = (self._ends - self._begins) / HOUR_S
        self._earliness = (end - self._ends) / (end - start) * self._hours
        self._capacity, self._charger = capacity, charger.astype(np.int64)[self.job]
        self.min_kw: Floats = capacity.min_kw[self._charger]

        edges = np.union1d(runs, events)
        first, last = np.searchsorted(edges, [self._begins, self._ends])
        column = np.arange(len(first)).repeat(last - first)
        span = np.arange(len(column)) - (np.cumsum(last - first) - last)[column]
        own, spans = self._charger[column], len(edges) - 1

        limits = capacity.limits_between(edges, caps).ravel()
        cell = capacity.rows[own] * spans + span[:, None]
        finite = np.isfinite(limits[cell])
        used, row = np.unique(cell[finite], return_inverse=True)
        columns = np.broadcast_to(column[:, None], cell.shape)[finite]
        self._on_rows = self._block(capacity.per_kw[own][finite], row, columns, len(used))
        self._limits = limits[used]

        stages, stage = np.unique(own * spans + span, return_inverse=True)
        in_turns = (np.bincount(stage) > 1) & capacity.shared[stages // spans]
        self._on_stages = self._block(np.ones(len(column)), stage, column, len(stages))
        self._stage_kw = capacity.charger_kw[stages // spans] * np.where(in_turns, SOLD_SHARE, 1)

    def solve(self, off: Bools, held: Bools) -> Floats | None:
        """A held variable is at most its least setpoint, and takes the room of that throughout."""
        room = self._limits * SOLD_SHARE - self._on_rows @ (self.min_kw * held)
        most_kw = np.where(held, self.min_kw, self._capacity.cable_kw[self._charger]) * ~off
        result = linprog(  # type: ignore[call-overload]
            self._earliness,
            A_ub=vstack([self._on_rows @ diags_array(1.0 - held), self._on_stages]),
            b_ub=np.concatenate([np.maximum(room, 0), self._stage_kw]),
            A_eq=self._block(self._hours, self.job, np.arange(len(off)), len(self._kwh)),
            b_eq=self._kwh,
            bounds=np.column_stack([np.zeros(len(off)), most_kw]),
            options={"time_limit": SOLVE_S},
        )
        return np.where(result.x > 1e-9, result.x, 0.0) if result.success else None

    def crowding(self, kw: Floats) -> Bools:
        """Those that draw on a circuit which real setpoints would overfill."""
        real_kw = self._capacity.setpoint_kw(self._charger, kw) * (kw > 0)
        over = self._on_rows @ real_kw > self._limits + 1e-9
        return np.asarray((self._on_rows.T @ over > 0) & (kw > 0))

    def schedules(self, kw: Floats) -> list[Schedule]:
        draws = np.column_stack([self._begins, self._ends, kw])
        return [by_slot(draws[(self.job == i) & (kw > 0)].tolist()) for i in range(len(self._kwh))]

    def _block(self, values: Floats, rows: Ints, columns: Ints, height: int) -> csr_array:
        return csr_array((values, (rows, columns)), shape=(height, len(self.job)))
