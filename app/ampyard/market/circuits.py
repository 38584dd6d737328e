"""Finds schedules on which promises fit their circuits together, in setpoints that chargers take.

A linear program lays each promise as late as it can be. Where a trickle, raised to its charger's
least current, overfills a circuit, it is dropped or given that room, and the program runs again.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from ampyard.lp.program import Program
from ampyard.market.capacity import Capacity
from ampyard.market.ledger import Job, KwhBySlot
from ampyard.market.rearrange import by_slot
from ampyard.model.cap import Cap
from ampyard.model.slots import HOUR_S, SLOT_S, Bools, Floats

SOLD_SHARE = 0.95
"""Of a limit that binds. The rest allows for setpoints that come in steps, and for handovers."""
MAX_VARIABLES = 40_000
ROUNDS = 6
SOLVE_S = 2.0


class TooHard(Exception):
    """The program is too large, or its time has run out, so nothing is known."""


def may_fit(jobs: Sequence[Job], capacity: Capacity, caps: Iterable[Cap]) -> bool:
    """Tells whether the jobs would fit if chargers took any current, however small."""
    layout = _Layout(jobs, capacity, list(caps), ())
    return layout.solve(*np.zeros((2, len(layout.job)), dtype=bool)) is not None


def on_circuits(
    jobs: Sequence[Job], capacity: Capacity, caps: Iterable[Cap], worth: Sequence[float] = ()
) -> list[KwhBySlot] | None:
    """Returns a schedule for each job, or None if they do not fit.

    The last jobs have a `worth` for each kWh, and may be given less than they ask for.
    """
    layout = _Layout(jobs, capacity, list(caps), worth)
    off, held = np.zeros((2, len(layout.job)), dtype=bool)
    kw = layout.solve(off, held)
    for _ in range(ROUNDS):
        if kw is None:
            return None
        if not (crowding := layout.crowding(kw)).any():
            return layout.schedules(kw)
        trickles = crowding & ~held & (kw < layout.min_kw)
        ways = [(off | trickles, held), (off, held | trickles)]
        # In a full circuit, a dropped trickle comes back in another slot, round after round.
        for off, held in reversed(ways) if worth else ways:
            if (kw := layout.solve(off, held)) is not None:
                break
    return None


class _Layout:
    """The program that lays promises on their circuits.

    A variable is one job's steady kW through a run of whole slots, as far as it is parked.

    A limit holds in each span between two successive starts, ends or changes of a limit.
    """

    def __init__(
        self, jobs: Sequence[Job], capacity: Capacity, caps: list[Cap], worth: Sequence[float]
    ) -> None:
        charger, start, end, self._kwh, most_kw = np.array(jobs).T
        self._worth = np.array(worth, dtype=float)
        events = np.clip(capacity.changes(caps), start.min(), end.max())
        events = np.concatenate([start, end, events])
        runs = np.unique([np.floor(events / SLOT_S), np.ceil(events / SLOT_S)]) * SLOT_S
        self.job, run = np.nonzero((start[:, None] < runs[1:]) & (runs[:-1] < end[:, None]))
        if len(self.job) > MAX_VARIABLES:
            raise TooHard
        start, end, self._most_kw = start[self.job], end[self.job], most_kw[self.job]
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
        shape = len(used), len(self.job)
        self._on_rows = csr_array((capacity.per_kw[own][finite], (row, columns)), shape=shape)
        self._limits = limits[used]

        stages, stage = np.unique(own * spans + span, return_inverse=True)
        in_turns = (np.bincount(stage) > 1) & capacity.shared[stages // spans]
        self._on_stages = stage, column, capacity.slowness(own, self._most_kw[column])
        self._stage_kw = capacity.charger_kw[stages // spans] * np.where(in_turns, SOLD_SHARE, 1)

    def solve(self, off: Bools, held: Bools) -> Floats | None:
        """Returns each variable's kW, or None if they do not fit.

        A held variable is at most its least setpoint, and takes the room of that throughout.
        """
        room = self._limits * SOLD_SHARE - self._on_rows @ (self.min_kw * held)
        most_kw = np.minimum(np.where(held, self.min_kw, np.inf), self._most_kw) * ~off
        program, on_rows = Program(), self._on_rows.tocoo()
        stage, column, slowness = self._on_stages
        kw = program.columns(self._earliness, most_kw)
        rows = program.rows(np.maximum(room, 0))
        program.add(rows[on_rows.row], kw[on_rows.col], on_rows.data * ~held[on_rows.col])
        program.add(program.rows(self._stage_kw)[stage], kw[column], slowness)
        totals = program.equations(self._kwh)
        program.add(totals[self.job], kw, self._hours)
        if count := len(self._worth):
            program.add(totals[-count:], program.columns(self._worth, self._kwh[-count:]), 1)
        if found := program.try_solve(SOLVE_S):
            return np.where(found.values[kw] > 1e-9, found.values[kw], 0.0)
        if not program.is_infeasible():
            raise TooHard
        return None

    def crowding(self, kw: Floats) -> Bools:
        """Marks the variables that draw on a circuit which real setpoints would overfill."""
        real_kw = self._capacity.setpoint_kw(self._charger, kw) * (kw > 0)
        over = self._on_rows @ real_kw > self._limits + 1e-9
        return np.asarray((self._on_rows.T @ over > 0) & (kw > 0))

    def schedules(self, kw: Floats) -> list[KwhBySlot]:
        draws = np.column_stack([self._begins, self._ends, kw])
        return [by_slot(draws[(self.job == i) & (kw > 0)].tolist()) for i in range(len(self._kwh))]
