"""The paper's three ways to learn prices."""

import math

from ampyard.market.chargers.choice import Cars
from ampyard.market.chargers.optimum import optimal_prices
from ampyard.model.slots import Floats

SAMPLE_SHARE = 0.1
"""The paper's epsilon."""


def after_arrival(prices: Floats, kwh: Floats, slope: Floats, seen: float, cars: float) -> Floats:
    """Returns the prices once the `seen`th of a day's `cars` has parked.

    This is Algorithm 1, by online gradient ascent.

    `kwh` is what it took at each charger. The step is the usual one for a strongly concave gain,
    and leaves each price at the marginal cost of a day that goes on as it began.
    """
    return prices + (slope * cars * kwh - prices) / seen


def after_day(prices: Floats, levels: Floats, slope: Floats, step: float) -> Floats:
    """Returns the next day's prices, by Algorithm 2.

    It steps along the day's supergradient, turned from kWh to money by `slope`.
    """
    return prices + step * (slope * levels - prices)


def sample_size(cars: float, share: float = SAMPLE_SHARE) -> int:
    return max(math.ceil(round(share * cars, 9)), 1)


def from_sample(sample: Cars, slope: Floats, cars: float) -> Floats:
    """Returns the duals of (13), with the sample standing for a day's `cars` (Algorithm 3)."""
    return optimal_prices(sample, slope * cars / len(sample.kwh))
