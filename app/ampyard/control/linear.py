"""A linear program that is built in blocks of columns and rows, and solved by HiGHS."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from ampyard.control.policy import PlanningError
from ampyard.model.slots import Floats, Ints


class Program:
    """Minimise `cost @ x`, where each row's sum is at most its top."""

    def __init__(self) -> None:
        self._columns: list[Floats] = [np.zeros((3, 0))]
        self._tops: list[Floats] = [np.zeros(0)]
        self._entries: list[Floats] = [np.zeros((3, 0))]
        self._width = self._height = 0

    def columns(self, cost: ArrayLike, high: ArrayLike, low: ArrayLike = 0.0) -> Ints:
        self._columns.append(block := stacked(cost, low, high))
        self._width += block.shape[1]
        return np.arange(self._width - block.shape[1], self._width)

    def rows(self, tops: ArrayLike) -> Ints:
        self._tops.append(block := np.asarray(tops, dtype=float).ravel())
        self._height += len(block)
        return np.arange(self._height - len(block), self._height)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """The three are broadcast together."""
        self._entries.append(stacked(rows, columns, values))

    def solve(self, time_limit_s: float) -> Floats:
        cost, low, high = np.hstack(self._columns)
        entries = np.hstack(self._entries)
        rows, columns, values = entries[:, entries[2] != 0]
        places = rows.astype(np.int64), columns.astype(np.int64)
        result = linprog(  # type: ignore[call-overload]  # the stubs omit sparse matrices
            cost,
            sp.csr_array((values, places), shape=(self._height, self._width)),
            np.concatenate(self._tops),
            bounds=np.column_stack([low, high]),
            method="highs",
            options={"time_limit": time_limit_s},
        )
        if not result.success or result.x is None:
            raise PlanningError(result.message)
        return np.asarray(np.clip(result.x, low, high))


def stacked(*parts: ArrayLike) -> Floats:
    """The parts broadcast together, one flat row each."""
    return np.array(np.broadcast_arrays(*parts), dtype=float).reshape(len(parts), -1)
