"""The coming day in periods: quarter hours at first, and then hours."""

from typing import NamedTuple

import numpy as np

from ampyard.control.policy import Situation
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, SLOTS_PER_DAY, Floats, calendar, slot_of

FINE_SLOTS = 8


class Peak(NamedTuple):
    """One demand charge in one billing month."""

    per_kw: float
    free_kw: Floats
    """What cars can draw in each period without raising it; infinite outside its window."""


class Periods(NamedTuple):
    edges: Floats
    per_kwh: Floats
    room: Floats
    """For each of the wiring's rows, and each period."""
    metered: Floats
    """What a kW throughout a period adds to a quarter-hour mean: less than one if it has begun."""
    peaks: list[Peak]

    def hours(self, start: float, end: float) -> Floats:
        return np.diff(np.clip(self.edges, start, max(start, end))) / HOUR_S


def periods(situation: Situation) -> Periods:
    site, now = situation.site, situation.now
    slots = range(slot_of(now), slot_of(now) + SLOTS_PER_DAY)
    each = np.array(slots)
    starts = np.flatnonzero((each < slots.start + FINE_SLOTS) | (each % 4 == 0))
    edges = np.append(each[starts], slots.stop) * float(SLOT_S)
    edges[0] = now
    metered = np.ones(len(starts))
    metered[0] = (edges[1] - now) / SLOT_S

    ahead = situation.outlook.over(site, slots, now)
    room = np.tile(np.maximum(situation.room, 0.0)[:, None], len(starts))
    capped_kw = np.maximum(np.minimum.reduceat(ahead.left_by_caps(ahead.other_kw.high), starts), 0)
    grid = situation.wiring.grid_row
    room[grid, 1:] = np.minimum(room[grid, 1:], capped_kw[1:])

    other_kw = ahead.other_kw.mid.copy()
    other_kw[0] = other_kw[0] * metered[0] + situation.slot_kwh / SLOT_H
    when = calendar(site.timezone, slots)
    this_month = each * SLOT_S < site.tariff.billing_month(now, site.timezone)[1]
    peaks = []
    for rule in site.tariff.demand_at(now, site.timezone):
        so_far_kw = situation.peaks_kw.get(rule.window, 0.0)
        for month, paid_kw in ((this_month, so_far_kw), (~this_month, 0.0)):
            if (billed := month & rule.applies[when]).any():
                free_kw = np.where(billed, paid_kw - other_kw, np.inf)
                peaks.append(Peak(rule.monthly_per_kw, np.minimum.reduceat(free_kw, starts)))
    per_kwh = np.add.reduceat(ahead.per_kwh, starts) / np.diff(starts, append=len(slots))
    return Periods(edges, per_kwh, room, metered, peaks)
