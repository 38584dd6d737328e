"""The two experiments of Tucker and Alizadeh's section VII, on a row of chargers.

The paper gives neither its cost functions nor its data, so the constants here are our own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ampyard.market.chargers.choice import Cars, choose, draw
from ampyard.market.chargers.optimum import cost, least_cost
from ampyard.market.chargers.updates import (
    SAMPLE_SHARE,
    after_arrival,
    after_day,
    from_sample,
    sample_size,
)
from ampyard.model.slots import Floats, Ints

MEAN_KWH, KWH_SHAPE = 11.0, 4.0
"""Of a gamma distribution."""
SLOPE, SLOPE_CARS = 0.01, 61
"""How a charger's cost rises with its energy, for so many cars. More cars get larger chargers."""
WALK_PER_SPOT = 0.25
LOYALTY = 0.5
REACH = 2
"""With changing preferences, a car takes any charger this near to its favourite."""
APPEAL_FADES = 3.0
"""A charger at the far end of the row is the favourite e to this power times less often."""
SAMPLE_SHARES = {"one-shot": SAMPLE_SHARE, "one-shot-fifth": 0.2}
"""The share of a day's cars from which one-shot prices learn: the paper's, and twice that."""

Round = Callable[[Floats, slice], Floats]
"""Turns the shares of some of a day's cars into where they park."""


class Experiment(NamedTuple):
    """Costs by method and day."""

    optimum: Floats
    rounded: dict[str, Floats]
    unrounded: dict[str, Floats]


class Comparison(NamedTuple):
    changing: Experiment
    fixed: Experiment
    favourites: Ints
    """By charger, how many cars have it as their fixed favourite."""
    daily_prices: Floats
    """By day and charger."""


def compare(
    cars: int, chargers: int, days: int, seed: int, step: Callable[[], None] = lambda: None
) -> Comparison:
    random, slope = np.random.default_rng(seed), np.full(chargers, SLOPE * (SLOPE_CARS / cars))
    appeal = np.exp(-APPEAL_FADES * np.arange(chargers) / chargers)
    appeal /= appeal.sum()
    favourite = random.choice(chargers, cars, p=appeal)
    changing = _Run(("none", "online"), slope, days)
    fixed = _Run(("none", "online", "daily", *SAMPLE_SHARES), slope, days)
    for day in range(days):
        kwh, luck = random.gamma(KWH_SHAPE, MEAN_KWH / KWH_SHAPE, cars), random.random(cars)
        today = random.choice(chargers, cars, p=random.permutation(appeal))
        at, spots = _away_from(today, chargers)
        walk = np.where(spots <= REACH, 0, np.inf)
        changing.day(day, Cars(kwh, at, walk, np.zeros(cars)), luck)
        at, spots = _away_from(random.permutation(favourite), chargers)
        walk = WALK_PER_SPOT * spots.astype(float)
        fixed.day(day, Cars(kwh, at, walk, np.full(cars, LOYALTY)), luck)
        step()
    counts = np.bincount(favourite, minlength=chargers)
    return Comparison(changing.costs, fixed.costs, counts, fixed.daily_prices[True][:-1])


def report_of(comparison: Comparison) -> dict[str, Any]:
    """Returns the comparison for JSON. An excess is the cost above the optimum's, as a share."""

    def rows(of: Experiment) -> dict[str, dict[str, float]]:
        late = slice(len(of.optimum) * 3 // 4, None)
        unrounded = {"optimum": of.optimum} | of.unrounded
        return {
            name: {
                "cost": float(costs.mean()),
                "excess": float(costs.sum() / of.optimum.sum() - 1),
                "last_quarter_excess": float(costs[late].sum() / of.optimum[late].sum() - 1),
                "unrounded_excess": float(unrounded[name].sum() / of.optimum.sum() - 1),
            }
            for name, costs in ({"optimum": of.optimum} | of.rounded).items()
        }

    cars = int(comparison.favourites.sum())
    return {
        "preferences": {"changing": rows(comparison.changing), "fixed": rows(comparison.fixed)},
        "sample_cars": {name: sample_size(cars, share) for name, share in SAMPLE_SHARES.items()},
    }


def online_day(cars: Cars, slope: Floats, park: Round) -> Floats:
    prices, parked = np.zeros(len(slope)), np.zeros_like(cars.walk)
    for seen, kwh in enumerate(cars.kwh, 1):
        car = slice(seen - 1, seen)
        parked[car] = park(choose(cars.part(car), prices), car)
        prices = after_arrival(prices, kwh * parked[seen - 1], slope, seen, len(cars.kwh))
    return parked


def one_shot_day(cars: Cars, slope: Floats, park: Round, share: float = SAMPLE_SHARE) -> Floats:
    """Parks a day's cars at prices learned from the first ones, which park where they like."""
    first = slice(sample_size(len(cars.kwh), share))
    shares = choose(cars, from_sample(cars.part(first), slope, len(cars.kwh)))
    shares[first] = cars.preferred[first]
    return park(shares, slice(None))


def _away_from(favourite: Ints, chargers: int) -> tuple[Floats, Ints]:
    spots = np.abs(np.arange(chargers) - favourite[:, None])
    return (spots == 0).astype(float), spots


class _Run:
    """An experiment in which each method runs twice: with whole cars, and with fractional ones."""

    def __init__(self, methods: tuple[str, ...], slope: Floats, days: int) -> None:
        rounded, unrounded = ({name: np.zeros(days) for name in methods} for _ in range(2))
        self.costs, self._slope = Experiment(np.zeros(days), rounded, unrounded), slope
        self.daily_prices = {whole: np.zeros((days + 1, len(slope))) for whole in (True, False)}

    def day(self, day: int, cars: Cars, luck: Floats) -> None:
        self.costs.optimum[day] = least_cost(cars, self._slope)
        for whole, by_method in ((True, self.costs.rounded), (False, self.costs.unrounded)):
            for name, costs in by_method.items():
                costs[day] = cost(cars, self._parked(name, day, cars, luck, whole), self._slope)

    def _parked(self, method: str, day: int, cars: Cars, luck: Floats, whole: bool) -> Floats:
        def park(shares: Floats, rows: slice) -> Floats:
            return draw(shares, luck[rows]) if whole else shares

        if method == "none":
            return cars.preferred
        if method == "online":
            return online_day(cars, self._slope, park)
        if method in SAMPLE_SHARES:
            return one_shot_day(cars, self._slope, park, SAMPLE_SHARES[method])
        prices = self.daily_prices[whole]
        parked = park(choose(cars, prices[day]), slice(None))
        prices[day + 1] = after_day(prices[day], cars.kwh @ parked, self._slope, 1 / (day + 1))
        return parked
