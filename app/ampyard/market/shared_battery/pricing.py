"""The curves that price capacity and power."""

from dataclasses import dataclass

from ampyard.market.posted import Curve
from ampyard.market.shared_battery.schedule import MAX_SLOTS
from ampyard.model.grid import SLOT_H
from ampyard.model.tariff import Tariff

PRICINGS = ("scarcity", "threshold", "fcfs")


@dataclass(frozen=True, slots=True)
class Bounds:
    """The least and the most that storing a kWh is worth to a member."""

    min_per_kwh: float
    max_per_kwh: float

    def __post_init__(self) -> None:
        if not 0 < self.min_per_kwh <= self.max_per_kwh < float("inf"):
            raise ValueError("min_per_kwh must be above 0, and not above max_per_kwh")


def default_bounds(
    tariff: Tariff, min_per_kwh: float | None = None, max_per_kwh: float | None = None
) -> Bounds:
    """Those that are left open follow the tariff."""
    prices = [rule.per_kwh for rule in tariff.energy]
    widest = max(prices) - min(*prices, tariff.export_per_kwh)
    high = max_per_kwh or max(widest or abs(prices[0]) or 0.1, min_per_kwh or 0)
    return Bounds(min_per_kwh or high / 10, high)


def curves(pricing: str, bounds: Bounds) -> tuple[Curve, Curve] | None:
    if pricing == "fcfs":
        return None
    low, high = bounds.min_per_kwh, bounds.max_per_kwh
    return Curve(low / 18 / MAX_SLOTS, high / 30), Curve(low / 36 * SLOT_H, high * SLOT_H)
