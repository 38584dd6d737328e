"""A linear program that HiGHS keeps between solves, and the bill that every model here shares."""

from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from ampyard.control.linear import stacked
from ampyard.fleet.depot.values import Day
from ampyard.model.slots import SLOT_H, Floats, Ints

INF = np.inf


class Solution(NamedTuple):
    cost: float
    values: Floats
    duals: Floats
    bound: float
    """No solution costs less."""


class Program:
    """Minimises. Add columns, rows and entries first; once solved, only costs and limits change."""

    def __init__(self, **options: bool | float | str) -> None:
        self._columns = [np.zeros((4, 0))]
        self._rows = [np.zeros((2, 0))]
        self._entries = [np.zeros((3, 0))]
        self.width = self._height = 0
        self._whole = self._passed = False
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {"output_flag": False, "parallel": "off", **options}.items():
            self._highs.setOptionValue(name, value)

    def columns(
        self, cost: ArrayLike, low: ArrayLike = 0.0, high: ArrayLike = INF, *, whole: bool = False
    ) -> Ints:
        """The arguments are broadcast together, here and below."""
        shape = np.broadcast(cost, low, high).shape
        self._columns.append(block := stacked(cost, low, high, whole))
        self._whole |= whole
        self.width += block.shape[1]
        return np.arange(self.width - block.shape[1], self.width).reshape(shape)

    def rows(self, low: ArrayLike, high: ArrayLike, *terms: tuple[ArrayLike, ArrayLike]) -> Ints:
        """Each term is columns and their factors. Terms are broadcast with the limits."""
        shape = np.broadcast(low, high, *(part for term in terms for part in term)).shape
        self._rows.append(block := stacked(np.broadcast_to(low, shape), high))
        self._height += block.shape[1]
        rows = np.arange(self._height - block.shape[1], self._height).reshape(shape)
        for columns, factors in terms:
            self.add(rows, columns, factors)
        return rows

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        self._entries.append(stacked(rows, columns, factors))

    def limit_columns(self, columns: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        self._pass()
        places, lows, highs = stacked(columns, low, high)
        self._highs.changeColsBounds(len(places), places.astype(np.int32), lows, highs)

    def limit_rows(self, rows: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        self._pass()
        places, lows, highs = stacked(rows, low, high)
        for place, lowest, highest in zip(places.astype(int), lows, highs, strict=True):
            self._highs.changeRowBounds(place, lowest, highest)

    def solve(self, time_limit_s: float = INF) -> Solution | None:
        """None if it has no solution, or none was found in time."""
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
        bound = info.mip_dual_bound if self._whole else cost
        return Solution(cost, np.array(found.col_value), np.array(found.row_dual), bound)

    def is_infeasible(self) -> bool:
        """Whether the last solve proved that there is no solution."""
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible

    def _pass(self) -> None:
        if self._passed:
            return
        self._passed = True
        cost, low, high, whole = np.hstack(self._columns)
        entries = np.hstack(self._entries)
        rows, columns, factors = entries[:, entries[2] != 0]
        places = rows.astype(np.int64), columns.astype(np.int64)
        matrix = csc_array((factors, places), shape=(self._height, self.width))
        row_low, row_high = np.hstack(self._rows)
        self._highs.passModel(
            self.width, self._height, matrix.nnz,
            int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
            cost, low, high, row_low, row_high,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            whole.astype(np.int32),
        )  # fmt: skip


def supply_kw(day: Day) -> Floats:
    return np.minimum(day.limit_kw, day.depot.ports * day.depot.port_kw)


def dearest_per_kwh(day: Day) -> float:
    """More than a kWh in a battery can add to the bill, and the scale of every penalty."""
    drawn = np.abs(day.solar_per_kwh).max() + np.abs(day.per_kwh).max()
    return float(0.01 + drawn + sum(d.per_kw for d in day.demand) / SLOT_H) / day.depot.efficiency


def add_bill(program: Program, day: Day, charge_kw: Ints) -> Ints:
    """Charges for these columns, whose last axis is the slot. Returns each slot's balance."""
    grid = program.columns(day.per_kwh * SLOT_H)
    solar = program.columns(day.solar_per_kwh * SLOT_H, high=day.solar_kw)
    program.rows(-INF, supply_kw(day), (grid, 1), (solar, 1))
    for demand in day.demand:
        program.rows(-INF, 0, (grid[demand.applies], 1), (program.columns(demand.per_kw), -1))
    balance = program.rows(0, 0, (grid, 1), (solar, 1))
    program.add(balance, charge_kw, -1)
    return balance
