"""The `mpc` policy: forecast, state the problem, solve it."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from ampyard.control.mpc.formulation import formulate
from ampyard.control.mpc.groups import solve_in_groups
from ampyard.control.mpc.horizon import Horizon, horizon
from ampyard.control.mpc.loads import loads
from ampyard.control.mpc.objective import worth_per_kwh
from ampyard.control.mpc.peak_value import DailyValue, daily_value
from ampyard.control.mpc.problem import Problem
from ampyard.control.policy import Plan, Situation
from ampyard.forecast.arrivals import Arrivals, expected_arrivals
from ampyard.forecast.stays import StayForecasts
from ampyard.model.slots import HOUR_S, SLOT_H, Floats, slot_of


class Mpc:
    """Plans for one site. It remembers only forecasts that are slow to make and slow to change."""

    def __init__(self, time_limit_s: float = 10.0) -> None:
        self._time_limit_s = time_limit_s
        self._stays = StayForecasts()
        self._expected: tuple[int, Arrivals] | None = None
        self._value: tuple[object, DailyValue] | None = None

    def plan(self, situation: Situation) -> Plan:
        if situation.battery and situation.site.control.battery_policy != "mpc":
            situation = replace(situation, battery=None)
        periods = horizon(situation)
        edges = np.append(situation.now, periods.edges[1:])
        if not (situation.cars or situation.battery):
            return Plan(edges, np.zeros((0, len(edges) - 1)))
        problem = self.problem(situation, periods)
        kw = solve_in_groups(problem, self._time_limit_s)
        expected_kw = kw[: len(problem.share)] * problem.share
        cars = slice(len(situation.cars))
        drawn_kw = (kw[cars] * problem.expected_h[cars]).sum(axis=0) / periods.hours
        drawn_kw[0] = expected_kw[cars, 0].sum()
        plan = Plan(edges, expected_kw[cars], drawn_kw=drawn_kw, staying_kw=kw[cars])
        if problem.storage:
            cars_kwh = (kw[:-1] * problem.expected_h).sum(axis=0)
            level_kw = _level_kw(situation, periods, problem, cars_kwh, kw[-1])
            return replace(plan, peak_kw=level_kw, battery_kw=kw[-1])
        held_kw = _held_peak_kw(situation, periods, problem, expected_kw)
        spare_kw = _spare_kw(periods, problem, expected_kw)
        return replace(plan, peak_kw=held_kw, spare_kw=spare_kw)

    def problem(self, situation: Situation, periods: Horizon) -> Problem:
        wanting = loads(situation, periods, self._stays, self._arrivals(situation))
        worth = worth_per_kwh(situation.site, periods.per_kwh)
        return formulate(situation, periods, wanting, worth, self._daily_value(situation, worth))

    def _arrivals(self, situation: Situation) -> Arrivals:
        """Returns the expected cars, which are learned once a quarter hour."""
        slot = slot_of(situation.now)
        if self._expected is None or slot != self._expected[0]:
            history, zone = situation.history, situation.site.timezone
            self._expected = slot, expected_arrivals(history, zone, situation.now)
        return self._expected[1]

    def _daily_value(self, situation: Situation, worth: float) -> DailyValue:
        """Returns what a higher peak earns, learned daily and when battery bookings change."""
        day = datetime.fromtimestamp(situation.now, situation.site.timezone).date()
        foresight = all(car.exact for car in situation.cars)
        key = (
            situation.site.tariff,
            day,
            bool(len(situation.history)),
            foresight,
            not situation.battery,
            situation.outlook.members,
        )
        if self._value is None or key != self._value[0]:
            self._value = key, daily_value(situation, worth, foresight)
        return self._value[1]


def _level_kw(
    situation: Situation, periods: Horizon, problem: Problem, cars_kwh: Floats, battery_kw: Floats
) -> float | None:
    """Returns the level that the battery holds: the most that keeps within the planned peaks."""
    kwh, spare_kw = cars_kwh + battery_kw * periods.hours, np.inf
    for peak in problem.peaks:
        if peak.periods[0] == 0:
            over_kw = kwh[peak.periods] / peak.metered_h - peak.free_kw
            left_kw = max(over_kw.max(), 0) - over_kw[0]
            spare_kw = min(spare_kw, left_kw * peak.metered_h[0] / SLOT_H)
    if spare_kw == np.inf:
        return None
    left_h = (periods.edges[1] - situation.now) / HOUR_S
    planned_kwh = situation.slot_kwh + (kwh[0] / periods.hours[0] + periods.billed_kw[0]) * left_h
    return float(planned_kwh / SLOT_H + spare_kw)


def _held_peak_kw(
    situation: Situation, periods: Horizon, problem: Problem, expected_kw: Floats
) -> float | None:
    """Returns the quarter hour's mean, if the cars take all that a demand charge leaves them."""
    cars_kw = expected_kw[:, 0].sum() * periods.hours[0] / SLOT_H
    if any(cars_kw >= free_kw - 1e-3 for free_kw in _free_kw(problem)):
        other_kwh = situation.slot_kwh + periods.billed_kw[0] * periods.hours[0]
        return float(cars_kw + other_kwh / SLOT_H)
    return None


def _spare_kw(periods: Horizon, problem: Problem, expected_kw: Floats) -> float | None:
    """Returns how far the planned mean of this quarter hour is below the lowest free level."""
    cars_kw = expected_kw[:, 0].sum() * periods.hours[0] / SLOT_H
    free_kw = _free_kw(problem)
    return max(0.0, float(min(free_kw) - cars_kw)) if free_kw else None


def _free_kw(problem: Problem) -> list[float]:
    """Returns what each demand charge that applies now lets the cars add to this quarter hour."""
    own = (peak for peak in problem.peaks if peak.periods[0] == 0)
    return [peak.free_kw[0] * (peak.metered_h[0] / SLOT_H) for peak in own]
