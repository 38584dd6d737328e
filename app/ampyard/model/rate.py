"""What a driver pays at a site. Every price of a kWh to a driver comes from `Rate.per_kwh`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.model.options.billing import Charges
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, Floats, calendar, hours_in_slots, slots_between
from ampyard.model.tariff import EnergyRule, Rule, Tariff

MOST_AVERAGED_S = 7 * DAY_S


@dataclass(frozen=True, slots=True)
class Published:
    """The prices that are set outside the site file, by slot, and the zone of the site's clock."""

    zone: ZoneInfo
    pushed: Mapping[int, tuple[float, float, float]] = field(default_factory=dict)
    """What energy costs the site, as low, middle and high."""
    daily: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Rate:
    """A session keeps the rate that it began with. The fields are stored, as JSON keys."""

    currency: str
    energy: tuple[EnergyRule, ...]
    margin_per_kwh: float | None = None
    """If it is set, `energy` is the site's own tariff, which pushed prices outrank."""
    from_billing: bool = False
    """The price of energy is one under `billing`, which may be below the site's cost."""
    unpaid: bool = False
    """Prices only allocate, so that not even daily prices are paid."""
    group: str | None = None
    per_session: float = 0.0
    per_no_show: float = 0.0
    idle_per_hour: float = 0.0
    idle_grace_s: float = 0.0
    max_idle_fee: float | None = None
    idle_free: tuple[Rule, ...] = ()
    tax_percent: float = 0.0

    @classmethod
    def of(cls, site: Site, group_id: str | None = None, at: float | None = None) -> "Rate":
        """Returns the rate of a driver in that group, under the tariff's version at that time."""
        version = 0 if at is None else site.tariff.version_at(at, site.timezone)
        tariff = site.tariff.each_version[version]
        billing, admission = site.billing, site.admission
        own = site.group(group_id) or billing or Charges()
        priced = next((each for each in (own, billing) if each and each.prices_energy), None)
        unpaid = bool(admission.shadow and not priced)
        if priced:
            flat, rules, margin = priced.per_kwh, priced.energy, priced.margin_per_kwh
        else:
            flat, rules = 0.0 if unpaid else admission.walk_in_per_kwh, ()
            margin = 0.0 if flat is None else None
        return cls(
            currency=site.currency,
            energy=(rules or tariff.energy) if flat is None else (EnergyRule(per_kwh=flat),),
            margin_per_kwh=margin,
            from_billing=priced is not None,
            unpaid=unpaid,
            group=group_id if site.group(group_id) else None,
            per_session=own.per_session,
            per_no_show=own.per_no_show,
            idle_per_hour=own.idle_per_hour,
            idle_grace_s=own.idle_grace_s if own.idle_per_hour else 0.0,
            max_idle_fee=own.max_idle_fee,
            idle_free=own.idle_free,
            tax_percent=billing.tax_percent if billing else 0.0,
        )

    @property
    def by_the_hour(self) -> bool:
        """Tells whether each kWh costs the price of its own hour, and not the stay's mean."""
        return self.from_billing and (len(self.energy) > 1 or self.margin_per_kwh is not None)

    def per_kwh(self, slots: range, published: Published) -> Floats:
        """Returns the price of a kWh in each slot. A daily price outranks the rate's own."""
        prices: list[float] = self._tariff.per_kwh(calendar(published.zone, slots)).tolist()
        for index, slot in enumerate(slots):
            if slot in published.daily and not self.unpaid:
                prices[index] = published.daily[slot]
            elif self.margin_per_kwh is not None:
                pushed = published.pushed.get(slot)
                prices[index] = (pushed[1] if pushed else prices[index]) + self.margin_per_kwh
        return np.array(prices)

    def mean_per_kwh(self, start: float, end: float, published: Published) -> float:
        """Returns the mean price between two times."""
        start = max(min(start, end - 1), end - MOST_AVERAGED_S)
        slots = slots_between(start, end)
        hours = hours_in_slots(start, end, slots)
        return float(hours @ self.per_kwh(slots, published) / hours.sum())

    @cached_property
    def _tariff(self) -> Tariff:
        return Tariff(energy=self.energy)


class EarlierRates(NamedTuple):
    """The rates of a site file that has since been changed."""

    until: float
    by_group: Mapping[str, Rate]
    """The empty name stands for a driver in no group."""


def unit_price(per_kwh: float) -> Decimal:
    """Returns a price per kWh as a receipt has it: to four places, and never below zero."""
    return Decimal(f"{max(0.0, round(per_kwh, 9)):.4f}")
