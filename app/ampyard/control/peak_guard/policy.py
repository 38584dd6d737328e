"""The `robust-peak` policy, and the same guard around any other."""

import math
from dataclasses import replace

import numpy as np

from ampyard.control.beliefs import Belief, Beliefs
from ampyard.control.flattening.online import SAFEST_Q
from ampyard.control.peak.intervals import Demand, offline_peak
from ampyard.control.peak.online import receding_horizon
from ampyard.control.peak.ratio import slot_bounds
from ampyard.control.peak_guard.day import DayAhead, SoFar, day_ahead, local_day, so_far
from ampyard.control.peak_guard.needs import Needs, needs_of
from ampyard.control.peak_guard.sharing import shared
from ampyard.control.policy import Plan, PlanningError, Policy, Situation
from ampyard.forecast.intervals import day_slots
from ampyard.model.peak_band import Cause, PeakBand
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, Floats, slot_of

NOISE = 0.005
"""A ratio that is higher by less than this does not count as raised."""
LEAST_BEST_KW = 0.1
"""Below this, a ratio to the best peak says nothing."""


class PeakGuard:
    """Holds a policy's first period within the band. By default, that is receding horizon.

    The ratio and band follow from the situation alone, so they come back after a restart.
    """

    def __init__(self, inner: Policy | None = None) -> None:
        self._inner, self._beliefs = inner, Beliefs()
        self._ahead: DayAhead | None = None
        self._ahead_for: tuple[object, ...] = ()
        self._ahead_slot = 0
        self._band: PeakBand | None = None
        self._band_for: set[object] = set()
        self._cause: Cause | None = None
        """What first raised the ratio, for as long as it stays raised."""

    def plan(self, situation: Situation) -> Plan:
        now = situation.now
        beliefs = self._beliefs.of(situation)
        needs = needs_of(situation, beliefs)
        ahead = self._day_ahead(situation, beliefs)
        day = so_far(situation, beliefs, needs, ahead)
        band = self._band_of(situation, day, ahead) if ahead else None

        end = (slot_of(now) + 1) * SLOT_S
        left_h, load_kw = (end - now) / HOUR_S, float(day.actual.load[day.slot])

        def filling(mean_kw: float) -> float:
            """Returns the kW that brings the slot's mean to `mean_kw`, beside the other load."""
            return (mean_kw * SLOT_H - situation.slot_kwh) / left_h - load_kw

        def steady(mean_kw: float) -> float:
            """Returns `filling`, with no burst to make up for the part of the slot that is gone."""
            return max(min(filling(mean_kw), mean_kw - load_kw), 0.0)

        if self._inner:
            plan = self._inner.plan(situation)
            if band:
                plan = _held(situation, needs, plan, steady(band.low_kw), filling(band.high_kw))
        else:
            level_kw = _level_kw(day, ahead, _paid_kw(situation))
            if band:
                level_kw = min(max(level_kw, band.low_kw), band.high_kw)
            plan = Plan(np.array([now, end]), shared(situation, needs, steady(level_kw))[:, None])
        if band:
            cars_kw = float(np.minimum(plan.kw[:, 0], needs.kwh / left_h) @ needs.grid_per_kwh)
            if cars_kw and (over_kw := cars_kw + _battery_kw(plan) - filling(band.high_kw)) > 0:
                band = _overrun(band, band.high_kw + over_kw * left_h / SLOT_H)
            self._cause = band.raised_by and (self._cause or band.raised_by)
            band = self._band = replace(band, raised_by=self._cause)
        return replace(plan, peak_band=band)

    def _day_ahead(self, situation: Situation, beliefs: list[Belief]) -> DayAhead | None:
        """Returns the day's forecast.

        It is made once a day, and again, at most once a slot, if a forecast or a booking changes.
        """
        day, series = local_day(situation), situation.outlook.series
        slots, slot = day_slots(day, situation.site.timezone), slot_of(situation.now)
        pushed = [
            [series[name].get(each) for each in slots]
            for name in ("load", "solar", "arrivals")
            if name in series
        ]
        key = day, pushed, situation.outlook.usual is None, situation.outlook.members
        if key != self._ahead_for and (slot != self._ahead_slot or self._ahead is None):
            try:
                self._ahead = day_ahead(situation, beliefs)
            except PlanningError:
                self._ahead = (
                    None  # the policy goes on unguarded, which a fair share would not beat
                )
            self._ahead_for, self._ahead_slot, self._band_for = key, slot, set()
        return self._ahead

    def _band_of(self, situation: Situation, day: SoFar, ahead: DayAhead) -> PeakBand | None:
        """Returns the slot's band, which stands until a car comes or its driver says more."""
        key = {
            slot_of(situation.now),
            *(
                (car.session_id, car.stated_departure, car.stated_kwh, car.promise is None)
                for car in situation.cars
            ),
        }
        if not key <= self._band_for:
            guessed = not all(car.exact or car.promise for car in situation.cars)
            try:
                self._band = _band(day, ahead, guessed)
            except PlanningError:
                self._band = None
            self._band_for = key
        return self._band


def _paid_kw(situation: Situation) -> float:
    """Returns the level that is already paid for.

    Power up to the month's peak so far adds to no demand charge, and leaves less for later.
    """
    rules = situation.site.tariff.charged_at(situation.now, situation.site.timezone)
    return min((situation.peaks_kw.get(rule.window, 0.0) for rule in rules), default=0.0)


def _level_kw(day: SoFar, ahead: DayAhead | None, paid_kw: float) -> float:
    """Returns the least peak for the rest of the day, were it to go as expected."""
    if ahead:
        expected, waiting = Demand(day.actual.load, ahead.cars), day.waiting
    else:
        # With nothing known of the cars to come, hurry those that are here, as ORCHARD does.
        expected, waiting = Demand(day.actual.load, 0 * day.actual.cars), SAFEST_Q * day.waiting
    return receding_horizon(expected, day.slot, waiting, max(day.peak_kw, paid_kw))


def _band(day: SoFar, ahead: DayAhead, guessed: bool) -> PeakBand:
    known = ahead.intervals.seen(day.slot, day.actual, day.near)
    best_kw = offline_peak(known.low)
    ratio = max(ahead.ratio, day.peak_kw / best_kw if best_kw >= LEAST_BEST_KW else 0.0)
    cause: Cause = "forecast"
    bounds = slot_bounds(known, day.slot, day.waiting, ratio)
    if bounds.ratio > ratio + NOISE:
        unlimited = slot_bounds(known, day.slot, day.by_deadline, ratio, at_least=math.inf)
        cause = "forecast" if unlimited.ratio > ratio + NOISE else "rate_limits"
    return PeakBand(
        low_kw=float(bounds.low),
        high_kw=float(bounds.high),
        best_kw=best_kw,
        ratio=float(bounds.ratio),
        optimal_ratio=ahead.ratio,
        raised_by=cause if bounds.ratio > ahead.ratio + NOISE else None,
        guessed=guessed,
    )


def _overrun(band: PeakBand, peak_kw: float) -> PeakBand:
    """Returns the band raised to a peak that cars which cannot wait have forced."""
    if band.best_kw < LEAST_BEST_KW or peak_kw / band.best_kw <= band.ratio + NOISE:
        return band
    return replace(
        band,
        high_kw=peak_kw,
        ratio=peak_kw / band.best_kw,
        raised_by=band.raised_by or "rate_limits",
    )


def _held(situation: Situation, needs: Needs, plan: Plan, low_kw: float, high_kw: float) -> Plan:
    """Returns the plan with its first period moved into the band, if it lies outside.

    Above it, a battery stops charging before cars do.
    """
    cars_kw, battery_kw = float(plan.kw[:, 0] @ needs.grid_per_kwh), _battery_kw(plan)
    allowed_kw = min(max(cars_kw, low_kw), max(high_kw - min(battery_kw, 0.0), 0.0))
    if abs(allowed_kw - cars_kw) > 1e-6:
        kw = _first_is(plan.kw, shared(situation, needs, allowed_kw))
        plan = replace(plan, kw=kw, drawn_kw=None)
    if plan.battery_kw is not None and battery_kw > (spare_kw := max(high_kw - allowed_kw, 0.0)):
        plan = replace(plan, battery_kw=_first_is(plan.battery_kw, spare_kw))
    return plan


def _battery_kw(plan: Plan) -> float:
    return 0.0 if plan.battery_kw is None else float(plan.battery_kw[0])


def _first_is(by_period: Floats, first: Floats | float) -> Floats:
    changed = by_period.copy()
    changed[..., 0] = first
    return changed
