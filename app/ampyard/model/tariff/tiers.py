"""What tiers add to the price of energy. The bill, the planner and the optimum all use this.

A tier's bound is on the whole billing month's imports. The share of those that lies above the bound
pays the tier's addition, in each of the tier's hours alike. The order of the hours does not matter.
"""

from collections.abc import Iterator
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.model.month import Month
from ampyard.model.slots import SLOT_S, Bools, Floats, calendar
from ampyard.model.tariff.whole import Tariff


class MonthsTier(NamedTuple):
    """A tier in one billing month. Its methods take the import in each of that month's slots."""

    above_kwh: float
    adds_per_kwh: Floats
    """What it adds in each slot, which is nothing outside its hours and its version's days."""

    def share_above(self, import_kwh: Floats) -> float:
        return 1 - self.above_kwh / max(float(import_kwh.sum()), self.above_kwh)

    def near(self, import_kwh: Floats) -> tuple[float, Floats]:
        """Restates the tier for imports like these, and exactly if it adds the same in all slots.

        That gives one price for each kWh above the bound, and one for each kWh in each slot.
        """
        adds = self.adds_per_kwh
        if not np.ptp(adds):
            return float(adds[0]), np.zeros(len(adds))
        mean = float(np.average(adds, weights=import_kwh if import_kwh.any() else None))
        return mean, self.share_above(import_kwh) * (adds - mean)

    def marginal_per_kwh(self, import_kwh: Floats) -> Floats:
        """Returns what the tier adds to the cost of one more kWh in each slot."""
        above_per_kwh, by_slot = self.near(import_kwh)
        return by_slot + above_per_kwh * bool(import_kwh.sum() > self.above_kwh)


def tiers_of(
    tariff: Tariff, zone: ZoneInfo, slots: range, pushed: Bools | None = None
) -> Iterator[MonthsTier]:
    """Yields the tiers of the month that the slots begin in. A pushed price outranks them."""
    if not (tariff.has_tiers and slots):
        return
    month = Month.at(tariff.billing_month(slots.start * SLOT_S, zone)[0], zone)
    days, when = tariff.days_of(month), calendar(zone, slots)
    version = tariff.version_by_slot(zone, slots)
    by_bound: dict[float, Floats] = {}
    for index, each in enumerate(tariff.each_version):
        for tier in each.tiers:
            own = tier.applies[when] & (version == index) & (True if pushed is None else ~pushed)
            bound = tier.above_kwh * (len(days) if tier.per_day else 1)
            by_bound[bound] = by_bound.get(bound, 0.0) + own * tier.adds_per_kwh
    yield from (MonthsTier(bound, adds) for bound, adds in by_bound.items() if adds.any())


def tier_cost(
    tariff: Tariff, zone: ZoneInfo, slots: range, import_kwh: Floats, pushed: Bools | None = None
) -> float:
    """Returns what tiers add to one month's bill."""
    costs = (
        tier.share_above(import_kwh) * float(tier.adds_per_kwh @ import_kwh)
        for tier in tiers_of(tariff, zone, slots, pushed)
    )
    return sum(costs, 0.0)
