"""A whole tariff, in dated versions."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from annotated_types import Ge, Le, MaxLen, MinLen

from ampyard.model.fields import Price, Section
from ampyard.model.month import Month
from ampyard.model.slots import SLOT_S, Calendar, Floats, Ints, calendar
from ampyard.model.tariff.demand_rules import DemandRule, DemandTier
from ampyard.model.tariff.rules import DAYS, MONTHS, YEAR_SHAPE, EnergyRule, EnergyTier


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
        table = np.full(YEAR_SHAPE, np.nan)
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
