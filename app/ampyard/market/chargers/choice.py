"""How cars choose among priced chargers (equation 9), and the rounding to one charger."""

from typing import NamedTuple

import numpy as np

from ampyard.model.slots import Floats


class Cars(NamedTuple):
    """The cars that choose among chargers.

    A car's discomfort at the shares `x` is `walk @ x + loyalty * |x - preferred|**2 / 2`.
    """

    kwh: Floats
    preferred: Floats
    """By car and charger. Each row adds up to 1."""
    walk: Floats
    """By car and charger. Infinite where the car will not park."""
    loyalty: Floats
    """By car. At 0 it takes the cheapest charger outright."""

    def part(self, rows: slice) -> "Cars":
        return Cars(*(column[rows] for column in self))


def choose(cars: Cars, prices: Floats) -> Floats:
    """By car and charger, the shares at which discomfort and payment add up to the least."""
    cost = cars.walk + cars.kwh[:, None] * prices
    cost = cost - cost.min(axis=1, keepdims=True)
    loyal = cars.loyalty[:, None] > 0
    shares = _on_simplex(cars.preferred - cost / np.where(loyal, cars.loyalty[:, None], 1))
    cheapest = cost == 0
    return np.where(loyal, shares, cheapest / cheapest.sum(axis=1, keepdims=True))


def discomfort(cars: Cars, shares: Floats) -> float:
    walked = np.where(shares > 0, cars.walk, 0) * shares
    return float(walked.sum() + cars.loyalty @ ((shares - cars.preferred) ** 2).sum(axis=1) / 2)


def draw(shares: Floats, luck: Floats) -> Floats:
    """One whole charger for each car, as likely as its share if `luck` is uniform on [0, 1).

    The paper rounds each share alone, which can give a car two chargers or none.
    """
    running = np.cumsum(shares, axis=1)
    drawn = (running > luck[:, None] * running[:, -1:]).argmax(axis=1)
    whole: Floats = (np.arange(shares.shape[1]) == drawn[:, None]).astype(float)
    return whole


def _on_simplex(points: Floats) -> Floats:
    """Returns the nearest rows that are nowhere negative and add up to 1."""
    falling = -np.sort(-points, axis=1)
    shifts = (np.cumsum(falling, axis=1) - 1) / np.arange(1, points.shape[1] + 1)
    nearest: Floats = np.maximum(points - shifts.max(axis=1, keepdims=True), 0)
    return nearest
