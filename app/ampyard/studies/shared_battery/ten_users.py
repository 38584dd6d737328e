"""The thesis's example: ten users want the same kWh stored, and five of them fit."""

from collections.abc import Iterable

import numpy as np

from ampyard.market.shared_battery import Award, Bounds
from ampyard.market.shared_battery.pricing import PRICINGS
from ampyard.studies.shared_battery.compare import OFFLINE, BatterySetup, Request, offline, online

USERS, LEAST, MOST = 10, 1.0, 10.0
RANDOM_ORDERS = 40
SETUP = BatterySetup(start=0.0, hours=3, capacity_kwh=5, max_kw=5, bounds=Bounds(LEAST, MOST))


def study_ten_users(seed: int) -> dict[str, dict[str, float]]:
    """Returns the share of the offline welfare, by order of arrival and by pricing."""
    rising = np.linspace(LEAST, MOST, USERS)
    drawn = np.random.default_rng(seed).uniform(LEAST, MOST, (RANDOM_ORDERS, USERS))
    return {
        "adversary": {name: _shares([_adversary(name)])[name] for name in PRICINGS},
        "rising": _shares([rising]),
        "falling": _shares([rising[::-1]]),
        "random": _shares(drawn),
    }


def _request(value: float) -> Request:
    return Request(1.0, 0, np.array([2]), np.array([value]))


def _shares(orders: Iterable[Iterable[float]]) -> dict[str, float]:
    welfare = dict.fromkeys([*PRICINGS, OFFLINE], 0.0)
    for values in orders:
        requests = [_request(value) for value in values]
        welfare[OFFLINE] += offline(SETUP, requests).welfare.sum()
        for name in PRICINGS:
            welfare[name] += online(SETUP, requests, name).welfare.sum()
    return {name: float(welfare[name] / welfare[OFFLINE]) for name in PRICINGS}


def _adversary(pricing: str) -> list[float]:
    """Returns the users' values that are worst for a pricing.

    While there is room, each user is worth just the price. The rest are worth the most.
    """
    battery, values = SETUP.battery(pricing), []
    while isinstance(asked := battery.quote(SETUP.schedules(_request(MOST)), 0), Award):
        values.append(max(float(asked.price), LEAST))
        battery.book(*SETUP.schedules(_request(values[-1])))
    return values + [MOST] * (USERS - len(values))
