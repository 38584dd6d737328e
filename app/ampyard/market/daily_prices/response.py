"""How load answers prices: when each cluster draws, and how many of it come."""

from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np

from ampyard.model.programme import Cluster, Programme, quarters_of
from ampyard.model.slots import SLOT_H, Floats


class Response:
    """Models how loads answer prices. Its methods take `prices` by price vector and period."""

    def __init__(self, programme: Programme) -> None:
        self.programme = programme
        nodes, clusters = programme.feeder.nodes, programme.clusters
        self.counts = np.array([[c.count * (n.id in c.nodes) for n in nodes] for c in clusters])
        """By cluster and node."""
        self.count_sd = self.counts * [[cluster.spread] for cluster in clusters]
        self.base_kw = self._by_period(node.base_kw for node in nodes)
        """By period and node."""
        self.base_kvar = self._by_period(node.base_kvar for node in nodes)
        self.base_sd_kw = np.abs(self.base_kw) * [node.spread for node in nodes]
        weights = self._by_period(each.weights for each in programme.sensitivities)
        self._weights = weights / weights.sum(axis=0)
        stays = np.array([_stay(programme, cluster) for cluster in clusters])
        self._reached, self._room_kwh = stays.transpose(1, 2, 0)
        self._energy_kwh = np.array([cluster.energy_kwh for cluster in clusters])

    def turnout(self, prices: Floats) -> Floats:
        """Returns, by price vector and sensitivity, what multiplies every count."""
        usual = self.programme.usual_price or fmean(self.programme.prices)
        level, elasticity = np.array(
            [(each.turnout, each.elasticity) for each in self.programme.sensitivities]
        ).T
        turnout: Floats = level * (usual / (prices @ self._weights)) ** elasticity
        return turnout

    def profiles_kw(self, prices: Floats) -> Floats:
        """Returns kW by price vector, period and cluster.

        A load fills its cheapest periods first.
        """
        reached, price, room_kwh = np.broadcast_arrays(
            self._reached, prices[:, :, None], self._room_kwh
        )
        order = np.lexsort((reached, price), axis=1)
        filled = np.minimum(np.take_along_axis(room_kwh, order, 1).cumsum(axis=1), self._energy_kwh)
        kwh = np.take_along_axis(np.diff(filled, axis=1, prepend=0), order.argsort(axis=1), 1)
        return np.asarray(kwh / self.programme.period_h[:, None])

    def moments(self, profiles_kw: Floats, gains: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Returns the moments of sums over the nodes, each weighted by a column of `gains`.

        The base load's mean and variance by period and sum; then the flexible load's at a turnout
        of 1, by price vector too. Its mean grows with the turnout, its variance with the square.
        """
        mean = profiles_kw @ (self.counts @ gains)
        variance = profiles_kw**2 @ (self.count_sd**2 @ gains**2)
        variance += (self.programme.spread * mean) ** 2
        return self.base_kw @ gains, self.base_sd_kw**2 @ gains**2, mean, variance

    def at_head(self, prices: Floats) -> tuple[Floats, Floats]:
        """For one price vector, by sensitivity: the total load's mean and covariance by period."""
        [profiles_kw], [turnout] = self.profiles_kw(prices[None]), self.turnout(prices[None])
        flexible_kw = profiles_kw @ self.counts.sum(axis=1)
        covariance = (profiles_kw * (self.count_sd**2).sum(axis=1)) @ profiles_kw.T
        covariance += self.programme.spread**2 * np.outer(flexible_kw, flexible_kw)
        return (
            self.base_kw.sum(axis=1) + np.outer(turnout, flexible_kw),
            np.diag((self.base_sd_kw**2).sum(axis=1)) + turnout[:, None, None] ** 2 * covariance,
        )

    def _by_period(self, columns: Iterable[Sequence[float]]) -> Floats:
        periods = len(self.programme.periods)
        return np.array([np.broadcast_to(column, periods) for column in columns], dtype=float).T


def _stay(programme: Programme, cluster: Cluster) -> tuple[Floats, Floats]:
    """By period: how soon after arrival it comes, which settles ties, and the most kWh in it."""
    present = quarters_of(cluster.hours)
    arrival = int(np.argmax(present & ~np.roll(present, 1)))
    periods = np.roll(programme.period_of_quarter, -arrival)
    reached = np.unique(periods, return_index=True)[1].astype(float)
    quarters = np.bincount(programme.period_of_quarter, weights=present).astype(float)
    return reached, quarters * SLOT_H * cluster.max_kw
