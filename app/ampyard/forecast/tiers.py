"""What tiers will add to the price of one more kWh, by where the month's imports are heading."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ampyard.model.site import Site
from ampyard.model.slots import SLOT_S, SLOTS_PER_DAY, Floats, slots_between
from ampyard.model.tariff.tiers import tiers_of

RECENT_SLOTS = 14 * SLOTS_PER_DAY
"""The rest of a month is taken to import at the mean rate of this much time before now."""


class TierPrices(NamedTuple):
    """The additions in each slot of this billing month and the next."""

    first_slot: int
    per_kwh: Floats

    def over(self, slots: range) -> Floats:
        at = np.array(slots, dtype=int) - self.first_slot
        return np.asarray(self.per_kwh.take(at, mode="clip"))


def tier_prices(site: Site, net_kwh: Mapping[int, float], slot: int) -> TierPrices:
    """Returns the additions as they look in this slot, from the energy of the slots before it."""
    tariff, zone = site.tariff, site.timezone
    recent = range(max(min(net_kwh, default=slot), slot - RECENT_SLOTS), slot)
    # The first hours on record stand for a whole day, or one busy morning would stand for a month.
    usual_kwh = sum(max(net_kwh.get(s, 0.0), 0.0) for s in recent) / max(len(recent), SLOTS_PER_DAY)
    this = slots_between(*tariff.billing_month(slot * SLOT_S, zone))
    added = []
    for slots in (this, slots_between(*tariff.billing_month(this.stop * SLOT_S, zone))):
        kwh = np.array([max(net_kwh.get(s, 0.0), 0.0) if s < slot else usual_kwh for s in slots])
        marginal = (tier.marginal_per_kwh(kwh) for tier in tiers_of(tariff, zone, slots))
        added.append(sum(marginal, np.zeros(len(slots))))
    return TierPrices(this.start, np.concatenate(added))
