"""Constrained Thompson sampling of daily prices (Con-TS-RTP, Tucker 2022, chapter 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from ampyard.market.daily_prices.evidence import likelihoods
from ampyard.market.daily_prices.response import Response
from ampyard.market.daily_prices.risk import risks
from ampyard.model.programme import Constraints, Programme
from ampyard.model.slots import Floats

Posterior = Mapping[str, float]
"""The chance of each sensitivity, by id. An empty one stands for the prior."""
Outcome = Literal["learned", "missing", "unexplained"]
Figures = Sequence[float] | Floats


@dataclass(frozen=True)
class Posting:
    prices: tuple[float, ...]
    """Per kWh, by period."""
    safe: bool
    """False when no price vector was safe, and this is the safest."""
    risk: float
    """At most this is the chance that a limit is broken in the day."""
    sample: str
    """The sensitivity that was drawn."""
    expected_kw: tuple[float, ...]
    """At the grid meter, by period, under the posterior."""


@dataclass(frozen=True)
class Update:
    posterior: dict[str, float]
    outcome: Outcome
    """Only `learned` changes the posterior."""


class Learner:
    """Tables of a programme, worked out once. It holds no state: the posterior is an argument."""

    def __init__(self, programme: Programme) -> None:
        self.programme = programme
        self.response = response = Response(programme)
        self.ids = [each.id for each in programme.sensitivities]
        self.vectors = np.array(list(product(programme.prices, repeat=len(programme.periods))))
        self.risk, self._excess = risks(response, self.vectors)
        """By price vector and sensitivity."""
        prior = np.array([each.prior for each in programme.sensitivities])
        self._prior: Floats = prior / prior.sum()
        head = np.ones((len(programme.feeder.nodes), 1))
        moments = response.moments(response.profiles_kw(self.vectors), head)
        base_kw, base_variance, flexible_kw, variance = (each[..., 0] for each in moments)
        turnout = response.turnout(self.vectors).T[:, :, None]
        self.mean_kw: Floats = base_kw + turnout * flexible_kw
        """By sensitivity, price vector and period."""
        self._variance: Floats = base_variance + turnout**2 * variance

    def posterior(self, stored: Posterior | None = None) -> dict[str, float]:
        """Fits a stored posterior to this programme.

        A new sensitivity gets its prior, and the others the rest.
        """
        return self._named(self._belief(stored or {}))

    def post(
        self,
        posterior: Posterior,
        target_kw: Figures,
        rng: np.random.Generator,
        constraints: Constraints | None = None,
    ) -> Posting:
        """The safe prices that come closest to the target, if a draw from the posterior is true."""
        belief = self._belief(posterior)
        sample = int(rng.choice(len(belief), p=belief))
        by_sample = (constraints or self.programme.constraints) == "sample"
        trusted = np.eye(len(belief))[sample] if by_sample else belief
        chosen = self.best(self.costs(sample, target_kw), trusted)
        risk = min(float(self.risk[chosen] @ trusted), 1.0)
        return Posting(
            prices=tuple(self.vectors[chosen].tolist()),
            safe=risk <= self.programme.risk,
            risk=risk,
            sample=self.ids[sample],
            expected_kw=tuple((belief @ self.mean_kw[:, chosen]).tolist()),
        )

    def learn(self, posterior: Posterior, prices: Figures, load_kw: Figures) -> Update:
        """Updates the posterior from a day's prices and the grid meter's mean in each period.

        A missing mean is NaN.
        """
        belief = self._belief(posterior)
        posted, load = self._by_period("prices", prices), self._by_period("load_kw", load_kw)
        if not (np.isfinite(posted) & (posted > 0)).all():
            raise ValueError("prices must be above zero")
        if np.isnan(load).all():
            return Update(self._named(belief), "missing")
        if (likelihood := likelihoods(*self.response.at_head(posted), load)) is None:
            return Update(self._named(belief), "unexplained")
        belief = belief * likelihood / (belief @ likelihood)
        # Bayes alone would take as long to leave a belief as it had held it.
        drift = self.programme.drift
        return Update(self._named((1 - drift) * belief + drift * self._prior), "learned")

    def costs(self, sensitivity: int, target_kw: Figures) -> Floats:
        """By price vector: the expected square of the miss, in kW², as a mean over the day."""
        target = self._by_period("target_kw", target_kw)
        if not np.isfinite(target).all():
            raise ValueError("target_kw must be finite")
        squares = (self.mean_kw[sensitivity] - target) ** 2 + self._variance[sensitivity]
        return np.asarray(squares @ self.programme.period_h / 24)

    def best(self, costs: Floats, belief: Floats) -> int:
        """Returns the safe price vector of least cost, or else the safest."""
        risk = self.risk @ belief
        if (safe := risk <= self.programme.risk).any():
            return int(np.where(safe, costs, np.inf).argmin())
        # Where every price is sure to break a limit, the safest breaks it by least.
        return int(np.lexsort((costs, (self._excess @ belief).round(9), risk.round(9)))[0])

    def _belief(self, posterior: Posterior) -> Floats:
        known = np.array([name in posterior for name in self.ids])
        held = np.array([posterior.get(name, 0.0) for name in self.ids], dtype=float)
        if not (np.isfinite(held) & (held >= 0)).all():
            raise ValueError("a posterior's chances must be finite, and not negative")
        if not held.any():
            return self._prior
        return np.where(known, held / held.sum() * self._prior[known].sum(), self._prior)

    def _named(self, belief: Floats) -> dict[str, float]:
        return dict(zip(self.ids, belief.tolist(), strict=True))

    def _by_period(self, name: str, figures: Figures) -> Floats:
        values = np.array(figures, dtype=float)
        if values.shape != (periods := len(self.programme.periods),):
            raise ValueError(f"{name} must have {periods} figures, one for each period")
        return values
