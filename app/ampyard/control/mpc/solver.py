"""Solves a `Problem` as one linear program, with no modelling layer in between."""

from collections import defaultdict

import numpy as np

from ampyard.control.mpc.problem import Problem, Storage
from ampyard.lp.program import Program
from ampyard.model.slots import Bools, Floats, Ints

_OPTIONS: dict[str, bool | float | str] = {
    "solver": "simplex",
    "presolve": "off",
    # Devex pricing takes no more steps here than the default, and each is cheaper.
    "simplex_dual_edge_weight_strategy": 1,
    # Perturbation swamps the costs that break ties, and the clean-up after it can stall.
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
_COST_SCALE = 100.0
"""Lifts the smallest costs clear of the solver's tolerance."""


def solve(problem: Problem, time_limit_s: float) -> Floats:
    """Returns the best offers in kW, by load and period. A battery's net power is a last row."""
    return solve_after(None, problem, time_limit_s)[0]


def solve_after(
    last: Program | None, problem: Problem, time_limit_s: float
) -> tuple[Floats, Program]:
    """Returns the offers and their program, whose solve starts where the last program's ended."""
    program = Program(_COST_SCALE, **_OPTIONS)
    present = problem.hours > 0
    offer = np.full(present.shape, -1)
    offer[present] = program.columns(
        (problem.cost_per_kwh * problem.hours)[present], problem.max_kw[np.nonzero(present)[0]]
    )
    _add_targets(program, problem, offer)
    battery = problem.storage and _Battery(program, problem.storage)
    if battery:
        rows = program.rows(battery.storage.served_kwh, (battery.given, battery.storage.hours))
        program.add(rows[np.nonzero(present)[1]], offer[present], -problem.expected_h[present])
    _add_limits(program, problem, offer, battery)
    _add_peaks(program, problem, offer, battery)
    _add_surplus(program, problem, offer, battery)
    if last:
        program.start_from(last)
    solution = program.solve(time_limit_s).values
    kw = np.zeros(present.shape)
    kw[present] = solution[offer[present]]
    if battery:
        kw = np.vstack([kw, solution[battery.taken] - solution[battery.given]])
    return kw, program


class _Battery:
    """The battery's columns, and the rows that keep its charge within bounds."""

    def __init__(self, program: Program, storage: Storage) -> None:
        self._program, self.storage = program, storage
        hours, efficiency = storage.hours, storage.efficiency
        kept = np.cumsum(storage.held_per_kwh[::-1])[::-1]
        taking = storage.per_kwh - kept * efficiency
        giving = storage.wear_per_kwh - storage.per_kwh + kept / efficiency
        self.taken = program.columns(taking * hours, storage.in_kw)
        self.given = program.columns(giving * hours, storage.out_kw)
        by_then, period = np.tril_indices(len(hours))
        for sign, bound in ((1, storage.most_kwh), (-1, storage.least_kwh)):
            rows = program.rows(sign * (bound - storage.charge_kwh))[by_then]
            program.add(rows, self.taken[period], sign * hours[period] * efficiency)
            program.add(rows, self.given[period], -sign * hours[period] / efficiency)

    def meter(self, rows: Ints, periods: Ints, per_kwh: Floats | float) -> None:
        """Adds its net energy in these periods to these rows."""
        per_kw = self.storage.hours[periods] * per_kwh
        self._program.add(rows, self.taken[periods], per_kw)
        self._program.add(rows, self.given[periods], -per_kw)


def _add_targets(program: Program, problem: Problem, offer: Ints) -> None:
    """Adds the targets of each load and period as a concave curve, with a column a segment."""
    targets, periods = problem.targets, offer.shape[1]
    if not len(targets.load):
        return
    key = targets.load * periods + targets.period
    order = np.lexsort((targets.kwh, key))
    kwh, per_kwh = targets.kwh[order], targets.per_kwh[order]
    curves, first, curve = np.unique(key[order], return_index=True, return_inverse=True)
    width_kwh = np.diff(kwh, prepend=0.0)
    width_kwh[first] = kwh[first]
    # A segment earns from every target of its curve that reaches at least as far.
    paid = np.cumsum(per_kwh)
    slope = paid[np.append(first[1:], len(kwh)) - 1][curve] - paid + per_kwh

    rows = program.rows(np.zeros(len(curves)))
    program.add(rows[curve], program.columns(-slope, width_kwh), 1)
    load, last = np.divmod(curves, periods)
    row, period = np.nonzero((offer[load] >= 0) & (np.arange(periods) <= last[:, None]))
    program.add(rows[row], offer[load[row], period], -problem.hours[load[row], period])


def _add_limits(program: Program, problem: Problem, offer: Ints, battery: _Battery | None) -> None:
    most = problem.usage @ (problem.share * problem.max_kw[:, None])
    if battery:
        most += np.outer(battery.storage.usage, battery.storage.in_kw)
    can_bind = most > problem.room
    can_bind &= _tightest(problem, np.flatnonzero(can_bind.any(axis=1)))
    rows = np.full(can_bind.shape, -1)
    rows[can_bind] = program.rows(problem.room[can_bind])
    usage = problem.usage
    row = np.arange(len(rows)).repeat(np.diff(usage.indptr))
    entry, period = np.nonzero(can_bind[row] & (offer >= 0)[usage.indices])
    at = usage.indices[entry], period
    program.add(rows[row[entry], period], offer[at], usage.data[entry] * problem.share[at])
    if battery:
        per_kw = battery.storage.usage
        limit, period = np.nonzero(can_bind & (per_kw > 0)[:, None])
        program.add(rows[limit, period], battery.taken[period], per_kw[limit])


def _tightest(problem: Problem, limits: Ints) -> Bools:
    """Marks, in each period, the tightest of those limits that all loads use in proportion.

    A circuit's power and its three phases are one such limit while every car is on three phases.
    """
    usage, storage = problem.usage, problem.storage
    alike: dict[bytes, dict[int, float]] = defaultdict(dict)
    for limit in limits.tolist():
        own = slice(*usage.indptr[limit : limit + 2])
        per_kw = np.append(usage.data[own], storage.usage[limit] if storage else 0)
        key = usage.indices[own].tobytes() + (per_kw / per_kw.max()).round(12).tobytes()
        alike[key][limit] = per_kw.max()
    tightest = np.zeros(problem.room.shape, dtype=bool)
    for scales in alike.values():
        rows = np.array(list(scales))
        room_kw = problem.room[rows].T / list(scales.values())
        tightest[rows[room_kw.argmin(axis=1)], np.arange(len(room_kw))] = True
    return tightest


def _add_peaks(program: Program, problem: Problem, offer: Ints, battery: _Battery | None) -> None:
    for peak in problem.peaks:
        excess = program.columns(0, peak.step_kw.sum())
        rows = program.rows(peak.free_kw, (excess, -1))
        program.add(program.rows(0, (excess, 1)), program.columns(peak.per_kw, peak.step_kw), -1)
        load, row = np.nonzero(offer[:, peak.periods] >= 0)
        at = load, peak.periods[row]
        program.add(rows[row], offer[at], problem.expected_h[at] / peak.metered_h[row])
        if battery:
            battery.meter(rows, peak.periods, 1 / peak.metered_h)


def _add_surplus(program: Program, problem: Problem, offer: Ints, battery: _Battery | None) -> None:
    surplus = problem.surplus
    if len(surplus.period):
        # Columns start at zero, so each is counted from the most that the battery could give.
        start_kwh = np.zeros(len(surplus.period))
        if battery:
            start_kwh = (battery.storage.out_kw * battery.storage.hours)[surplus.period]
        taken = program.columns(-surplus.per_kwh, np.maximum(surplus.kwh + start_kwh, 0))
        rows = program.rows(start_kwh, (taken, 1))
        if battery:
            battery.meter(rows, surplus.period, -1.0)
        load, row = np.nonzero(offer[:, surplus.period] >= 0)
        at = load, surplus.period[row]
        program.add(rows[row], offer[at], -problem.expected_h[at])
