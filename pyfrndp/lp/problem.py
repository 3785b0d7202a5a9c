"""A problem's data in its own units, which solutions are checked against."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyfrndp.program.stages import Subproblem
from pyfrndp.program.units import power_of_two
from pyfrndp.support.arrays import Floats, Ints


@dataclass
class Problem:
    """Minimise `cost @ x` with `lower <= x <= upper` and `row_lower <= A @ x <= row_upper`.

    `A` has the entries `values` at (`rows`, `columns`). The units are as in `Subproblem`.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    units: Floats
    cost_unit: float
    row_lower: Floats
    row_upper: Floats
    rows: Ints
    columns: Ints
    values: Floats

    @staticmethod
    def of(sub: Subproblem) -> "Problem":
        matrix = sub.matrix
        rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
        by_column = (v.copy() for v in (sub.cost, sub.lower, sub.upper, sub.integer, sub.units))
        by_row = (sub.row_lower.copy(), sub.row_upper.copy())
        entries = rows, matrix.indices.astype(np.intp), matrix.data
        return Problem(*by_column, sub.cost_unit, *by_row, *entries)  # type: ignore[arg-type, call-arg]

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, units: Floats) -> None:
        self.cost, self.units = np.append(self.cost, cost), np.append(self.units, units)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.integer = np.append(self.integer, np.zeros(len(cost), bool))

    def add_rows(self, lower: Floats, upper: Floats) -> None:
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)

    def add_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self.rows, self.columns = np.append(self.rows, rows), np.append(self.columns, columns)
        self.values = np.append(self.values, values)

    def keep_entries(self, kept: NDArray[np.bool_]) -> None:
        self.rows, self.columns = self.rows[kept], self.columns[kept]
        self.values = self.values[kept]

    def keep_columns(self, kept: NDArray[np.bool_]) -> None:
        self.cost, self.lower, self.upper = self.cost[kept], self.lower[kept], self.upper[kept]
        self.integer, self.units = self.integer[kept], self.units[kept]
        self.keep_entries(kept[self.columns])
        self.columns = (kept.cumsum() - 1)[self.columns]

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        self.row_lower, self.row_upper = self.row_lower[kept], self.row_upper[kept]
        self.keep_entries(kept[self.rows])
        self.rows = (kept.cumsum() - 1)[self.rows]

    def by_row(self, terms: Floats) -> Floats:
        """Sum a number for each entry."""
        return np.bincount(self.rows, terms, len(self.row_lower)).astype(float, copy=False)

    def by_column(self, terms: Floats) -> Floats:
        return np.bincount(self.columns, terms, len(self.cost)).astype(float, copy=False)

    def row_units(self, first: int = 0) -> Floats:
        """For the rows from `first` on, the geometric mean of their terms' typical sizes.

        Whole and fixed columns count only in rows that have no others. They are exact, so a big-M
        on one of them is no reason to be lax with the rest of its row.
        """
        own = (self.rows >= first) & (self.values != 0)
        rows, columns = self.rows[own] - first, self.columns[own]
        logs = np.log2(np.abs(self.values[own]) * self.units[columns])
        exact = (self.integer | (self.lower == self.upper))[columns]
        weights, count = np.where(exact, 1e-9, 1.0), len(self.row_lower) - first
        totals = np.bincount(rows, weights, count) + 1e-30
        return power_of_two(np.exp2(np.bincount(rows, weights * logs, count) / totals))
