"""The posted-price core: a price that rises with use, and the cheapest way to buy at it."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ampyard.market.pricing import Posted
from ampyard.model.slots import SLOT_H, Floats


@dataclass(frozen=True, slots=True)
class Curve:
    """A price of `low * (high / low) ** share`, for the share of a resource that is booked."""

    low: float | Floats
    high: float | Floats

    def at(self, share: Floats) -> Floats:
        price: Floats = self.low * np.exp(np.log(self.high / self.low) * np.clip(share, 0, 1))
        return price

    def signed(self, share: Floats) -> Floats:
        """Returns a flow's price.

        Its share runs down to -1 when the opposite flow is fully booked.
        """
        price: Floats = self.low * np.exp(np.log(self.high / self.low) * np.clip(share, -1, 1))
        return price

    def area(self, before: Floats, after: Floats) -> Floats:
        """Returns the area under the signed curve, between two shares.

        `high` must be above `low`.
        """
        area: Floats = (self.signed(after) - self.signed(before)) / np.log(self.high / self.low)
        return area


def fill_cheapest(prices: Floats, room: Floats, amount: float) -> Floats:
    """What each row buys from each column to gather `amount`, or as much as it has room for.

    At fixed prices this is the row's cheapest option. Of equal prices the first is taken.
    """
    order = np.arange(len(prices))[:, None], np.argsort(prices, axis=1, kind="stable")
    ranked = room[order]
    bought = np.empty_like(room)
    bought[order] = np.clip(amount - (np.cumsum(ranked, axis=1) - ranked), 0, ranked)
    return bought


def cheapest(posted: Posted, hours: Floats, room_kwh: Floats, kwh: float) -> tuple[Floats, Floats]:
    """Each charger's least cost for a cable and the energy, and its kWh by slot at that cost."""
    # A slot is sold in two parts, or a glimmer of sun would make all of its energy cheap.
    sunny_kwh = np.minimum(room_kwh, posted.solar_kwh * hours / SLOT_H)
    room = np.concatenate([sunny_kwh, room_kwh - sunny_kwh], axis=1)
    sources = posted.solar_per_kwh, posted.grid_per_kwh
    per_kwh = np.concatenate([posted.energy_per_kwh + source for source in sources], axis=1)
    bought = fill_cheapest(np.broadcast_to(per_kwh, room.shape), room, kwh)
    costs = (bought * per_kwh).sum(axis=1) + posted.cable_per_slot @ hours / SLOT_H
    return costs, bought[:, : len(hours)] + bought[:, len(hours) :]


def payment(cost: float) -> Decimal:
    """Returns the nearest whole cents. Nobody is paid to book, even when the tariff is negative."""
    return Decimal(max(round(cost * 100), 0)).scaleb(-2)
