"""One LP or MIP, edited and solved again many times."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyfrndp.lp.continuous import Continuous
from pyfrndp.lp.integer import solve_integer
from pyfrndp.lp.powers import Tangents
from pyfrndp.lp.problem import Problem
from pyfrndp.lp.solution import Solution
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Floats, Ints


class LinearProgram:
    """A subproblem to be solved, without its integrality if `relaxed`.

    `interior` starts with the interior-point method. Every number is in the subproblem's units.
    The rows that its powers need are kept out of the caller's sight and numbering.
    """

    def __init__(self, sub: Subproblem, *, relaxed: bool = False, interior: bool = False) -> None:
        self._problem, self._interior = Problem.of(sub), interior
        self.integer = not relaxed and bool(sub.integer.any())
        # It is made at the first solve, when rows can be scaled knowing which columns are fixed.
        self._solver: Continuous | None = None
        # The problem's number for each of the caller's rows.
        self._rows = np.arange(len(sub.row_lower))
        self._tangents = sub.powers and Tangents(sub.powers, self._problem, self._add_rows)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._problem.cost)

    def add_columns(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        units: Floats,
        entries: sparse.csc_array | None = None,
    ) -> None:
        if entries is not None:
            columns = self.shape[1] + np.arange(len(cost)).repeat(np.diff(entries.indptr))
            self._problem.add_entries(self._rows[entries.indices], columns, entries.data)
        self._problem.add_columns(cost, lower, upper, units)
        if self._solver:
            self._solver.highs.add_columns()

    def add_rows(self, entries: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self._rows = np.append(self._rows, len(self._problem.row_lower) + np.arange(len(lower)))
        self._add_rows(entries, lower, upper)

    def _add_rows(
        self, entries: sparse.csr_array, lower: Floats, upper: Floats | None = None
    ) -> None:
        upper = np.full(len(lower), np.inf) if upper is None else upper
        rows = len(self._problem.row_lower) + np.arange(len(lower)).repeat(np.diff(entries.indptr))
        self._problem.add_entries(rows, entries.indices.astype(np.intp), entries.data)
        self._problem.add_rows(lower, upper)
        if self._solver:
            self._solver.highs.add_rows()

    def delete_columns(self, columns: Ints) -> None:
        self._problem.keep_columns(np.bincount(columns, minlength=self.shape[1]) == 0)
        if self._solver:
            self._solver.highs.delete_columns(columns)

    def delete_rows(self, rows: Ints) -> None:
        gone = self._rows[rows]
        kept = np.bincount(gone, minlength=len(self._problem.row_lower)) == 0
        self._rows = (kept.cumsum() - 1)[np.delete(self._rows, rows)]
        self._problem.keep_rows(kept)
        if self._solver:
            self._solver.highs.delete_rows(gone)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._problem.cost[columns] = cost
        if self._solver:
            self._solver.highs.update_costs(columns)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._problem.lower[columns], self._problem.upper[columns] = lower, upper
        if self._solver:
            self._solver.highs.update_bounds(columns)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        rows = self._rows[rows]
        self._problem.row_lower[rows], self._problem.row_upper[rows] = lower, upper
        if self._solver:
            self._solver.highs.update_row_bounds(rows)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Each place may be given once."""
        p, width, rows = self._problem, self.shape[1], self._rows[rows]
        p.keep_entries(~np.isin(p.rows * width + p.columns, rows * width + columns))
        p.add_entries(rows, columns, values)
        if self._solver:
            change = np.abs(np.log2(p.row_units() / self._solver.highs.row_units))
            if change[rows].max(initial=0) > 10:
                self._solver = None
            else:
                self._solver.highs.update_entries(np.arange(len(p.rows))[len(p.rows) - len(rows) :])

    def solve_whole(self, columns: Ints, gap: float) -> Solution:
        """With whole numbers in just these columns, to within a relative gap."""
        whole = np.bincount(columns, minlength=self.shape[1]) > 0
        return solve_integer(replace(self._problem, integer=whole), gap)

    def solve(self, *, primal: bool = False) -> Solution:
        """Set `primal` where the last solution is still feasible."""
        if not self._tangents:
            return self._solve(primal)
        solution = self._tangents.solve(self._solve)
        return solution if self.integer else replace(solution, duals=solution.duals[self._rows])

    def _solve(self, primal: bool = False) -> Solution:
        if self.integer:
            return solve_integer(self._problem)
        self._solver = self._solver or Continuous(self._problem, interior=self._interior)
        return self._solver.solve(primal=primal)
