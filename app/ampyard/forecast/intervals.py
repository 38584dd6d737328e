"""Interval forecasts of one local day: its cars a day ahead, and its other load at two levels."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.forecast.arrivals import LEARNED_DAYS
from ampyard.forecast.outlook import Band, Outlook
from ampyard.forecast.usual import FADE_S
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, SLOT_H, SLOT_S, SLOTS_PER_DAY, Floats, slots_between

LEAD_SLOTS = 4
"""How far ahead the intra-day interval is taken."""
FEW_DAYS, FEW_DAYS_ERRORS = 5, (0.6, 1.4)
"""So few like days understate the spread, so these multiples of their mean count as seen."""
BLOCK_SLOTS = 12
"""Errors are of the energy that arrives in three hours. A quarter hour's is mostly chance."""
MOST_CELLS = 250
"""Deadlines are merged until about this many pairs remain, which bounds the solver's work."""
USUAL_STAY_SLOTS = 32
"""For pushed arrivals at a time when no car has come before."""
_DEADLINE_SLOTS = (4, 8, 12, 16, 24, 48)


class Visits(NamedTuple):
    """Stays as arrays, with the energy that each takes from the site's supply."""

    arrival: Floats
    departure: Floats
    kwh: Floats
    max_kw: Floats


def visits_of(site: Site, stays: Iterable[tuple[Charger | None, float, float, float]]) -> Visits:
    """Makes visits from each stay's charger, if known, its two times, and the kWh into the car."""
    fastest_kw = max(site.max_kw(charger) for charger in site.chargers)
    rows = [
        (
            arrival,
            departure,
            kwh * charger.grid_per_kwh,
            site.max_kw(charger) * charger.grid_per_kwh,
        )
        if charger
        else (arrival, departure, kwh, fastest_kw)
        for charger, arrival, departure, kwh in stays
    ]
    return Visits(*np.array(rows, dtype=float).reshape(-1, 4).T)


def day_slots(day: date, zone: ZoneInfo) -> range:
    midnights = (datetime.combine(day + timedelta(n), time(), zone).timestamp() for n in (0, 1))
    return slots_between(*midnights)


def cars_kw(visits: Visits, slots: range) -> Floats:
    """By the slot in which it arrives and the slot in which it is due, energy as kW for one slot.

    Each kWh is due as late as full power allows, so the paper's model feels part of a rate limit.
    A stay across midnight is shared between the days by its time in each.
    """
    start, end = np.clip(np.array(visits[:2]) / SLOT_S - slots.start, 0, len(slots))
    here = end > start
    share = (end - start)[here] * SLOT_S / (visits.departure - visits.arrival)[here]
    start, end, work = start[here], end[here], visits.kwh[here] * share / SLOT_H
    busy = np.clip(work / visits.max_kw[here], 1e-6, end - start)
    latest = np.maximum(end - busy, start)
    done = np.clip((np.arange(len(slots) + 1) - latest[:, None]) / busy[:, None], 0, 1)
    table = np.zeros((len(slots), len(slots)))
    np.add.at(table, start.astype(int), np.diff(done) * work[:, None])
    return table


def cars_ahead(visits: Visits, outlook: Outlook, day: date, zone: ZoneInfo) -> Band | None:
    """Returns low, mid and high tables like `cars_kw`, or None if there is nothing to go on.

    The mean of like days is scaled by the 10th and 90th percentiles of its errors on those days,
    or to the pushed `arrivals`.
    """
    size = len(slots := day_slots(day, zone))
    firsts = (day_slots(like, zone).start for like in _like_days(visits, day, zone))
    past = np.array([cars_kw(visits, range(first, first + size)) for first in firsts])
    pushed = outlook.series.get("arrivals", {})
    told = [i for i, slot in enumerate(slots) if slot in pushed]
    if not (len(past) or told):
        return None
    mean = past.mean(axis=0) if len(past) else np.zeros((size, size))
    band = np.array([mean, mean, mean])
    if len(past):
        blocks = np.add.reduceat(past.sum(axis=2), np.arange(0, size, BLOCK_SLOTS), axis=1)
        errors = blocks / np.maximum(blocks.mean(axis=0), 1e-9)
        if len(past) < FEW_DAYS:
            errors = np.vstack([errors, np.outer(FEW_DAYS_ERRORS, np.ones(blocks.shape[1]))])
        low, high = np.quantile(errors, [0.1, 0.9], axis=0, method="weibull")
        band[0] *= np.minimum(low, 1).repeat(BLOCK_SLOTS)[:size, None]
        band[2] *= np.maximum(high, 1).repeat(BLOCK_SLOTS)[:size, None]
    for i in told:
        leaves = mean[i] if mean[i].any() else np.eye(size)[min(i + USUAL_STAY_SLOTS, size - 1)]
        band[:, i] = np.outer(pushed[slots[i]], leaves / leaves.sum())
    low, _, high = _merged(band)
    return Band(low, band[1], high)


def other_ahead(site: Site, outlook: Outlook, slots: range) -> tuple[Band, Floats]:
    """Returns the day-ahead interval of load less solar, and how wide the intra-day one will be."""
    midnight, usual = slots.start * SLOT_S, outlook.usual
    before = Outlook(
        series={name: outlook.series.get(name, {}) for name in ("load", "solar")},
        usual=usual and replace(usual, read_at=midnight - DAY_S),  # so that no reading counts
    )
    load, solar = before.load_kw(slots), before.solar_kw(site, slots, midnight)
    learned = math.sqrt(1 - math.exp(-2 * LEAD_SLOTS * SLOT_S / FADE_S)) if usual else 1.0
    width = np.zeros(len(slots))
    for name, band in (("load", load), ("solar", solar)):
        gap, later = band.high - band.low, outlook.series.get(f"{name}_intraday", {})
        recent = range(slots.start - SLOTS_PER_DAY, slots.stop)
        if widths := [later[slot][2] - later[slot][0] for slot in recent if slot in later]:
            width += np.minimum(gap, max(widths))
        else:
            width += gap * np.where([slot in before.series[name] for slot in slots], 1, learned)
    return Band(load.low - solar.high, load.mid - solar.mid, load.high - solar.low), width


def _like_days(visits: Visits, day: date, zone: ZoneInfo) -> list[date]:
    """Returns the last four weeks on record: their working days, or their weekends."""
    earlier = visits.arrival[visits.arrival < day_slots(day, zone).start * SLOT_S]
    if not len(earlier):
        return []
    first, last = (datetime.fromtimestamp(at, zone).date() for at in (earlier.min(), earlier.max()))
    days = (last - timedelta(n) for n in range(min(LEARNED_DAYS, (last - first).days + 1)))
    return [each for each in days if (each.weekday() >= 5) == (day.weekday() >= 5)]


def _merged(band: Floats) -> Floats:
    """Moves each deadline to the end of its hour, or of a longer span."""
    size = band.shape[-1]
    for step in _DEADLINE_SLOTS:
        starts, merged = np.arange(0, size, step), np.zeros_like(band)
        merged[..., np.minimum(starts + step, size) - 1] = np.add.reduceat(band, starts, axis=-1)
        if np.count_nonzero(merged[2] > merged[0]) <= MOST_CELLS:
            break
    return merged
