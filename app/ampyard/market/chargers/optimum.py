"""What a day costs, and the least that it could cost with every car known in advance."""

import numpy as np

from ampyard.market.chargers.choice import Cars, choose, discomfort
from ampyard.model.slots import Floats

SMOOTHING = 1e-3
"""The least loyalty while solving, as a share of what a car adds to an empty charger's cost."""


def cost(cars: Cars, shares: Floats, slope: Floats) -> float:
    """Returns the cost of an assignment, which is objective (5a)."""
    return float(slope @ (cars.kwh @ shares) ** 2 / 2) + discomfort(cars, shares)


def dual(cars: Cars, prices: Floats, slope: Floats) -> tuple[float, Floats]:
    """Returns the dual objective (7) and its supergradient (11).

    At any prices, no assignment costs less.
    """
    shares = choose(cars, prices)
    levels, wanted = cars.kwh @ shares, prices / slope
    return discomfort(cars, shares) + float(prices @ (levels - wanted / 2)), levels - wanted


def optimal_prices(cars: Cars, slope: Floats) -> Floats:
    """The duals of (5b), at which the cars' own choices are the best fractional assignment."""
    from scipy.optimize import minimize

    even = float(cars.kwh.sum() / (1 / slope).sum())
    if even <= 0:
        return np.zeros(len(slope))
    # A car without loyalty puts a kink in the dual, at which the search would stall.
    least = SMOOTHING * slope.mean() * cars.kwh**2
    smooth = cars._replace(loyalty=np.where(cars.loyalty > 0, cars.loyalty, least))
    total = even * float(cars.kwh.sum())

    def loss(relative: Floats) -> tuple[float, Floats]:
        value, gradient = dual(smooth, relative * even, slope)
        return -value / total, -gradient * even / total

    start = np.ones(len(slope))
    found = minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-10)
    return np.maximum(found.x, 0.0) * even


def least_cost(cars: Cars, slope: Floats) -> float:
    """Returns the offline optimum with fractional cars.

    Where the search falls short, it errs low.
    """
    return dual(cars, optimal_prices(cars, slope), slope)[0]
