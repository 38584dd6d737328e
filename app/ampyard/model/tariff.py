"""What the site pays: time-of-use energy prices, tiers and demand charges, in dated versions."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import numpy as np
from annotated_types import Ge, Gt, Le, MaxLen, MinLen

from ampyard.model.fields import NonNegative, Positive, Price, Section, Share
from ampyard.model.month import Month
from ampyard.model.slots import SLOT_S, SLOTS_PER_DAY, Bools, Calendar, Floats, Ints, calendar

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_YEAR = (len(MONTHS), len(DAYS), SLOTS_PER_DAY)


def _named_spans(key: str, text: str, names: tuple[str, ...]) -> Bools:
    chosen = np.zeros(len(names), dtype=bool)
    for span in text.lower().split(","):
        ends = [
            [i for i, name in enumerate(names) if len(word) >= 3 and name.startswith(word)]
            for word in re.split(r"\s*[-\u2013]\s*", span.strip())
        ]
        if len(ends) > 2 or not all(ends):
            example = f"{names[0][:3]}-{names[4][:3]}"
            raise ValueError(f"{key} {text!r} is not a name or a span such as {example}")
        first, last = ends[0][0], ends[-1][0]
        chosen[(first + np.arange((last - first) % len(names) + 1)) % len(names)] = True
    return chosen


def _hour_spans(text: str) -> Bools:
    chosen = np.zeros(SLOTS_PER_DAY, dtype=bool)
    for span in text.split(","):
        match = re.fullmatch(r"\s*(\d\d?):([0-5]\d)\s*[-\u2013]\s*(\d\d?):([0-5]\d)\s*", span)
        if not match:
            raise ValueError(f"hours {text!r} is not a span such as 12:00-18:00")
        start, end = (int(match[i]) * 60 + int(match[i + 1]) for i in (1, 3))
        if start >= 1440 or end > 1440 or start == end:
            raise ValueError(f"hours {text!r} must be two different times from 00:00 to 24:00")
        if start % 15 or end % 15:
            raise ValueError(f"hours {text!r} must start and end on a quarter hour")
        length = (end - start) % 1440 or 1440
        chosen[np.arange(start // 15, (start + length) // 15) % SLOTS_PER_DAY] = True
    return chosen


@dataclass(frozen=True, kw_only=True)
class Rule(Section):
    """When a price applies, in the site's local time. Spans may wrap, as `nov-feb` does."""

    months: str = "jan-dec"
    """Such as `jun-sep` or `jan, nov-dec`. Both ends count."""
    days: str = "mon-sun"
    """Such as `mon-fri`. Both ends count."""
    hours: str = "00:00-24:00"
    """Such as `07:00-10:00, 22:00-06:00`, on quarter hours. The end does not count."""

    def __post_init__(self) -> None:
        _ = self.applies  # a span that cannot be read is refused now, not at its first use

    @cached_property
    def applies(self) -> Bools:
        """Indexed by month, weekday and quarter hour, as a `Calendar` is."""
        months = _named_spans("months", self.months, MONTHS)
        days = _named_spans("days", self.days, DAYS)
        return months[:, None, None] & days[:, None] & _hour_spans(self.hours)


@dataclass(frozen=True, kw_only=True)
class EnergyRule(Rule):
    per_kwh: Price
    """All fees included. It may be negative."""


@dataclass(frozen=True, kw_only=True)
class EnergyTier(Rule):
    """A change of price once a billing month's imports pass a bound. `tiers.py` works it out."""

    above_kwh: Annotated[float, Gt(0), Le(1e9)]
    """The bound, on the imports of all hours together."""
    per_day: bool = False
    """The bound is so much for each day of the billing month."""
    adds_per_kwh: Price
    """On top of the price below the bound. A discount is negative."""


@dataclass(frozen=True, kw_only=True)
class DemandTier(Section):
    above_kw: Positive
    """The bound, on the billed peak."""
    adds_per_kw: Price
    """For each kW above the bound, on top of the price below it. A discount is negative."""


@dataclass(frozen=True, kw_only=True)
class Step(Section):
    up_to_kw: Positive | None = None
    """The highest peak that pays this fee. The last step has none."""
    fee: NonNegative
    """The whole fee for a peak in this step."""


@dataclass(frozen=True, kw_only=True)
class Ratchet(Section):
    """A month is billed for at least a share of the highest peak in the months before it."""

    share: Share
    """Such as 0.8."""
    months: Annotated[int, Ge(1), Le(36)] = 11
    """How many earlier months count."""


@dataclass(frozen=True, kw_only=True)
class EarlierPeak(Section):
    """A peak from a bill, which was set before Ampyard was installed."""

    month: str
    """Such as 2027-02."""
    kw: NonNegative
    """The month counts with at least this peak."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"20[0-9]{2}-(0[1-9]|1[0-2])", self.month):
            raise ValueError(f"month {self.month!r} is not a month such as 2027-02")


@dataclass(frozen=True, kw_only=True)
class DemandRule(Rule):
    """A charge on the peak among the hours that it applies to. `demand_charges.py` works it out."""

    per_kw: NonNegative = 0.0
    """For each kW of the peak, once a period."""
    also: Annotated[tuple[Rule, ...], MaxLen(24)] = ()
    """Further hours that share this rule's one peak, such as other hours at weekends."""
    period: Literal["month", "year"] = "month"
    """The time whose one peak is charged for."""
    interval_minutes: int = 15
    """The time on the clock over which power is averaged: 15, 30 or 60."""
    mean_of: Annotated[int, Ge(1), Le(28)] = 1
    """The month's peak is the mean of so many highest intervals, each on another day."""
    steps: Annotated[tuple[Step, ...], MaxLen(50)] = ()
    """Fixed fees by the size of the peak, the lowest first."""
    tiers: Annotated[tuple[DemandTier, ...], MaxLen(500)] = ()
    """Changes of `per_kw` for the part of the peak above a bound."""
    min_kw: NonNegative = 0.0
    """The least peak that is billed."""
    ratchet: Ratchet | None = None
    """A floor under each month's peak, from earlier months."""
    earlier_peaks: Annotated[tuple[EarlierPeak, ...], MaxLen(120)] = ()
    """Peaks that were set before Ampyard was installed."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period == "year" and (self.ratchet or self.mean_of > 1):
            raise ValueError("period: year takes neither ratchet nor mean_of")
        if self.interval_minutes not in (15, 30, 60):
            raise ValueError("interval_minutes must be 15, 30 or 60")
        within = self.applies.reshape(*_YEAR[:2], -1, self.slots)
        if (within != within[..., :1]).any():
            raise ValueError(f"hours must start and end on whole {self.interval_minutes} minutes")
        tops = [step.up_to_kw for step in self.steps]
        if tops and (tops[-1] is not None or None in tops[:-1]):
            raise ValueError("steps: give each an up_to_kw, but for the last")
        for low, high in pairwise(self.steps):
            if (high.up_to_kw or np.inf) <= (low.up_to_kw or 0) or high.fee < low.fee:
                raise ValueError("steps: each must reach higher and cost no less than the last")
        if min(self._tier_prices) < -1e-6:
            raise ValueError("tiers: a discount takes the price of a kW below zero")

    @cached_property
    def _tier_prices(self) -> list[float]:
        """The price of a kW in each tier."""
        adds: dict[float, float] = {}
        for tier in sorted(self.tiers, key=lambda tier: tier.above_kw):
            adds[tier.above_kw] = adds.get(tier.above_kw, 0.0) + tier.adds_per_kw
        return list(accumulate(adds.values(), initial=self.per_kw))

    @cached_property
    def applies(self) -> Bools:
        return reduce(np.logical_or, (rule.applies for rule in self.also), super().applies)

    @property
    def slots(self) -> int:
        """How many quarter hours make one interval."""
        return self.interval_minutes // 15

    @cached_property
    def peak_name(self) -> str:
        """Names the hours and the means that its peak is taken from. It is stored under this."""
        hours = "; ".join(f"{r.months} {r.days} {r.hours}" for r in (self, *self.also)).lower()
        hours += f", {self.interval_minutes}-minute means" * (self.slots > 1)
        return hours + f", mean of {self.mean_of} days" * (self.mean_of > 1)

    @cached_property
    def window(self) -> str:
        """Names the hours that the charge looks at, and its kind unless that is the plain one."""
        kinds = {
            ", yearly": self.period == "year",
            ", in steps": self.steps,
            ", in tiers": self.tiers,
            ", with a ratchet": self.ratchet,
            f", at least {self.min_kw:g} kW": self.min_kw,
        }
        return self.peak_name + "".join(name for name, has in kinds.items() if has)

    @property
    def is_plain(self) -> bool:
        """Tells whether it is a price for each kW of the month's highest quarter hour."""
        return self.window == self.peak_name and self.slots == self.mean_of == 1

    @cached_property
    def monthly_per_kw(self) -> float:
        """About what a kW costs a month, for methods that know only the plain kind of charge."""
        tops = [step.up_to_kw for step in self.steps if step.up_to_kw]
        in_steps = (self.steps[-1].fee - self.steps[0].fee) / tops[-1] if tops else 0.0
        return (max(self._tier_prices) + in_steps) / (12 if self.period == "year" else 1)

    @cached_property
    def steepest_per_kw(self) -> float:
        """The most that a plan is charged for one more kW. A step counts over a tenth of a kW."""
        jumps = (high.fee - low.fee for low, high in pairwise(self.steps))
        later = self.ratchet.share * self.ratchet.months if self.ratchet else 0.0
        return (max(self._tier_prices) + 10 * max(jumps, default=0.0)) * (1 + later)


@dataclass(frozen=True, kw_only=True)
class TariffVersion(Section):
    """The rules from a day on. A list that is left out stays as it was."""

    since: date
    """Such as 2027-03-01. It takes effect at local midnight."""
    energy: Annotated[tuple[EnergyRule, ...], MinLen(1)] | None = None
    """Replaces the energy rules."""
    tiers: tuple[EnergyTier, ...] | None = None
    """Replaces the tiers."""
    demand: tuple[DemandRule, ...] | None = None
    """Replaces the demand rules."""


@dataclass(frozen=True, kw_only=True)
class Tariff(Section):
    """`energy`, `tiers` and `demand` hold until the first of `versions`, if there is one."""

    energy: Annotated[tuple[EnergyRule, ...], MinLen(1)] = (EnergyRule(per_kwh=0.0),)
    """The first rule that matches applies, and every hour needs one."""
    demand: tuple[DemandRule, ...] = ()
    """Every rule is charged, each on its own peak."""
    export_per_kwh: Price = 0.0
    """What a kWh sent to the grid earns."""
    billing_day: Annotated[int, Ge(1), Le(28)] = 1
    """A billing month starts at local midnight on this day."""
    tiers: tuple[EnergyTier, ...] = ()
    """Every tier that matches adds to the price of energy."""
    versions: Annotated[tuple[TariffVersion, ...], MaxLen(1000)] = ()
    """Later rules, the earliest first."""

    def __post_init__(self) -> None:
        if gaps := np.argwhere(np.isnan(self._per_kwh)).tolist():
            month, day, quarter = gaps[0]
            raise ValueError(
                f"energy has no price for {quarter // 4:02}:{quarter % 4 * 15:02} on "
                f"{DAYS[day].title()}s in {MONTHS[month].title()}; "
                "end the list with a rule that has no conditions"
            )
        if any(old.since >= new.since for old, new in pairwise(self.versions)):
            raise ValueError("versions: each must have a later since than the last")
        lasting = {
            tuple(rule for rule in each.demand if rule.steps or rule.period == "year")
            for each in self.each_version
        }
        if len(lasting) > 1:
            raise ValueError("versions: a demand rule with steps or period: year cannot change")

    @cached_property
    def each_version(self) -> tuple["Tariff", ...]:
        """The first rules and each later version, as tariffs that never change."""
        found = [replace(self, versions=()) if self.versions else self]
        for new in self.versions:
            old = found[-1]
            tiers = old.tiers if new.tiers is None else new.tiers
            demand = old.demand if new.demand is None else new.demand
            try:
                found.append(
                    replace(old, energy=new.energy or old.energy, tiers=tiers, demand=demand)
                )
            except ValueError as error:
                raise ValueError(f"versions: since {new.since}, {error}") from None
        return tuple(found)

    @cached_property
    def has_tiers(self) -> bool:
        return any(each.tiers for each in self.each_version)

    @cached_property
    def dearest_tier_adds(self) -> float:
        """The most that the first version's tiers can add to the price of a kWh."""
        return float(np.max(sum(tier.applies * max(tier.adds_per_kwh, 0) for tier in self.tiers)))

    def version_by_slot(self, zone: ZoneInfo, slots: range) -> Ints:
        """Returns each slot's place in `each_version`."""
        starts = [datetime.combine(new.since, time(), zone).timestamp() for new in self.versions]
        return np.searchsorted(starts, np.arange(slots.start, slots.stop) * SLOT_S, side="right")

    def version_at(self, at: float, zone: ZoneInfo) -> int:
        """Returns the place in `each_version` of the one in force at this time."""
        return self._version_on(datetime.fromtimestamp(at, zone).date()) if self.versions else 0

    def _version_on(self, day: date) -> int:
        return bisect_right(self.versions, day, key=lambda version: version.since)

    @cached_property
    def _per_kwh(self) -> Floats:
        table = np.full(_YEAR, np.nan)
        for rule in reversed(self.energy):
            table[rule.applies] = rule.per_kwh
        return table

    def per_kwh(self, slots: Calendar) -> Floats:
        """Returns the first version's prices. `prices` knows the later ones too."""
        return self._per_kwh[slots]

    def prices(self, zone: ZoneInfo, slots: range) -> Floats:
        """Returns the price of a kWh in each slot, by the version in force and before any tier."""
        when = calendar(zone, slots)
        prices = self.per_kwh(when)
        if self.versions:
            version = self.version_by_slot(zone, slots)
            for index in np.unique(version).tolist():
                prices = np.where(version == index, self.each_version[index].per_kwh(when), prices)
        return prices

    def demand_in(self, month: Month) -> tuple[DemandRule, ...]:
        """Returns the demand rules at one billing month's prices.

        Each version counts for its share of the month's days. Every month has the rules of all
        versions, in the order of `peak_rules`, and those that are not in force cost nothing.
        """
        if not self.versions:
            return self.demand
        if month not in self._demand_by_month:
            days = self.days_of(month)
            counts = Counter(map(self._version_on, days))
            shares = {index: count / len(days) for index, count in counts.items()}
            self._demand_by_month[month] = _shared_out(self.each_version, shares)
        return self._demand_by_month[month]

    def demand_at(self, at: float, zone: ZoneInfo) -> tuple[DemandRule, ...]:
        """Returns `demand_in` for the billing month that holds this time."""
        if not self.versions:
            return self.demand
        return self.demand_in(Month.at(self.billing_month(at, zone)[0], zone))

    def charged_at(self, at: float, zone: ZoneInfo) -> list[DemandRule]:
        """Returns those rules of `demand_at` that are in force."""
        return [r for r in self.demand_at(at, zone) if r.monthly_per_kw or not self.versions]

    @cached_property
    def peak_rules(self) -> tuple[DemandRule, ...]:
        """The demand rules of all versions, for their hours and kinds but not for their prices."""
        return _shared_out(self.each_version, {}) if self.versions else self.demand

    @cached_property
    def _demand_by_month(self) -> dict[Month, tuple[DemandRule, ...]]:
        return {}

    def days_of(self, month: Month) -> list[date]:
        """Returns the days of the billing month that begins in this month."""
        first, end = (date(*each, self.billing_day) for each in (month, month.next))
        return [first + timedelta(day) for day in range((end - first).days)]

    def billing_month(self, at: float, zone: ZoneInfo) -> tuple[float, float]:
        """The start and end of the billing month that holds `at`."""
        local = datetime.fromtimestamp(at, zone)
        index = local.year * 12 + local.month - 1 - (local.day < self.billing_day)
        start, end = (
            datetime(i // 12, i % 12 + 1, self.billing_day, tzinfo=zone).timestamp()
            for i in (index, index + 1)
        )
        return start, end


def _shared_out(versions: Iterable[Tariff], shares: dict[int, float]) -> tuple[DemandRule, ...]:
    """Joins the versions' demand rules that differ only in price, each version at its share."""
    alike: dict[tuple[DemandRule, bool], list[tuple[DemandRule, float]]] = {}
    for index, version in enumerate(versions):
        for rule in version.demand:
            kind = replace(rule, per_kw=0.0, tiers=()), bool(rule.tiers)
            alike.setdefault(kind, []).append((rule, shares.get(index, 0.0)))
    joined = []
    for (unpriced, _), rules in alike.items():
        tiers: dict[float, float] = {}
        for rule, share in rules:
            for tier in rule.tiers:
                tiers[tier.above_kw] = tiers.get(tier.above_kw, 0.0) + share * tier.adds_per_kw
        joined.append(
            replace(
                unpriced,
                per_kw=round(sum(share * rule.per_kw for rule, share in rules), 9),
                tiers=tuple(DemandTier(above_kw=kw, adds_per_kw=add) for kw, add in tiers.items()),
            )
        )
    return tuple(joined)


def in_any(rules: Iterable[Rule], slots: Calendar) -> Bools:
    """Tells of each slot whether any of the rules applies in it."""
    nowhere = np.zeros(len(slots.month), dtype=bool)
    return reduce(np.logical_or, (rule.applies[slots] for rule in rules), nowhere)
