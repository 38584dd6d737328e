"""The curves that price capacity and power, and what a schedule costs under them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ampyard.market.posted import Curve
from ampyard.market.shared_battery.schedule import MAX_SLOTS
from ampyard.market.threshold import UNPRICED_PER_KWH
from ampyard.model.slots import SLOT_H, Floats
from ampyard.model.tariff import Tariff

DEFAULT_SPREAD = 100
"""The upper bound over the lower."""
RENT_PER_H = 0.03
"""The share of a kWh's worth that holding it costs: a battery turns over about once a day."""
BUSY_SHARE = 2 / 3
"""Where the battery fills every day, its first kWh costs this share of its last."""
RIVAL_SHARES = 0.15, 0.9
"""Of what a slot is worth to the bookings that hold it: the least its curve starts and ends at."""
POWER_SHARE = 0.02
"""Of a kWh's worth, at full power. Enough to spread flows: power left unsold is lost for good."""


@dataclass(frozen=True, slots=True)
class Bounds:
    """The least and the most that storing a kWh is worth to a member."""

    min_per_kwh: float
    max_per_kwh: float

    def __post_init__(self) -> None:
        if not 0 < self.min_per_kwh <= self.max_per_kwh < math.inf:
            raise ValueError("min_per_kwh must be above 0, and not above max_per_kwh")


def default_bounds(
    tariff: Tariff, min_per_kwh: float | None = None, max_per_kwh: float | None = None
) -> Bounds:
    """Fills in from the tariff the bounds that are left open.

    At best, the cheapest kWh stands in for the dearest.
    """
    prices = [rule.per_kwh for rule in tariff.energy]
    widest = max(prices) - min(*prices, tariff.export_per_kwh)
    high = max_per_kwh or max(widest or abs(prices[0]) or UNPRICED_PER_KWH, min_per_kwh or 0)
    return Bounds(min_per_kwh or high / DEFAULT_SPREAD, high)


class Curves(NamedTuple):
    capacity: Curve
    """For a kWh held through a slot."""
    power: Curve
    """For a kWh moved in a slot, by the share of power that is booked in its direction."""


def scarcity(bounds: Bounds, fullness: float, rivals_per_kwh: Floats) -> Curves:
    """Returns prices that are near zero with room to spare, and otherwise dear from the start.

    `fullness` is how full it has lately become in a day. `rivals_per_kwh` is what a kWh of each
    slot is worth to those who have booked it.
    """
    busy = BUSY_SHARE * bounds.max_per_kwh
    idle = min(bounds.min_per_kwh, busy)
    rent = RENT_PER_H * SLOT_H
    low = np.maximum(rent * idle * (busy / idle) ** fullness, RIVAL_SHARES[0] * rivals_per_kwh)
    high = np.maximum(rent * bounds.max_per_kwh, RIVAL_SHARES[1] * rivals_per_kwh)
    power = POWER_SHARE * bounds.max_per_kwh
    return Curves(Curve(low, high), Curve(power / DEFAULT_SPREAD, power))


def threshold(bounds: Bounds, *_: object) -> Curves:
    """Returns the prices of the thesis's (3.12) to (3.16).

    A kWh is held for the horizon at most, and moved twice.
    """
    low, high = bounds.min_per_kwh / 3 / 6, bounds.max_per_kwh
    return Curves(Curve(low / MAX_SLOTS, high), Curve(low / 2, high))


def worst_ratio(bounds: Bounds) -> float:
    """Theorem 3.3.1's bound on the optimum's welfare over `threshold`'s, for small requests."""
    return max(2 * math.log(curve.high / curve.low) for curve in threshold(bounds))


PRICINGS: dict[str, Callable[[Bounds, float, Floats], Curves | None]] = {
    "scarcity": scarcity,
    "threshold": threshold,
    "fcfs": lambda *_: None,
}
