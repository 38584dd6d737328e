"""What the flattening algorithms take and give, and the water level that they all look for."""

from typing import NamedTuple

import numpy as np

from ampyard.model.slots import Floats


class Cars(NamedTuple):
    """The cars to schedule, with an entry for each in every array.

    Times are in hours, from any origin.
    """

    arrival: Floats
    departure: Floats
    energy_kwh: Floats
    max_kw: Floats

    def hours_in(self, edges: Floats) -> Floats:
        """Returns how long each car is parked between each pair of edges."""
        return np.diff(np.clip(edges, self.arrival[:, None], self.departure[:, None]), axis=1)


class Schedule(NamedTuple):
    """A schedule in which car `i` draws `kw[i, k]` from `edges[k]` to `edges[k + 1]`."""

    edges: Floats
    kw: Floats

    def cost(self, a: float = 0.0, b: float = 1.0) -> float:
        """Returns the integral of `a * load + b * load ** 2`, which is (2.6) with no base load."""
        load_kw = self.kw.sum(axis=0)
        return float((a * load_kw + b * load_kw**2) @ np.diff(self.edges))


def water_level(bottom: Floats, top: Floats, width: Floats, amount: float) -> float:
    """The level at which vessels hold `amount` in all, or the highest top if they cannot."""
    marks = np.concatenate([bottom, top])
    order = np.argsort(marks, kind="stable")
    marks = marks[order]
    widths = np.maximum(np.concatenate([width, -width])[order].cumsum(), 0)
    held = np.concatenate([[0.0], (widths[:-1] * np.diff(marks)).cumsum()])
    return float(np.interp(amount, held, marks))
