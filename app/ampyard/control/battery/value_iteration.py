"""Battery control by value iteration: Tang and Zhang (2017), chapter 4.

    G(E, p) = min over moves m of  f(p + grid(m)) + discount * mean over q of G(E + m, q)

E is the charge and p the net load. The book has one kind of slot. Here a cycle of slots may each
have their own loads and cost, so that a day's tariff fits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ampyard.model.slots import Floats

Cost = Callable[[Floats], Floats]
"""Of the kWh taken from the grid, in an array whose first axis is the slot of the cycle."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Cells:
    """A battery whose charge is a whole number of steps. All energies are inside the cells."""

    step_kwh: float
    steps: int
    """The capacity."""
    most_in: int
    """The most steps that one slot can add."""
    most_out: int
    efficiency: float
    """One way."""
    wear_per_kwh: float = 0.0
    """For each kWh taken out."""

    @property
    def levels_kwh(self) -> Floats:
        return np.arange(self.steps + 1.0) * self.step_kwh

    @property
    def moves_kwh(self) -> Floats:
        return np.arange(-self.most_out, self.most_in + 1.0) * self.step_kwh

    def grid_kwh(self, move_kwh: Floats) -> Floats:
        return np.where(move_kwh > 0, move_kwh / self.efficiency, move_kwh * self.efficiency)

    def wear(self, move_kwh: Floats) -> Floats:
        return self.wear_per_kwh * np.maximum(-move_kwh, 0)


@dataclass(frozen=True, slots=True)
class Values:
    """The result of value iteration, by slot of the cycle, net load and level of charge."""

    cost_to_go: Floats
    later: Floats
    """The discounted cost to expect after the slot, if it ends at that level."""
    move_kwh: Floats
    """The best change of charge."""


def value_iteration(
    cells: Cells,
    net_kwh: Floats,
    cost: Cost,
    discount: float,
    gap: float = 1e-3,
    persistence: float = 0.0,
) -> Values:
    """Finds the battery's best move in each state, by Algorithm 3.

    `net_kwh` holds equally likely net loads, by slot of the cycle and case.

    With chance `persistence` a case holds for the next slot; the book draws each one afresh.
    The result is within `gap` of the optimum. Sweeps stop once they move all states alike, as the
    rest is then a geometric series; the book's rule needs thousands when `discount` is near 1.
    """
    if not (0 <= discount < 1 and 0 <= persistence <= 1 and gap > 0):
        raise ValueError("discount must be in [0, 1), persistence in [0, 1] and gap above 0")
    moves = cells.moves_kwh
    now = cost(net_kwh[:, :, None] + cells.grid_kwh(moves)) + cells.wear(moves)
    if not np.isfinite(now).all():
        raise ValueError("costs must be finite")
    to_go, later = np.zeros((2, *net_kwh.shape, cells.steps + 1))
    padded = np.full((net_kwh.shape[1], cells.steps + len(moves)), np.inf)
    within = padded[:, cells.most_out : cells.most_out + cells.steps + 1]
    by_move = sliding_window_view(padded, len(moves), axis=1)
    slots = len(net_kwh)
    series = 1 / (1 - discount**slots)
    while True:
        following = before = to_go[0].copy()
        for slot in reversed(range(slots)):
            expected = persistence * following + (1 - persistence) * following.mean(axis=0)
            later[slot] = within[:] = discount * expected
            following = to_go[slot] = (now[slot, :, None] + by_move).min(axis=2)
        change = following - before
        if np.ptp(change) <= max(gap / series, 1e-12 * np.abs(following).max()):
            break
    best = np.zeros(to_go.shape, dtype=int)
    for slot in range(slots):
        within[:] = later[slot]
        best[slot] = (now[slot, :, None] + by_move).argmin(axis=2)
    rest = (change.mean() * series * discount ** np.arange(slots, 0, -1))[:, None, None]
    return Values(to_go + rest, later + rest, moves[best])


def thresholds(cells: Cells, net_kwh: Floats, cost: Cost, values: Values) -> tuple[Floats, Floats]:
    """Returns Theorem 4.1's two levels for each state.

    The battery charges up to the first, and discharges to the second.

    Each is the best level to move to, were power no limit and every move priced in that direction.
    """
    levels = cells.levels_kwh
    move = levels - levels[:, None]
    net, later = net_kwh[:, :, None, None], values.later[:, :, None]
    charging = cost(net + move / cells.efficiency) + later
    discharging = cost(net + move * cells.efficiency) - cells.wear_per_kwh * move + later
    return levels[charging.argmin(axis=3)], levels[discharging.argmin(axis=3)]


def short_sighted_discount(cells: Cells, net_kwh: Floats) -> float:
    """Returns the discount up to which a quadratic cost only drains the battery.

    This is Proposition 4.2.
    """
    least, most = cells.grid_kwh(cells.moves_kwh[[0, -1]])
    if net_kwh.min() < cells.most_out * cells.step_kwh:
        return 0.0
    return float((net_kwh.min() + least) / (net_kwh.max() + most))
