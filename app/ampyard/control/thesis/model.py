"""The thesis's problem (5.3) as a linear program, with chords in place of the logarithm.

    maximise  sum over loads and departures of  chance * w1 * log(1 + kWh by that departure)
              - w2 * (energy cost + demand charges on every kW above the month's peak)

The minimum energy and the forced first hour are rewards, so a full circuit is never infeasible.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ampyard.control.beliefs import Belief
from ampyard.control.thesis.periods import Periods
from ampyard.lp.program import Program
from ampyard.model.options.thesis import Thesis
from ampyard.model.slots import HOUR_S, SLOT_H, Floats, Ints

CHORDS = 12
SOONER = 1e-5
"""A cost per kWh and hour of waiting that only breaks ties, toward charging early."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Load:
    """A parked car, or a class of expected ones. Amounts are for the whole of it."""

    arrival: float
    belief: Belief
    max_kw: float
    per_kw: Floats
    grid_per_kwh: float = 1.0
    cars: float = 1.0
    priority: float = 1.0
    delivered_kwh: float = 0.0
    owed_kwh: float = 0.0
    least_kw: float = 0.0
    """What it must get in the first period."""
    shared_charger: str | None = None


def solve(loads: Sequence[Load], day: Periods, settings: Thesis) -> Floats:
    """Returns the mean kW of each load in each period."""
    program, length_h = Program(), np.diff(day.edges) / HOUR_S
    circuits = program.rows(day.room)
    turns: dict[str, Ints] = defaultdict(lambda: program.rows(np.ones(len(length_h))))
    grid_kw = program.columns(np.zeros(len(length_h)))
    at_meter = program.rows(np.zeros(len(length_h)))
    program.add(at_meter, grid_kw, -1)
    for peak in day.peaks:
        billed = np.isfinite(peak.free_kw)
        rows = program.rows(peak.free_kw[billed])
        program.add(rows, grid_kw[billed], day.metered[billed])
        program.add(rows, program.columns(settings.w2 * peak.per_kw), -1)

    # Above all that one kWh can cost or earn, so that only a lack of room overrules a minimum.
    dearest = np.abs(day.per_kwh).max() + sum(peak.per_kw for peak in day.peaks) / SLOT_H
    reward = 2 * (settings.w2 * dearest + settings.w1 * max(load.priority for load in loads))
    waiting = SOONER * (day.edges[:-1] - day.edges[0]) / HOUR_S
    blocks = []
    for load in loads:
        # A car that is still here may stay for the first period, whatever was expected of it.
        leaves = np.maximum(load.belief.departures, day.edges[1])
        present_h = np.array([day.hours(load.arrival, leave) for leave in leaves])
        used = np.flatnonzero(present_h[-1] > 0)
        hours, open_h = length_h[used], present_h[-1, used]
        cost = (settings.w2 * day.per_kwh * load.grid_per_kwh + waiting)[used] * hours
        least_kw = np.where(used == 0, min(load.least_kw, load.max_kw), 0.0)
        kw = program.columns(cost, load.max_kw * open_h / hours, least_kw)
        blocks.append((used, kw))
        program.add(circuits[:, used], kw, load.per_kw[:, None])
        program.add(at_meter[used], kw, load.grid_per_kwh)
        if load.shared_charger:
            program.add(turns[load.shared_charger][used], kw, 1 / load.max_kw)
        most_kwh = max(load.belief.need_kwh, float(least_kw @ hours))
        program.add(program.rows(most_kwh), kw, hours)
        _utility(program, load, kw, present_h[:, used] / open_h * hours, settings, reward)
        if (forced_kwh := _first_hour_kwh(load, day, settings)[used]).any():
            early = forced_kwh > 0
            rows = program.rows(np.zeros(early.sum()))
            program.add(rows, program.columns(-reward, forced_kwh[early]), 1)
            program.add(rows, kw[early], -hours[early])

    solution = program.solve(settings.time_limit_s).values
    plan_kw = np.zeros((len(loads), len(length_h)))
    for row, (used, kw) in zip(plan_kw, blocks, strict=True):
        row[used] = solution[kw]
    return plan_kw


def _utility(
    program: Program, load: Load, kw: Ints, hours: Floats, settings: Thesis, reward: float
) -> None:
    """Adds the chords of a load's utility.

    `hours` has a row for each departure: how much of each period's power comes before it.
    """
    if (need_kwh := load.belief.need_kwh) < 1e-6:
        return
    had = load.cars + load.delivered_kwh
    least_kwh = max(settings.min_kwh * load.cars - load.delivered_kwh, load.owed_kwh)
    least_kwh = min(least_kwh, need_kwh)
    # Evenly spaced in the logarithm, where every chord is equally far from the curve.
    knots = had * np.expm1(np.linspace(0, np.log1p(need_kwh / had), CHORDS + 1))
    knots = np.unique(np.append(knots, least_kwh).round(9))
    width = np.diff(knots)
    slope = settings.w1 * load.priority * load.cars * np.log1p(width / (had + knots[:-1])) / width
    slope += reward * (knots[:-1] + width / 2 < least_kwh)
    chances = load.belief.chances
    chords = program.columns(-np.outer(chances, slope), width)
    rows = program.rows(np.zeros(len(chances)))[:, None]
    program.add(rows, chords, 1)
    program.add(rows, kw, -hours)


def _first_hour_kwh(load: Load, day: Periods, settings: Thesis) -> Floats:
    kwh = settings.first_hour_share * load.max_kw * day.hours(load.arrival, load.arrival + HOUR_S)
    return np.asarray(np.diff(np.minimum(kwh.cumsum(), load.belief.need_kwh), prepend=0.0))
