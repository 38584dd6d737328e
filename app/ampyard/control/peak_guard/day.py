"""One day as the paper sees it: forecast, revealed so far, and waiting."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from ampyard.control.beliefs import Belief
from ampyard.control.peak.intervals import Demand, Intervals
from ampyard.control.peak.ratio import optimal_ratio
from ampyard.control.peak_guard.needs import Needs
from ampyard.control.policy import Situation
from ampyard.forecast.intervals import (
    LEAD_SLOTS,
    Visits,
    cars_ahead,
    cars_kw,
    day_slots,
    other_ahead,
    visits_of,
)
from ampyard.model.chargers.charger import Charger
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, Floats, slot_of


@dataclass(frozen=True, slots=True)
class DayAhead:
    cars: Floats
    """The point forecast."""
    intervals: Intervals
    ratio: float


@dataclass(frozen=True, slots=True, kw_only=True)
class SoFar:
    slot: int
    """The present one, counted from midnight."""
    actual: Demand
    """After the present slot, its load is the latest forecast."""
    near: tuple[Demand, Demand]
    waiting: Floats
    """By slot, what falls due, at the cars' real rates."""
    by_deadline: Floats
    """The same, if any car could take any rate."""
    peak_kw: float


def local_day(situation: Situation) -> date:
    return datetime.fromtimestamp(situation.now, situation.site.timezone).date()


def day_ahead(situation: Situation, beliefs: Sequence[Belief]) -> DayAhead | None:
    """Forecasts the day's intervals and their best ratio, which is the slow step.

    It reads nothing of today but the pushed forecasts.
    """
    site, day, outlook = situation.site, local_day(situation), situation.outlook
    cars = cars_ahead(_visits(situation, beliefs, 0.0), outlook, day, site.timezone)
    if cars is None:
        return None
    slots = day_slots(day, site.timezone)
    other, width = other_ahead(site, outlook, slots)
    booked_kw = outlook.members.kw(slots) if outlook.members else 0.0
    low, high = Demand(other.low + booked_kw, cars.low), Demand(other.high + booked_kw, cars.high)
    intervals = Intervals(low, high, Demand(width, cars.high - cars.low), LEAD_SLOTS)
    return DayAhead(cars.mid, intervals, optimal_ratio(intervals))


def so_far(
    situation: Situation, beliefs: Sequence[Belief], needs: Needs, ahead: DayAhead | None
) -> SoFar:
    site, now, today = situation.site, situation.now, situation.today
    slots = day_slots(local_day(situation), site.timezone)
    slot = slot_of(now) - slots.start
    other = situation.outlook.over(site, slots, now).other_kw
    load = other.mid.copy()
    load[:slot] = today.other_kw if today else 0.0
    visits = _visits(situation, beliefs, slots.start * SLOT_S)
    actual = Demand(load, cars_kw(visits, slots))
    ends = (ahead.intervals.low, ahead.intervals.high) if ahead else (actual, actual)

    # A car that stays past midnight may leave for tomorrow only tomorrow's share of its energy.
    hours = (np.arange(slot_of(now), slots.stop) + 1) * SLOT_H - now / HOUR_S
    arrival, departure, whole_kwh, _ = (column[: len(beliefs)] for column in visits)
    tomorrow = np.maximum(departure - slots.stop * SLOT_S, 0) / np.maximum(departure - arrival, 1)
    today_kwh = needs.kwh - whole_kwh / needs.grid_per_kwh * tomorrow
    today_kwh = np.clip(today_kwh, 0, needs.max_kw * hours[-1])
    tonight = Needs(today_kwh, np.full(len(beliefs), hours[-1]), needs.max_kw, needs.grid_per_kwh)
    due_kwh = np.maximum(needs.due_kwh(hours), tonight.due_kwh(hours))
    left_h = np.minimum((departure - now) / HOUR_S, hours[-1])
    # Bounds are on the slot's mean, so what cars have drawn in it counts as due in it.
    drawn_kwh = max(situation.slot_kwh - load[slot] * (SLOT_H - hours[0]), 0.0)

    def by_slot(kwh: Floats) -> Floats:
        steps = np.diff(needs.grid_per_kwh @ kwh + drawn_kwh, prepend=0.0)
        return np.append(np.zeros(slot), np.maximum(steps, 0) / SLOT_H)

    return SoFar(
        slot=slot,
        actual=actual,
        near=(Demand(other.low, ends[0].cars), Demand(other.high, ends[1].cars)),
        waiting=by_slot(due_kwh),
        by_deadline=by_slot(due_kwh[:, -1:] * (left_h[:, None] <= hours + 1e-6)),
        peak_kw=float(today.net_kw.max(initial=0.0)) if today else 0.0,
    )


def _visits(situation: Situation, beliefs: Sequence[Belief], since: float) -> Visits:
    """Returns today's stays: the planned cars as they are believed to be, then the others."""
    site, now = situation.site, situation.now
    rows: list[tuple[Charger | None, float, float, float]] = [
        (car.charger, car.arrival, max(belief.departure, now), car.delivered_kwh + belief.need_kwh)
        for car, belief in zip(situation.cars, beliefs, strict=True)
    ]
    # A full car may stay until midnight. Taking it to have left would flatter the ratio.
    midnight = day_slots(local_day(situation), site.timezone).stop * SLOT_S
    for car in situation.today.unplanned if situation.today else ():
        leaves = car.stated_departure if car.exact and car.stated_departure else midnight
        rows.append((car.charger, car.arrival, leaves, car.delivered_kwh))
    rows += [
        (site.charger.get(past.charger_id or ""), past.arrival, past.departure, past.energy_kwh)
        for past in situation.history.sessions
        if past.departure > since
    ]
    return visits_of(site, rows)
