"""Members book a battery at posted prices, after chapter 3 of Tucker's thesis."""

from ampyard.market.offers import Refusal
from ampyard.market.shared_battery.battery import Award, BatteryPrices, SharedBattery
from ampyard.market.shared_battery.limits import Room
from ampyard.market.shared_battery.pricing import Bounds, default_bounds
from ampyard.market.shared_battery.schedule import Schedule, horizon, remembered_since
from ampyard.market.shared_battery.simple import simple_schedules

__all__ = [
    "Award",
    "BatteryPrices",
    "Bounds",
    "Refusal",
    "Room",
    "Schedule",
    "SharedBattery",
    "default_bounds",
    "horizon",
    "remembered_since",
    "simple_schedules",
]
