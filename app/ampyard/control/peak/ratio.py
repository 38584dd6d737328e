"""The optimal competitive ratio, and the bounds on each slot's draw that keep to it.

Both are a maximum over spans of slots. The span with the highest ceiling is solved, its duals lower
the others' ceilings, and those that cannot beat the best so far are never solved.
"""

from dataclasses import dataclass

import numpy as np

from ampyard.control.peak.adversary import TOLERANCE, Adversary
from ampyard.control.peak.intervals import Intervals, enclosed
from ampyard.model.slots import Floats, Ints


@dataclass(frozen=True)
class Bounds:
    """The bounds on one slot's draw from the grid, load included."""

    low: float
    high: float
    ratio: float
    """The ratio that these keep. Carry it to the next slot."""

    def clamp(self, draw: float) -> float:
        return min(max(draw, self.low), self.high)


def optimal_ratio(intervals: Intervals) -> float:
    """The least multiple of the offline peak that an online policy can be sure to keep to, (9)."""
    starts, ends = np.triu_indices(len(intervals.low.load))
    adversary = Adversary(intervals)
    sure, most = (enclosed(jobs)[starts, ends] for jobs in (intervals.low.jobs, adversary.most))
    return _Spans(adversary, starts, ends, sure, most).least_ratio(1.0)


def slot_bounds(
    known: Intervals, slot: int, waiting: Floats, ratio: float, at_least: float = 0.0
) -> Bounds:
    """Returns the bounds, (17) and (12), on draws that meet every deadline and keep the ratio.

    `known` is from `Intervals.seen`. `waiting[j]` is what the cars that are here, this slot's
    arrivals among them, still need by the end of slot `j`.

    If the bounds cross, a forecast was wrong, and the ratio is raised just enough that they meet.
    A caller that will draw `at_least` anyway saves most of the work by saying so: `low` is then
    no less than that, or than `high` if that is lower.
    """
    adversary = Adversary(known, slot)
    ends = np.arange(slot, len(waiting))
    due = known.low.load[slot] + waiting.cumsum()[slot:]
    sure, most = (due + _to_come(jobs, slot) for jobs in (known.low.jobs, adversary.most))
    high = ratio * adversary.least
    later = _Spans(adversary, np.full(len(ends) - 1, slot + 1), ends[1:], sure[1:], most[1:])
    low = later.worst_shortfall(ratio, max(0.0, due[0], min(at_least, high)))
    if low > high + 100 * TOLERANCE * adversary.scale:
        ratio = _Spans(adversary, np.full(len(ends), slot), ends, sure, most).least_ratio(ratio)
        # No ratio lifts an estimate of 0, which leaves the lower bound to decide.
        high = ratio * adversary.least or later.worst_shortfall(ratio, 0.0)
    high = max(high, float(due[0]))
    return Bounds(min(low, high), high, ratio)


def _to_come(jobs: Floats, slot: int) -> Floats:
    """Returns the work that arrives after `slot`, and is due by each slot from that one on."""
    return np.asarray(jobs[slot + 1 :].sum(axis=0).cumsum()[slot:])


@dataclass(frozen=True)
class _Spans:
    adversary: Adversary
    starts: Ints
    ends: Ints
    sure: Floats
    """Each span's work without surprises."""
    most: Floats

    def least_ratio(self, ratio: float) -> float:
        """Finds the first ratio from `ratio` up at which no span falls short (Dinkelbach)."""
        ceilings = self._first_ceilings(ratio)
        while (index := self._highest(ceilings, 0.0)) is not None:
            start, end, sure = self.starts[index], self.ends[index], self.sure[index]
            while (attack := self.adversary.attack(start, end, ratio, -sure)) and attack.estimates:
                if (forced := float(sure + attack.work) / attack.estimates) <= ratio:
                    break
                ratio = forced
            self._lower(ceilings, index, ratio, 0.0)
        return ratio

    def worst_shortfall(self, ratio: float, worst: float) -> float:
        """Returns the largest shortfall of any span, or `worst` if that is larger."""
        ceilings = self._first_ceilings(ratio)
        while (index := self._highest(ceilings, worst)) is not None:
            start, end, sure = self.starts[index], self.ends[index], self.sure[index]
            if attack := self.adversary.attack(start, end, ratio, worst - sure):
                worst = max(worst, sure + attack.work - ratio * attack.estimates)
            self._lower(ceilings, index, ratio, worst)
        return float(worst)

    def _first_ceilings(self, ratio: float) -> Floats:
        """Returns each span's shortfall if every surprise came, and no estimate rose."""
        return np.asarray(self.most - ratio * self.adversary.least * (self.ends + 1 - self.starts))

    def _highest(self, ceilings: Floats, best: float) -> int | None:
        beats = (ceilings > best + TOLERANCE * self.adversary.scale).any()
        return int(ceilings.argmax()) if beats else None

    def _lower(self, ceilings: Floats, solved: int, ratio: float, best: float) -> None:
        ceilings[solved] = -np.inf
        left = np.flatnonzero(ceilings > best)
        last = int(self.starts[solved]), int(self.ends[solved])
        fresh = self.adversary.ceilings(self.starts[left], self.ends[left], ratio, last)
        ceilings[left] = np.minimum(ceilings[left], self.sure[left] + fresh)
