"""What a demand rule charges. The bill, the planner, the optimum and the report all use this.

A month's peak is the mean of its `mean_of` highest daily peaks, each of them an interval's mean.
A yearly charge is billed in twelfths, and a new peak rebills the year's earlier months. Months
before a site's first known peak are neither billed nor rebilled, unless one was entered that year.
"""

import heapq
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.model.month import Month
from ampyard.model.slots import SLOT_H, SLOT_S, Floats, Ints, calendar
from ampyard.model.tariff.demand_rules import DemandRule

Peaks = Mapping[Month, float]
"""Each billing month's own peak in kW, as far as it is on record."""
MOST_KW = 1e5


class Intervals(NamedTuple):
    """The intervals that a rule looks at, within a run of slots."""

    slots: Ints
    """The place in the run of each slot that the rule applies to."""
    interval: Ints
    """For each of those slots, the number of its interval."""
    first: Ints
    """For each interval, its first slot on the time grid."""
    day: Ints
    """For each interval, a number that its local day alone has."""


def intervals(rule: DemandRule, zone: ZoneInfo, slots: range) -> Intervals:
    when = calendar(zone, slots)
    own = np.flatnonzero(rule.applies[when])
    starts = slots.start + own - when.quarter[own] % rule.slots
    first, example, interval = np.unique(starts, return_index=True, return_inverse=True)
    # Local noon of each slot's day, give or take a clock change, names that day in any zone.
    noon = (slots.start + own - when.quarter[own] + 48)[example]
    weekday = when.weekday[own][example]
    return Intervals(own, interval, first, (noon // 96 - weekday + 6) // 7 * 7 + weekday)


def daily_peaks(
    rule: DemandRule, zone: ZoneInfo, slots: range, net_kwh: Floats
) -> dict[int, tuple[float, float]]:
    """Returns each day's highest interval mean in kW, and when it began, if there was an import."""
    own = intervals(rule, zone, slots)
    kw = np.bincount(own.interval, net_kwh[own.slots], len(own.first)) / (rule.slots * SLOT_H)
    days: dict[int, tuple[float, float]] = {}
    for day, mean_kw, first in zip(own.day.tolist(), kw.tolist(), own.first.tolist(), strict=True):
        if mean_kw > days.get(day, (0.0,))[0]:
            days[day] = mean_kw, float(first * SLOT_S)
    return days


def month_peak(rule: DemandRule, days_kw: Iterable[float]) -> float:
    """Returns a month's peak from its daily peaks. A day that is missing counts as zero."""
    return sum(heapq.nlargest(rule.mean_of, days_kw)) / rule.mean_of


def with_entered(rule: DemandRule, peaks: Peaks) -> dict[Month, float]:
    """Returns the peaks on record, raised to those that the operator has entered."""
    known = dict(peaks)
    for each in rule.earlier_peaks:
        month = Month.named(each.month)
        known[month] = max(known.get(month, 0.0), each.kw)
    return known


def counting_months(rule: DemandRule, month: Month) -> list[tuple[Month, float]]:
    """Returns each month whose peak this month is billed for, with the share that counts."""
    if rule.period == "year":
        return [(month.plus(-back), 1.0) for back in range(month.number)]
    count, share = (rule.ratchet.months, rule.ratchet.share) if rule.ratchet else (0, 0.0)
    return [(month, 1.0), *((month.plus(-back), share) for back in range(1, count + 1))]


def billed_kw(rule: DemandRule, month: Month, peaks: Peaks) -> float:
    known = with_entered(rule, peaks)
    counted = (share * known.get(each, 0.0) for each, share in counting_months(rule, month))
    return max(rule.min_kw, *counted)


def price(rule: DemandRule, kw: float) -> float:
    """Returns the charge for one whole period with this billed peak."""
    fees = (step.fee for step in rule.steps if round(kw, 6) <= (step.up_to_kw or np.inf))
    in_tiers = sum(tier.adds_per_kw * max(kw - tier.above_kw, 0.0) for tier in rule.tiers)
    return rule.per_kw * kw + in_tiers + next(fees, 0.0)


def twelfths(rule: DemandRule, month: Month, peaks: Peaks) -> int:
    """Returns how many months of its year a yearly charge has been due for, by this month's end."""
    entered = any(f"{month.year}-01" <= each.month <= str(month) for each in rule.earlier_peaks)
    first = min([month, *peaks])
    return month.number - (0 if entered or first.year < month.year else first.number - 1)


def cost(rule: DemandRule, month: Month, peaks: Peaks) -> float:
    """Returns what one month's bill has for the rule."""
    whole = price(rule, billed_kw(rule, month, peaks))
    if rule.period == "month":
        return whole
    count = twelfths(rule, month, peaks)
    before = price(rule, billed_kw(rule, month.plus(-1), peaks)) if count > 1 else 0.0
    return (whole * count - before * (count - 1)) / 12


@dataclass(frozen=True, slots=True)
class Commitment:
    """What one rule's peaks so far have committed a site to, and what a higher one would add."""

    rule: DemandRule
    month: Month
    peaks: Peaks
    today_kw: float = 0.0
    other_days_kw: tuple[float, ...] = ()
    """The highest peaks of the month's other days."""
    interval_kwh: float = 0.0
    """The energy of the present interval's quarter hours that are over."""

    @property
    def last_month(self) -> Month:
        """The last month in which a level that is reached now can be used at no further charge."""
        return Month(self.month.year, 12) if self.rule.period == "year" else self.month

    @property
    def paid_kw(self) -> float:
        """The level that adds nothing today, and leaves the coming days their share."""
        return max(self.today_kw, self.free_kw(days=self.rule.mean_of))

    def next_month(self) -> "Commitment":
        return Commitment(self.rule, self.month.plus(1), self.peaks)

    def total(self, level_kw: float, days: int, today_kw: float = 0.0) -> float:
        """Returns all that it bears on, if the site reaches a level on so many days from today on.

        Today it may reach more. Under a ratchet, later months are taken to be like the last.
        """
        rule, month = self.rule, self.month
        today_kw = max(self.today_kw, level_kw, today_kw)
        reached = today_kw, *[level_kw] * (min(days, rule.mean_of) - 1)
        peak_kw = max(month_peak(rule, (*self.other_days_kw, *reached)), self.peaks.get(month, 0.0))
        peaks = {**self.peaks, month: peak_kw}
        if rule.period == "year":
            count = twelfths(rule, self.last_month, peaks)
            return price(rule, billed_kw(rule, month, peaks)) * count / 12
        later = [
            month.plus(ahead + 1) for ahead in range(rule.ratchet.months if rule.ratchet else 0)
        ]
        if later and (usual_kw := with_entered(rule, self.peaks).get(month.plus(-1))):
            peaks |= dict.fromkeys(later, usual_kw)
            return sum(cost(rule, each, peaks) for each in (month, *later))
        return cost(rule, month, peaks)

    def free_kw(self, above_kw: float = 0.0, days: int = 1) -> float:
        """Returns the highest level that costs no more than this one does, on so many days."""
        paid, low, high = self.total(above_kw, days) + 1e-9, above_kw, MOST_KW
        while high - low > max(1e-3, 1e-4 * low):
            middle = min((low + high) / 2, 2 * low + 64)
            low, high = (middle, high) if self.total(middle, days) <= paid else (low, middle)
        return low


def described(rule: DemandRule, currency: str) -> str:
    """Returns what a rule charges and on what, as a sentence."""
    prices = [f"{rule.per_kw:,.2f} {currency} a kW"] if rule.per_kw or not rule.steps else []
    if rule.steps:
        prices.append(f"{rule.steps[0].fee:,.2f} to {rule.steps[-1].fee:,.2f} {currency} in steps")
    interval = {15: "quarter hour", 30: "half hour", 60: "hour"}[rule.interval_minutes]
    peak = f"the {rule.period}'s highest {interval}"
    if rule.mean_of > 1:
        peak = f"the mean of the month's {rule.mean_of} highest {interval}s on different days"
    text = (
        f"{' and '.join(prices)} a {rule.period}{', with tiers,' if rule.tiers else ''} on {peak}"
    )
    if not rule.applies.all():
        text += " within its hours"
    if rule.ratchet:
        share, count = rule.ratchet.share, rule.ratchet.months
        text += f", or on {share:.0%} of the highest in the {count} months before"
    text += f", and on {rule.min_kw:g} kW at least" if rule.min_kw else ""
    if rule.earlier_peaks:
        text += f"; earlier peaks of up to {max(p.kw for p in rule.earlier_peaks):g} kW count"
    return text + ("; each month bills a twelfth." if rule.period == "year" else ".")
