"""What the peak guard claimed on each day of a replay, beside what hindsight shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from statistics import median

import numpy as np

from ampyard.control.peak.intervals import Demand, offline_peak
from ampyard.forecast.intervals import cars_kw, day_slots, visits_of
from ampyard.model.peak_band import Cause
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_H, SLOT_S, slot_of
from ampyard.studies.replay.figures import cars_by_slot, delivered_kwh
from ampyard.studies.replay.outcome import Outcome
from ampyard.studies.replay.recorded import Recorded, other_kw


@dataclass(frozen=True, slots=True, kw_only=True)
class GuardedDay:
    day: str
    optimal_ratio: float
    ratio: float
    """The day's last claim."""
    raised_by: Cause | None
    peak_kw: float
    best_kw: float
    """No schedule that delivers the same energy peaks lower, unless it has a battery."""


def guarded_days(
    site: Site, sessions: Sequence[Session], outcome: Outcome, series: Recorded
) -> list[GuardedDay]:
    """The days on which the guard had a forecast, and a car to plan for."""
    zone = site.timezone
    last = {
        datetime.fromtimestamp(s * SLOT_S, zone).date(): b for s, b in outcome.peak_bands.items()
    }
    if not last:
        return []
    stays = [
        (site.charger.get(outcome.parked_at.get(s.session_id, "")), s.arrival, s.departure, kwh)
        for s, kwh in zip(sessions, delivered_kwh(sessions, outcome), strict=True)
    ]
    visits = visits_of(site, stays)
    first = min(slot_of(visits.arrival.min()), day_slots(min(last), zone).start)
    stop = max(slot_of(visits.departure.max()) + 1, day_slots(max(last), zone).stop)
    drawn_kwh = cars_by_slot(site, outcome, range(first, stop))
    days = []
    for day, band in last.items():
        slots = day_slots(day, zone)
        load_kw = np.array([load - solar for load, solar in (other_kw(series, s) for s in slots)])
        into, out = outcome.battery_in_kwh, outcome.battery_out_kwh
        battery_kwh = np.array([into.get(s, 0.0) - out.get(s, 0.0) for s in slots])
        own_kwh = drawn_kwh[slots.start - first : slots.stop - first] + battery_kwh
        days.append(
            GuardedDay(
                day=day.isoformat(),
                optimal_ratio=band.optimal_ratio,
                ratio=band.ratio,
                raised_by=band.raised_by,
                peak_kw=float((load_kw + own_kwh / SLOT_H).max(initial=0.0)),
                best_kw=offline_peak(Demand(load_kw, cars_kw(visits, slots))),
            )
        )
    return days


def guard_note(policy: str, days: Sequence[GuardedDay]) -> str:
    if not days:
        return f"The peak guard of {policy} had too little history to forecast any day."
    claimed = median(day.optimal_ratio for day in days) - 1
    reached = median([day.peak_kw / day.best_kw for day in days if day.best_kw] or [1.0]) - 1
    wrong, limited = (sum(d.raised_by == c for d in days) for c in ("forecast", "rate_limits"))
    return (
        f"On the median of {len(days):,} guarded days, {policy} was to keep the peak within "
        f"{claimed:.0%} of the best possible, and kept it within {max(reached, 0):.0%}. Days that "
        f"ended with the ratio raised: {wrong:,} by a wrong forecast, {limited:,} by rate limits."
    )
