"""A day's demand, interval forecasts of it at two levels, and the least peak in hindsight."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ampyard.model.slots import Floats


@dataclass(frozen=True, eq=False)
class Demand:
    load: Floats
    """By slot, what cannot wait, less solar. It may be negative."""
    cars: Floats
    """`cars[i, j]` arrives in slot `i`, and is due by the end of slot `j`."""

    def __post_init__(self) -> None:
        if not len(self.load) or self.cars.shape != self.load.shape * 2:
            raise ValueError("cars must have a row and a column for each slot of load")
        if not (np.isfinite(self.load).all() and np.isfinite(self.cars).all()):
            raise ValueError("demand must be finite")
        if (self.cars < 0).any() or np.tril(self.cars, -1).any():
            raise ValueError("cars cannot need less than nothing, or be due before they arrive")

    @property
    def jobs(self) -> Floats:
        """Returns cars and load in one matrix.

        Load is work that is due in the slot in which it arrives.
        """
        return np.asarray(self.cars + np.diag(self.load), dtype=float)

    def where(self, slots: NDArray[np.bool_], other: "Demand") -> "Demand":
        """Returns this demand, but with what `other` brings in the marked slots."""
        load = np.where(slots, other.load, self.load)
        return Demand(load, np.where(slots[:, None], other.cars, self.cars))


@dataclass(frozen=True, eq=False)
class Intervals:
    """The two-level increasing precision model, (1) to (3)."""

    low: Demand
    high: Demand
    width: Demand | None = None
    """The widest that each intra-day interval will be. Without it, there will be none."""
    lead: int = 0
    """How many slots ahead an intra-day interval comes."""
    floor: float = 0.0
    """A peak that is paid for already, such as the month's so far."""

    def __post_init__(self) -> None:
        if (self.low.load > self.high.load).any() or (self.low.cars > self.high.cars).any():
            raise ValueError("an interval's low end is above its high end")
        if self.lead < 0 or self.floor < 0 or (self.width and (self.width.load < 0).any()):
            raise ValueError("width, lead and floor cannot be negative")

    def seen(
        self, slot: int, actual: Demand, near: tuple[Demand, Demand] | None = None
    ) -> "Intervals":
        """What is known in `slot`: `actual` up to it, and the intra-day low and high ends in `near`
        for `lead` slots more. Neither is read any further, and both may belie the day-ahead ends.
        """
        slots = np.arange(len(actual.load))
        low, high = self.low, self.high
        if near:
            told = slots <= slot + self.lead
            low, high = low.where(told, near[0]), high.where(told, near[1])
        past = slots <= slot
        return replace(self, low=low.where(past, actual), high=high.where(past, actual))


def enclosed(jobs: Floats) -> Floats:
    """Returns at `[i, j]` the work that arrives in slot `i` or later, and is due by slot `j`."""
    return np.asarray(jobs[::-1].cumsum(axis=0)[::-1].cumsum(axis=1))


def per_slot(slots: int) -> Floats:
    """Returns at `[i, j]` one over the number of slots from `i` to `j`, or 0 if there are none."""
    lengths = 1 + np.arange(slots) - np.arange(slots)[:, None]
    return np.asarray(np.triu(1 / np.maximum(lengths, 1)))


def offline_peak(demand: Demand, floor: float = 0.0) -> float:
    """Returns the least peak that meets every deadline: that of the densest span of slots, (7).

    Of `Intervals.low`, this is the peak estimate (8), as more demand never lowers a peak.
    """
    return max(floor, float((enclosed(demand.jobs) * per_slot(len(demand.load))).max()))
