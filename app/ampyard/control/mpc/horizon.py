"""The periods of a plan: quarter hours first, then longer ones that never span a jump in price."""

from dataclasses import dataclass

import numpy as np

from ampyard.control.policy import Situation
from ampyard.forecast.outlook import Band
from ampyard.model.slots import (
    DAY_S,
    HOUR_S,
    SLOT_S,
    SLOTS_PER_DAY,
    Bools,
    Floats,
    Ints,
    calendar,
    slot_of,
    slots_between,
)

SHORTEST_S = 60.0
"""A briefer first period is planned as its slot's last minute, or the solver would ignore it."""

PRICE_JUMP = 0.1
"""A change of price by less than this share of its range may be averaged within a period."""

_COARSER_AFTER_SLOTS = np.array([4, 8, 48, SLOTS_PER_DAY])
_PERIOD_SLOTS = np.array([1, 2, 4, 8, 24])


@dataclass(frozen=True, slots=True)
class Horizon:
    edges: Floats
    hours: Floats
    per_kwh: Floats
    export_per_kwh: Floats
    other_kw: Band
    cap_kw: Floats
    chargers_cap_kw: Floats
    demand_applies: Bools
    """By demand rule and period."""
    month: Ints
    """Each period's billing month, the present one being zero."""

    @property
    def billed_kw(self) -> Floats:
        """Returns the other load to allow for under a peak.

        One bad quarter hour sets it, so lean high.
        """
        _, mid, high = self.other_kw
        return np.append(mid[0], (mid[1:] + high[1:]) / 2)

    def hours_within(self, start: Floats, end: Floats) -> Floats:
        """Returns how long each span lasts within each period."""
        return np.diff(np.clip(self.edges, start[:, None], end[:, None])) / HOUR_S

    def period_ending(self, times: Floats) -> Ints:
        """Returns the period in which a span that ends at each time has its last moment."""
        return np.searchsorted(self.edges[1:-1], times)

    def period_ending_nearest(self, times: Floats) -> Ints:
        return np.searchsorted((self.edges[1:-1] + self.edges[2:]) / 2, times)


def horizon(situation: Situation) -> Horizon:
    """Returns the periods of the coming plan.

    They cover a day, or reach to the deadline of the last promise that is parked or begins within
    it.
    """
    now, zone, tariff = situation.now, situation.site.timezone, situation.site.tariff
    promises = [car.promise for car in situation.cars if car.promise]
    promises += [promise for promise in situation.booked if promise.arrival < now + DAY_S]
    slots = slots_between(now, max([now + DAY_S, *(promise.departure for promise in promises)]))
    local = calendar(zone, slots)
    ahead = situation.outlook.over(situation.site, slots, now)
    applies = np.array([rule.applies[local] for rule in tariff.peak_rules], dtype=bool)
    applies = applies.reshape(-1, len(slots))

    index = np.arange(slots.start, slots.stop)
    month_starts = [tariff.billing_month(now, zone)[1]]
    while month_starts[-1] < slots.stop * SLOT_S:
        month_starts.append(tariff.billing_month(month_starts[-1], zone)[1])
    month = np.searchsorted(month_starts, index * SLOT_S, side="right")

    # Long periods sit on the clock, not on `now`, so that successive plans agree.
    opens = index % _PERIOD_SLOTS[np.digitize(index - slots.start, _COARSER_AFTER_SLOTS)] == 0
    opens[1:] |= np.diff(np.vstack([month, applies, np.minimum(ahead.cap_kw, 1e9)])).any(axis=0)
    opens[1:] |= ahead.chargers_cap_kw[1:] != ahead.chargers_cap_kw[:-1]
    opens[1:] |= np.abs(np.diff(ahead.per_kwh)) > PRICE_JUMP * np.ptp(ahead.per_kwh)
    if members := situation.outlook.members:
        opens[1:] |= np.diff(members.kw(slots)) != 0
    for promise in promises:
        start, due = slots_between(now, promise.arrival).stop, slot_of(promise.departure)
        opens[[s - slots.start for s in (start, due - 1, due) if s in slots]] = True
    edges = np.append(index[opens], slots.stop) * float(SLOT_S)
    edges[0] = min(now, edges[1] - SHORTEST_S)
    first = np.flatnonzero(opens)
    series = np.array([ahead.per_kwh, ahead.export_per_kwh, *ahead.other_kw])
    if situation.other_kw is not None:
        members = situation.outlook.members
        series[2:, 0] = situation.other_kw + (members.kw_at(now) if members else 0.0)
    means = np.add.reduceat(series, first, axis=1) / np.diff(first, append=len(slots))
    per_kwh, export_per_kwh, *band = means.round(9)
    return Horizon(
        edges,
        np.diff(edges) / HOUR_S,
        per_kwh,
        export_per_kwh,
        Band(*band),
        ahead.cap_kw[opens],
        ahead.chargers_cap_kw[opens],
        applies[:, opens],
        month[opens],
    )
