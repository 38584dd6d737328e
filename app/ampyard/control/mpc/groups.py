"""Solves a large problem as several small ones, so that time grows in step with the cars.

Each group gets a share of what the groups before it left, by the power that it needs. A hundred
cars are so like the next hundred that little is lost. Cars that are alike, such as strangers who
came together, give programs of one shape, and each then starts from the solution of the one before.
"""

from dataclasses import replace

import numpy as np

from ampyard.control.mpc.problem import Problem, Storage, Targets
from ampyard.control.mpc.solver import solve, solve_after
from ampyard.model.slots import Floats, Ints

GROUP_LOADS = 120


def solve_in_groups(problem: Problem, time_limit_s: float) -> Floats:
    """Returns offers as `solve` does. Neighbours in the site file share circuits, and a group."""
    stages = problem.place
    count = -(-len(stages) // GROUP_LOADS)
    if count == 1:
        return solve(problem, time_limit_s)
    if problem.storage:
        return _solve_with_battery(problem, problem.storage, count, time_limit_s)
    group = np.searchsorted(np.sort(stages), stages) // -(-len(stages) // count)
    need_kw = _need_kw(problem)
    kw, last = np.zeros(problem.hours.shape), None
    for number in np.unique(group):
        own, waiting = group == number, group >= number
        fraction = _ratio(need_kw[own].sum(axis=0), need_kw[waiting].sum(axis=0))
        by_row = _ratio(*(problem.usage @ (need_kw * part[:, None]) for part in (own, waiting)))
        taken_kwh = (problem.expected_h * kw).sum(axis=0)
        surplus = problem.surplus
        unused_kwh = np.maximum(surplus.kwh - taken_kwh[surplus.period], 0)
        shared = replace(
            problem,
            room=by_row * np.maximum(problem.room - problem.usage @ (problem.share * kw), 0),
            surplus=surplus._replace(kwh=unused_kwh * fraction[surplus.period]),
            peaks=tuple(
                peak._replace(
                    free_kw=fraction[peak.periods]
                    * np.maximum(peak.free_kw - taken_kwh[peak.periods] / peak.metered_h, 0),
                    step_kw=np.append(peak.step_kw[:-1] / count, peak.step_kw[-1]),
                )
                for peak in problem.peaks
            ),
        )
        kw[own], last = solve_after(last, _only(shared, np.flatnonzero(own)), time_limit_s)
    return kw


def _solve_with_battery(
    problem: Problem, storage: Storage, count: int, time_limit_s: float
) -> Floats:
    """Solves a large problem that has a battery, in three steps.

    A sample of the loads says what the battery can give; the cars plan on that; it follows.
    """
    sample = np.argsort(problem.place, kind="stable")[::count]
    scale, shared = len(problem.place) / len(sample), np.flatnonzero(storage.usage)
    few = replace(problem, usage=problem.usage[shared], room=problem.room[shared])
    few = replace(_only(few, sample), usage=few.usage[:, sample], room=few.room)
    few = replace(
        few,
        max_kw=few.max_kw * scale,
        targets=few.targets._replace(kwh=few.targets.kwh * scale),
        storage=storage._replace(usage=storage.usage[shared]),
    )
    given_kwh = np.minimum(solve(few, time_limit_s)[-1], 0) * storage.hours
    kw = solve_in_groups(replace(_beside(problem, given_kwh), storage=None), time_limit_s)

    cars_kwh = (problem.expected_h * kw).sum(axis=0)
    alone = _only(_beside(problem, cars_kwh), sample[:0])
    storage = storage._replace(served_kwh=storage.served_kwh + cars_kwh)
    room = np.maximum(problem.room - problem.usage @ (problem.share * kw), 0)
    alone = replace(alone, usage=problem.usage[:, sample[:0]], room=room, storage=storage)
    return np.vstack([kw, solve(alone, time_limit_s)])


def _beside(problem: Problem, kwh: Floats) -> Problem:
    """Returns the problem with so many more kWh at the meter in each period."""
    surplus, peaks = problem.surplus, []
    for peak in problem.peaks:
        more_kw = kwh[peak.periods] / peak.metered_h
        step_kw = np.append(peak.step_kw[:-1], peak.step_kw[-1] + max(more_kw.max(), 0))
        peaks.append(peak._replace(free_kw=peak.free_kw - more_kw, step_kw=step_kw))
    surplus = surplus._replace(kwh=surplus.kwh - kwh[surplus.period])
    return replace(problem, surplus=surplus, peaks=tuple(peaks))


def _need_kw(problem: Problem) -> Floats:
    """By load and period: the steady power that would meet its targets, the dearer ones most."""
    targets, loads = problem.targets, len(problem.max_kw)
    worth = np.bincount(targets.load, targets.per_kwh, loads).astype(float)
    by_then_h = np.cumsum(problem.hours, axis=1)[targets.load, targets.period]
    rates = np.bincount(targets.load, targets.per_kwh * _ratio(targets.kwh, by_then_h), loads)
    return (
        np.clip(_ratio(rates.astype(float), worth), 1e-3, problem.max_kw)[:, None] * problem.share
    )


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.ones(part.shape), where=whole > 0))


def _only(problem: Problem, loads: Ints) -> Problem:
    kept = np.isin(problem.targets.load, loads)
    load, period, kwh, per_kwh = problem.targets
    usage = problem.usage[:, loads]
    rows = np.flatnonzero(np.diff(usage.indptr))
    return replace(
        problem,
        place=problem.place[loads],
        max_kw=problem.max_kw[loads],
        hours=problem.hours[loads],
        expected_h=problem.expected_h[loads],
        share=problem.share[loads],
        cost_per_kwh=problem.cost_per_kwh[loads],
        targets=Targets(np.searchsorted(loads, load[kept]), period[kept], kwh[kept], per_kwh[kept]),
        usage=usage[rows],
        room=problem.room[rows],
    )
