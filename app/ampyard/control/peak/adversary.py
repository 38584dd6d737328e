"""The worst that can happen within the intervals: the program behind both (9) and (15).

Demand is the low end plus *surprises*, each between 0 and a cap and each revealed in a known slot.
A cell's gap makes two: the part that its intra-day interval gives away, and the rest. For a span of
slots, the adversary picks surprises to maximise the *shortfall*: the work that the span encloses,
less the ratio times the sum of its slots' peak estimates.

That is a linear program with a row for every slot and span, of which few bind. So one program
serves all spans: it starts with few rows, gains those that it breaks, and keeps its basis.
"""

from dataclasses import dataclass
from itertools import pairwise

import highspy
import numpy as np

from ampyard.control.peak.intervals import Intervals, enclosed, offline_peak, per_slot
from ampyard.control.policy import PlanningError
from ampyard.model.slots import Floats, Ints

TOLERANCE = 1e-6
"""Of a shortfall, as a share of the highest offline peak that the intervals allow."""
_CELLS_AT_ONCE = 500_000
_ENTRIES_KEPT = 100_000
"""Rows are dense where many cars are uncertain, and then cost less to find again than to keep."""


@dataclass(frozen=True)
class Attack:
    """What one choice of surprises does to a span."""

    work: float
    """The surprises alone."""
    estimates: float


class Adversary:
    def __init__(self, known: Intervals, now: int = -1) -> None:
        """Builds the program for what is known once slot `now` has been seen."""
        self.scale = offline_peak(known.high, known.floor) or 1.0
        self.least = offline_peak(known.low, known.floor)
        self.most = known.high.jobs
        """Every surprise, short of load that would raise its slot's estimate by as much."""
        np.fill_diagonal(self.most, np.minimum(self.most.diagonal(), self.least))
        self._slots = slots = len(known.low.load)
        self._base = enclosed(known.low.jobs)
        self._per_slot = per_slot(slots)
        self._first, self._last, self._told, self._cap = _surprises(known, now)
        self._rows: dict[tuple[int, int, int], None] = {}
        """In order, each row's slot, and the first and last slot of the span that it measures."""
        self._lp = highspy.Highs()  # type: ignore[no-untyped-call]
        self._lp.setOptionValue("output_flag", False)
        self._lp.setOptionValue("presolve", "off")
        self._lp.setOptionValue("simplex_scale_strategy", 0)
        # The estimates come first, then the surprises. With every column boxed, any basis suits
        # the dual simplex method after a change of costs.
        count = len(self._cap)
        low = np.r_[np.full(slots, self.least / self.scale), np.zeros(count)]
        self._lp.addVars(slots + count, low, np.r_[np.full(slots, 2.0), self._cap / self.scale])
        # Estimates never fall. These rows come first, and let each of the others serve later slots.
        rises = np.eye(slots, k=1)[:-1] - np.eye(slots)[:-1]
        self._add_rows(rises, np.zeros(slots - 1))

    def attack(self, start: int, end: int, ratio: float, enough: float) -> Attack | None:
        """The span's worst case, or None if its surprises less `ratio` times its estimates cannot
        come to more than `enough`."""
        if self._lp.getNumNz() > _ENTRIES_KEPT:
            self._drop_slack_rows()
        inside = (self._first >= start) & (self._last <= end)
        slots = np.arange(self._slots)
        costs = np.r_[ratio * ((slots >= start) & (slots <= end)), np.where(inside, -1.0, 1.0)]
        self._lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        while True:
            values = self._solve() * self.scale
            if -(costs @ values) <= enough + TOLERANCE * self.scale:
                return None
            surprises = values[self._slots :] * inside
            estimates, spans = self._estimates(surprises, start, end)
            too_low = estimates > values[start : end + 1] + 1e-9 * self.scale
            broken = np.flatnonzero(too_low & (np.diff(estimates, prepend=-np.inf) > 0))
            rows = [(start + int(i), *divmod(int(spans[i]), self._slots)) for i in broken]
            if not (rows := [row for row in rows if row not in self._rows]):
                return Attack(float(surprises.sum()), float(estimates.sum()))
            self._add(rows)

    def ceilings(self, starts: Ints, ends: Ints, ratio: float, last: tuple[int, int]) -> Floats:
        """Returns, for many spans at once, a bound on what `attack` maximises.

        An estimate is a maximum over spans, so any mean of those spans is a linear floor under it.
        The duals of the `last` span attacked give weights that also suit its neighbours.
        """
        slot, first, final = np.array(list(self._rows), dtype=np.int64).reshape(-1, 3).T
        passed, duals = np.split(np.abs(self._lp.getSolution().row_dual), [self._slots - 1])
        used = np.flatnonzero(duals > 1e-12)
        slot, first, final = slot[used], first[used], final[used]
        weights = (np.arange(self._slots)[:, None] == slot) * duals[used]
        for at, (got, gave) in enumerate(pairwise([0.0, *passed, 0.0])):
            weights[at] += got * weights[at - 1]
            weights[at] /= max(weights[at].sum(), gave + ratio * (at >= last[0]), 1e-12)
        weights = weights[np.clip(np.arange(self._slots), *last)]
        shares = weights * self._per_slot[first, final]
        level = shares @ self._base[first, final] + (1 - weights.sum(axis=1)) * self.least
        holds = (first[:, None] <= self._first) & (self._last <= final[:, None])
        slopes = (shares @ holds) * (np.arange(self._slots)[:, None] >= self._told)
        level, slopes = _running(ratio * level), _running(ratio * slopes)

        found = level[starts] - level[ends + 1]
        step = 1 + _CELLS_AT_ONCE // (1 + len(self._cap))
        for at in range(0, len(starts), step):
            start, end = starts[at : at + step], ends[at : at + step]
            gains = np.maximum(1 + slopes[start] - slopes[end + 1], 0)
            gains *= (self._first >= start[:, None]) & (self._last <= end[:, None])
            found[at : at + step] += gains @ self._cap
        return np.asarray(found)

    def _solve(self) -> Floats:
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise PlanningError(f"the peak guard's program ended as {self._lp.getModelStatus()}")
        return np.asarray(self._lp.getSolution().col_value)

    def _drop_slack_rows(self) -> None:
        basic = highspy.HighsBasisStatus.kBasic
        slack = [status == basic for status in self._lp.getBasis().row_status[self._slots - 1 :]]
        self._lp.deleteRows(sum(slack), (self._slots - 1 + np.flatnonzero(slack)).astype(np.int32))
        self._rows = {row: None for row, drop in zip(self._rows, slack, strict=True) if not drop}

    def _estimates(self, surprises: Floats, start: int, end: int) -> tuple[Floats, Ints]:
        """For each slot from `start` to `end`, the peak estimate and the flat index of its span."""
        estimates = np.empty(end + 1 - start)
        spans = np.empty(end + 1 - start, dtype=np.int64)
        revealed: dict[int, dict[int, Floats]] = {}
        some = np.flatnonzero(surprises > 0)
        arrivals = np.maximum(self._told[some], start) * self._slots + self._first[some]
        keys, places = np.unique(arrivals, return_inverse=True)
        added = np.zeros((len(keys), self._slots))
        np.add.at(added, (places, self._last[some]), surprises[some])
        for key, row in zip(keys.tolist(), added.cumsum(axis=1), strict=True):
            revealed.setdefault(key // self._slots, {})[key % self._slots] = row
        work = self._base.copy()
        for slot in range(start, end + 1):
            if slot == start or slot in revealed:
                for first, row in revealed.get(slot, {}).items():
                    work[: first + 1] += row
                density = (work * self._per_slot).ravel()
                densest = density.argmax()
            estimates[slot - start], spans[slot - start] = density[densest], densest
        return np.maximum(estimates, self.least), spans

    def _add(self, rows: list[tuple[int, int, int]]) -> None:
        """Adds rows that hold a slot's estimate to at least a span's density, as known then."""
        self._rows.update(dict.fromkeys(rows))
        slot, first, last = np.array(rows).T[:, :, None]
        counted = (first <= self._first) & (self._last <= last) & (self._told <= slot)
        share = self._per_slot[first, last]
        matrix = np.hstack([slot == np.arange(self._slots), -share * counted])
        self._add_rows(matrix, (self._base[first, last] * share).ravel() / self.scale)

    def _add_rows(self, matrix: Floats, least: Floats) -> None:
        row, column = np.nonzero(matrix)
        self._lp.addRows(
            len(least),
            least,
            np.full(len(least), highspy.kHighsInf),
            len(row),
            np.searchsorted(row, np.arange(len(least))).astype(np.int32),
            column.astype(np.int32),
            matrix[row, column],
        )


def _surprises(known: Intervals, now: int) -> tuple[Ints, Ints, Ints, Floats]:
    """Returns each surprise's arrival, its deadline, the slot that reveals it, and its cap."""
    low, high = known.low, known.high
    load, cars = high.load - low.load, high.cars - low.cars
    gap = late = cars + np.diag(load)
    if known.width and known.lead:
        late = np.minimum(cars, known.width.cars) + np.diag(np.minimum(load, known.width.load))
        if now >= 0:
            # These slots have had their intra-day intervals.
            late[: now + known.lead + 1] = gap[: now + known.lead + 1]
    caps = np.stack([late, gap - late])
    early, first, last = np.nonzero(caps > 0)
    return first, last, np.maximum(first - early * known.lead, 0), caps[early, first, last]


def _running(values: Floats) -> Floats:
    """Sums down the first axis, after a row of zeros."""
    return np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
