"""Builds a program block by block, and hands it to HiGHS as one sparse matrix."""

from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from ampyard.lp import PlanningError
from ampyard.model.slots import Floats, Ints

Term = tuple[ArrayLike, ArrayLike]
"""Columns, and the factor of each."""

# Not `threads`: HiGHS refuses a count other than that of an earlier solve by anyone.
_OPTIONS: dict[str, bool | float | str] = {"output_flag": False, "parallel": "off"}


class Solution(NamedTuple):
    cost: float
    values: Floats
    """The value of each column, within its bounds."""
    duals: Floats
    """What one unit more of each row's limit would add to the cost."""
    bound: float
    """No solution costs less."""


class Program:
    """Minimises the cost of its columns, within their bounds and the limits of its rows.

    Each method broadcasts its arguments together, and returns indices of that shape. Add columns,
    rows and entries first. After that only limits change, and each solve starts from the last.
    """

    def __init__(self, cost_scale: float = 1.0, **highs_options: bool | float | str) -> None:
        """HiGHS sees costs `cost_scale` times as large, which can lift them above its tolerance."""
        self._scale = cost_scale
        self._columns = [np.zeros((4, 0))]
        self._rows = [np.zeros((2, 0))]
        self._entries = [np.zeros((3, 0))]
        self._width = self._height = 0
        self._whole = self._passed = False
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in (_OPTIONS | highs_options).items():
            self._highs.setOptionValue(name, value)

    def columns(
        self, cost: ArrayLike, high: ArrayLike = np.inf, low: ArrayLike = 0, *, whole: bool = False
    ) -> Ints:
        """Adds variables, which take only whole numbers if `whole` is set."""
        shape, first = np.broadcast(cost, high, low).shape, self._width
        self._columns.append(block := _stacked(cost, low, high, whole))
        self._whole |= whole
        self._width += block.shape[1]
        return np.arange(first, self._width).reshape(shape)

    def rows(self, high: ArrayLike, *terms: Term, low: ArrayLike = -np.inf) -> Ints:
        """Adds rows whose sums lie between `low` and `high`. `add` can give them more terms."""
        shape = np.broadcast(high, low, *(part for term in terms for part in term)).shape
        self._rows.append(block := _stacked(np.full(shape, low), high))
        first, self._height = self._height, self._height + block.shape[1]
        rows = np.arange(first, self._height).reshape(shape)
        for columns, factors in terms:
            self.add(rows, columns, factors)
        return rows

    def equations(self, total: ArrayLike, *terms: Term) -> Ints:
        """Adds rows whose sums equal `total`."""
        return self.rows(total, *terms, low=total)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        """Adds columns to rows. Factors that meet in one place are summed."""
        self._entries.append(_stacked(rows, columns, factors))

    def limit_columns(self, columns: Ints, high: ArrayLike) -> None:
        """Gives columns a new upper bound."""
        self._pass()
        self._high[columns] = high
        at = columns.ravel().astype(np.int32)
        self._highs.changeColsBounds(len(at), at, self._low[at], self._high[at])

    def set_totals(self, equations: Ints, totals: ArrayLike) -> None:
        """Gives equations a new total."""
        self._pass()
        for row, total in _stacked(equations, totals).T:
            self._highs.changeRowBounds(int(row), total, total)

    def start_from(self, solved: "Program") -> None:
        """Starts the next solve where another program ended, if both have as many columns.

        That saves steps where the two are alike, and leaves the least cost as it is.
        """
        self._pass()
        if self._width == solved._width:
            basis, more = solved._highs.getBasis(), self._height - solved._height
            if more:
                slack = [highspy.HighsBasisStatus.kBasic] * more
                basis.row_status = (basis.row_status + slack)[: self._height]
                basis.alien = True  # HiGHS then repairs it
            self._highs.setBasis(basis)

    def solve(self, time_limit_s: float = np.inf) -> Solution:
        """Returns the solution as `try_solve` does, but raises `PlanningError` without one."""
        if found := self.try_solve(time_limit_s):
            return found
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        raise PlanningError(f"the solver stopped: {status}")

    def try_solve(self, time_limit_s: float = np.inf) -> Solution | None:
        """Returns the optimum, or None if there is none or the time runs out.

        With whole columns, the best solution that was found in time will do.
        """
        self._pass()
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + max(time_limit_s, 0.0))
        highs.run()
        info = highs.getInfo()
        if self._whole:
            if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
                return None
        elif highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found, cost = highs.getSolution(), info.objective_function_value
        values = np.clip(found.col_value, self._low, self._high)
        bound = info.mip_dual_bound if self._whole else cost
        scale = self._scale
        return Solution(cost / scale, values, np.array(found.row_dual) / scale, bound / scale)

    def is_infeasible(self) -> bool:
        """Returns whether the last solve proved that there is no solution."""
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible

    def _pass(self) -> None:
        if self._passed:
            return
        self._passed = True
        cost, self._low, self._high, whole = np.concatenate(self._columns, axis=1)
        rows, columns, factors = np.concatenate(self._entries, axis=1)
        # Sorted by column, then row. A SciPy matrix takes longer to make than a small solve.
        places = (columns * self._height + rows).astype(np.int64)
        places, entry = np.unique(places[factors != 0], return_inverse=True)
        starts = np.searchsorted(places, np.arange(self._width + 1) * self._height)
        row_low, row_high = np.concatenate(self._rows, axis=1)
        self._highs.passModel(
            self._width, self._height, len(places),
            int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
            cost * self._scale, self._low, self._high, row_low, row_high,
            starts.astype(np.int32), (places % self._height).astype(np.int32),
            np.bincount(entry, factors[factors != 0]).astype(float), whole.astype(np.int32),
        )  # fmt: skip


def _stacked(*parts: ArrayLike) -> Floats:
    """Broadcasts the parts together, and returns each as one flat row."""
    block = np.empty((len(parts), *np.broadcast(*parts).shape))
    for index, part in enumerate(parts):
        block[index] = part
    return block.reshape(len(parts), -1)
