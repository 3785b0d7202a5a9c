"""One HiGHS problem, edited and solved again many times."""

from typing import TypeAlias

import highspy
import numpy as np
from scipy import sparse

from pyfrndp.arrays import Floats, Ints
from pyfrndp.errors import SolverError
from pyfrndp.program.stages import Subproblem
from pyfrndp.workers import OutOfTime, current_workers

Options: TypeAlias = dict[str, bool | int | float | str]

_DUAL, _PRIMAL = 1, 4
# With more rows than this, half as many pivots take about as long as an interior-point solve.
_LARGE = 6000
_TOLERANCE, _ROUNDING = 1e-7, 1e-14
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_USUAL: Options = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "random_seed": 0,
    "run_crossover": "on",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": _TOLERANCE,
    # Undoing a perturbation takes more pivots than a warm solve of a degenerate day does.
    _PERTURBATION: 0.0,
}
_FROM_SCRATCH: Options = {
    "solver": "choose",
    "presolve": "on",
    _PERTURBATION: 1.0,
}
_INTEGER: Options = {
    "mip_rel_gap": 1e-9,
    # The MIP solver also takes this as its rounding margin, and with less it cuts off optima.
    "small_matrix_value": 1e-9,
    # It takes longer than the rest of a small solve does.
    "mip_heuristic_run_feasibility_jump": False,
}
# Each retry adds to the ones before it. `threads = 0` accepts a scheduler that another library
# has already sized.
_RETRIES: tuple[tuple[bool, Options], ...] = (
    (False, {"threads": 0, "simplex_strategy": _DUAL, _PERTURBATION: 1.0}),
    (True, {"simplex_iteration_limit": highspy.kHighsIInf}),
    (True, {"random_seed": 1, "presolve": "on"}),
    (True, {"solver": "ipm", "run_crossover": "on"}),
)


class LinearProgram:
    """A subproblem in the solver.

    `relaxed` drops its integrality. The interior-point method is many times faster on a large
    problem from a poor start, so `interior` uses it for the first solve.
    """

    def __init__(
        self,
        sub: Subproblem,
        *,
        relaxed: bool = False,
        interior: bool = False,
    ) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.integer = not relaxed and bool(sub.integer.any())
        self._warm = not (interior or self.integer)
        self._usual = _USUAL if self._warm else _USUAL | _FROM_SCRATCH
        self._usual = self._usual | _INTEGER if self.integer else self._usual
        self._set(self._usual)
        if interior and not self.integer:
            self._set({"solver": "ipm"})
        self.add_columns(sub.cost, sub.lower, sub.upper)
        self.add_rows(sub.matrix, sub.row_lower, sub.row_upper)
        if self.integer:
            whole = np.flatnonzero(sub.integer).astype(np.int32)
            _check(self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), "u1")))

    @property
    def shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csc_array | None = None
    ) -> None:
        if entries is None:
            entries = sparse.csc_array((self.shape[0], len(cost)))
        _check(self._highs.addCols(len(cost), cost, lower, upper, *_packed(entries)))

    def add_rows(self, entries: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        _check(self._highs.addRows(len(lower), lower, upper, *_packed(entries)))

    def delete_columns(self, columns: Ints) -> None:
        _check(self._highs.deleteCols(len(columns), columns.astype(np.int32)))

    def delete_rows(self, rows: Ints) -> None:
        _check(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        change = self._highs.changeRowsBounds  # type: ignore[attr-defined]
        _check(change(len(rows), rows.astype(np.int32), lower, upper))

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        _check(self._highs.changeCoeff(row, column, value))

    def solve(self, *, primal: bool = False) -> float:
        """Return the optimal value or, with integers, the proven bound under it.

        Set `primal` where the last solution is still feasible.
        """
        large = self._warm and self.shape[0] > _LARGE
        if self._warm:
            # Unperturbed pivots can cycle, so the first attempts are cut short.
            patience = self.shape[0] // 2 if large else 1000 + 20 * sum(self.shape)
            strategy = _PRIMAL if primal else _DUAL
            self._set({"simplex_strategy": strategy, "simplex_iteration_limit": patience})
        if not (self._run() or (large and self._run_interior())):
            self._retry()
        self._set({"solver": self._usual["solver"]})
        if self.integer:
            return self._highs.getInfo().mip_dual_bound
        return self._highs.getObjectiveValue()

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def _set(self, options: Options) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def _run(self) -> bool:
        seconds = current_workers().seconds_left()
        if seconds <= 0:
            raise OutOfTime
        # HiGHS's clock adds up over every solve of one instance.
        self._set({"time_limit": self._highs.getRunTime() + seconds})
        ran = self._highs.run() != highspy.HighsStatus.kError
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTime
        # HiGHS can call a solution optimal that, once unscaled, breaks a row by far too much.
        tolerance = float(self._highs.getOptionValue("primal_feasibility_tolerance")[1])
        broken = self._highs.getInfoValue("max_primal_infeasibility")[1] > 10 * tolerance
        return ran and status == highspy.HighsModelStatus.kOptimal and (self.integer or not broken)

    def _run_interior(self) -> bool:
        self._set({"solver": "ipm", "simplex_iteration_limit": highspy.kHighsIInf})
        self._highs.clearSolver()
        return self._run()

    def _status(self) -> str:
        return self._highs.modelStatusToString(self._highs.getModelStatus())

    def _allow_for_rounding(self) -> None:
        """HiGHS's tolerance is absolute, and no double near 1e10 can meet it."""
        found = self._highs.getSolution()
        rounding = _ROUNDING * np.abs(found.col_value + found.row_value).max(initial=0)
        if _TOLERANCE < rounding < 1:
            self._set({"primal_feasibility_tolerance": float(rounding)})

    def _retry(self) -> None:
        try:
            for cold, options in _RETRIES:
                current_workers().retries.append(self._status())
                self._allow_for_rounding()
                if cold:
                    self._highs.clearSolver()
                self._set(options | {"solver": "choose"} if self.integer else options)
                if self._run():
                    return
            raise SolverError(f"HiGHS reports '{self._status()}' after {len(_RETRIES)} retries")
        finally:
            self._set({name: value for name, value in self._usual.items() if name != "threads"})


def _packed(
    entries: sparse.csr_array | sparse.csc_array,
) -> tuple[int, np.typing.NDArray[np.int32], np.typing.NDArray[np.int32], Floats]:
    starts = entries.indptr[:-1].astype(np.int32)
    return entries.nnz, starts, entries.indices.astype(np.int32), entries.data


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the data, most likely for a number of 1e15 or more")
