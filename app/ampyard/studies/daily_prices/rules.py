"""The ways of posting daily prices that the study compares. All update a posterior alike."""

from collections.abc import Callable

import numpy as np

from ampyard.market.daily_prices.learner import Learner
from ampyard.model.programme import Constraints
from ampyard.model.slots import Floats

UNCONSTRAINED = "unconstrained"
LEARNING_DAYS = (5, 15, 25)

Prices = tuple[float, ...]


class Sampling:
    """What the service does."""

    def __init__(
        self, learner: Learner, rng: np.random.Generator, constraints: Constraints = "posterior"
    ) -> None:
        self.learner, self.rng, self.constraints = learner, rng, constraints
        self.posterior = learner.posterior()

    def post(self, target_kw: Floats) -> tuple[Prices, bool]:
        """Returns the day's prices, and False if the rule looked for safe ones and found none."""
        posting = self.learner.post(self.posterior, target_kw, self.rng, self.constraints)
        return posting.prices, posting.safe

    def learn(self, prices: Prices, load_kw: Floats) -> None:
        self.posterior = self.learner.learn(self.posterior, prices, load_kw).posterior


class Unconstrained(Sampling):
    def post(self, target_kw: Floats) -> tuple[Prices, bool]:
        sample = self.rng.choice(len(self.posterior), p=list(self.posterior.values()))
        return tuple(self.learner.vectors[self.learner.costs(sample, target_kw).argmin()]), True


class LearnThenOptimise(Sampling):
    """A rule that posts random safe prices at first, and then the best for what those taught it."""

    def __init__(self, learner: Learner, rng: np.random.Generator, days: int) -> None:
        super().__init__(learner, rng)
        self._days_left = days
        self._prior = np.array(list(self.posterior.values()))

    def post(self, target_kw: Floats) -> tuple[Prices, bool]:
        learner = self.learner
        if self._days_left:
            belief, costs = self._prior, self.rng.random(len(learner.vectors))
        else:
            belief = np.array(list(self.posterior.values()))
            costs = belief @ [learner.costs(each, target_kw) for each in range(len(belief))]
        chosen = learner.best(costs, belief)
        return tuple(learner.vectors[chosen]), learner.risk[
            chosen
        ] @ belief <= learner.programme.risk

    def learn(self, prices: Prices, load_kw: Floats) -> None:
        if self._days_left:
            self._days_left -= 1
            super().learn(prices, load_kw)


def rules_of(learner: Learner, new_rng: Callable[[], np.random.Generator]) -> dict[str, Sampling]:
    return {
        "posterior": Sampling(learner, new_rng(), "posterior"),
        "sample": Sampling(learner, new_rng(), "sample"),
        UNCONSTRAINED: Unconstrained(learner, new_rng()),
        **{
            f"learn-{days}-days": LearnThenOptimise(learner, new_rng(), days)
            for days in LEARNING_DAYS
        },
    }
