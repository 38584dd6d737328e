"""A year of daily prices: each rule meets the same targets and the same random days."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ampyard.market.daily_prices.flow import Flow
from ampyard.market.daily_prices.learner import Learner
from ampyard.model.slots import Floats, Ints
from ampyard.studies.daily_prices.rules import rules_of

BUNDLED = Path(__file__).with_name("programme.yaml")
TARGET_SHARES = 0.8, 1.4


@dataclass(frozen=True)
class Result:
    """The results of one pricing rule, by day."""

    regret: Floats
    """Expected cost, less that of the best safe prices for someone who knows the truth."""
    violations: Ints
    no_safe_price: Ints
    posteriors: Floats
    """By sensitivity too, at the end of the day."""


def truths_of(learner: Learner, names: Sequence[str], days: int, seed: int) -> list[int]:
    """Returns each day's true sensitivity to prices.

    Those named take equal turns, or else one is drawn from the prior.
    """
    prior = list(learner.posterior().values())
    turns = [learner.ids.index(name) for name in names]
    turns = turns or [int(np.random.default_rng([seed, 0]).choice(len(prior), p=prior))]
    return [turns[day * len(turns) // days] for day in range(days)]


def study_daily_prices(
    learner: Learner, truths: Sequence[int], seed: int, step: Callable[[], None] = lambda: None
) -> dict[str, Result]:
    """Runs every rule over the same days. A rule sees only the target and the grid meter."""
    world = np.random.default_rng([seed, 1])
    rules = rules_of(learner, lambda: np.random.default_rng([seed, 2]))
    flow, certain = Flow(learner.programme.feeder), np.eye(len(learner.ids))
    index_of = {tuple(vector): index for index, vector in enumerate(learner.vectors.tolist())}
    rows: dict[str, list[tuple[float, int, bool, list[float]]]] = {name: [] for name in rules}
    for truth in truths:
        target_kw, load_kw = _target_kw(learner, world), _day(learner, truth, world)
        costs = learner.costs(truth, target_kw)
        least = costs[learner.best(costs, certain[truth])]
        for name, rule in rules.items():
            prices, safe = rule.post(target_kw)
            kw = load_kw(np.array(prices))
            rule.learn(prices, kw.sum(axis=1))
            violations = flow.violations(kw, learner.response.base_kvar)
            regret = costs[index_of[prices]] - least
            rows[name].append((regret, violations, not safe, list(rule.posterior.values())))
        step()
    return {name: Result(*map(np.array, zip(*days, strict=True))) for name, days in rows.items()}


def _target_kw(learner: Learner, rng: np.random.Generator) -> Floats:
    """Draws a target: the load under random prices, with more or less of its flexible part."""
    prior = np.array(list(learner.posterior().values()))
    base_kw = learner.response.base_kw.sum(axis=1)
    flexible_kw = prior @ learner.mean_kw[:, rng.integers(len(learner.vectors))] - base_kw
    return np.asarray(base_kw + flexible_kw * rng.uniform(*TARGET_SHARES, len(base_kw)))


def _day(learner: Learner, truth: int, rng: np.random.Generator) -> Callable[[Floats], Floats]:
    """Draws a day's chances before any prices, as a map from prices to kW by period and node."""
    response = learner.response
    usual = response.counts * rng.normal(1, learner.programme.spread)
    counts = np.maximum(rng.normal(usual, response.count_sd), 0)
    base_kw = rng.normal(response.base_kw, response.base_sd_kw)

    def load_kw(prices: Floats) -> Floats:
        turnout = response.turnout(prices[None])[0, truth]
        return np.asarray(base_kw + turnout * response.profiles_kw(prices[None])[0] @ counts)

    return load_kw
