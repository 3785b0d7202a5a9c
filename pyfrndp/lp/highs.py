"""A problem as HiGHS holds it. HiGHS's tolerances are absolute, so it gets scaled units."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias

import highspy
import numpy as np

from pyfrndp.lp.problem import Problem
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import OutOfTime, Workers, current_workers

Options: TypeAlias = dict[str, bool | int | float | str]

# A unit becomes this number, so that HiGHS's tolerance of 1e-7 is under 1e-9 of it.
_UNIT = 128.0
_ALWAYS: Options = {
    "output_flag": False,
    "threads": 1,
    "large_matrix_value": 1e300,
    "infinite_cost": 1e300,
}
# A MIP, or an LP with more entries than this, may run long enough to need stopping. Asking whether
# to stop would slow the many short runs.
_LONG = 50_000
_Status = highspy.HighsModelStatus


class Highs:
    """It copies `problem`, and is then told of each change to it. Scales are powers of two.

    HiGHS can't hold a tiny entry, so those are left out here. The check of a solution sees them.
    """

    def __init__(self, problem: Problem, options: Options, *, integer: bool = False) -> None:
        self._problem, self._highs = problem, highspy.Highs()  # type: ignore[no-untyped-call]
        # The MIP solver also takes this as its rounding margin, and with less it cuts off optima.
        self._tiny = 1e-9 if integer else 1e-12
        self.set(_ALWAYS | {"small_matrix_value": self._tiny} | options)
        self._cost_scale = problem.cost_unit / _UNIT**2
        self._scales, self.row_units = np.empty(0), np.empty(0)
        self._whole = integer
        self.add_columns()
        self.add_rows()
        if integer:
            whole = np.flatnonzero(problem.integer).astype(np.int32)
            _check(self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), "u1")))

    def set(self, options: Options) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def add_columns(self) -> None:
        """Take in the problem's new columns, with their entries in the rows that are here."""
        p, first = self._problem, len(self._scales)
        scales = np.where(p.integer[first:] & self._whole, 1, p.units[first:] / _UNIT)
        self._scales = np.append(self._scales, scales)
        cost = p.cost[first:] * scales / self._cost_scale
        lower, upper = _held(p.lower[first:] / scales, p.upper[first:] / scales)
        new = np.flatnonzero((p.columns >= first) & (p.rows < len(self.row_units)))
        entries = self._packed(new, p.columns[new] - first, p.rows[new], len(cost))
        _check(self._highs.addCols(len(cost), cost, lower, upper, *entries))

    def add_rows(self) -> None:
        p, first = self._problem, len(self.row_units)
        self.row_units = np.append(self.row_units, p.row_units(first))
        lower, upper = self._row_bounds(slice(first, None))
        new = np.flatnonzero(p.rows >= first)
        entries = self._packed(new, p.rows[new] - first, p.columns[new], len(lower))
        _check(self._highs.addRows(len(lower), lower, upper, *entries))

    def delete_columns(self, columns: Ints) -> None:
        self._scales = np.delete(self._scales, columns)
        _check(self._highs.deleteCols(len(columns), columns.astype(np.int32)))

    def delete_rows(self, rows: Ints) -> None:
        self.row_units = np.delete(self.row_units, rows)
        _check(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def update_costs(self, columns: Ints) -> None:
        cost = self._problem.cost[columns] * self._scales[columns] / self._cost_scale
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost))

    def update_bounds(self, columns: Ints) -> None:
        p, scales = self._problem, self._scales[columns]
        bounds = _held(p.lower[columns] / scales, p.upper[columns] / scales)
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds))

    def update_row_bounds(self, rows: Ints) -> None:
        change = self._highs.changeRowsBounds  # type: ignore[attr-defined]
        _check(change(len(rows), rows.astype(np.int32), *self._row_bounds(rows)))

    def update_entries(self, entries: Ints) -> None:
        p, values = self._problem, self.scaled_entries(entries)
        values = np.where(np.abs(values) > self._tiny, values, 0)
        for entry in zip(p.rows[entries], p.columns[entries], values, strict=True):
            status = self._highs.changeCoeff(*entry)
            # It warns that it drops an entry of 0, which changes nothing.
            if entry[2] or status != highspy.HighsStatus.kWarning:
                _check(status)

    def scaled_entries(self, entries: Ints) -> Floats:
        p = self._problem
        factors = self._scales[p.columns[entries]] * _UNIT / self.row_units[p.rows[entries]]
        return p.values[entries] * factors

    def run(self, *, cold: bool = False) -> bool:
        """Solve, and say whether HiGHS holds the result to be optimal."""
        workers = current_workers()
        seconds = workers.seconds_left()
        if seconds <= 0:
            raise OutOfTime
        if cold:
            self._highs.clearSolver()
        # An LP's clock adds up over all the runs of one instance, and a MIP's starts afresh.
        self.set({"time_limit": seconds + (0 if self._whole else self._highs.getRunTime())})
        long = self._whole or len(self._problem.rows) > _LONG
        with self._stoppable(workers) if long else nullcontext():
            ran = self._highs.run() != highspy.HighsStatus.kError
        status = self._highs.getModelStatus()
        if status in (_Status.kTimeLimit, _Status.kInterrupt):
            raise OutOfTime
        return ran and status == _Status.kOptimal

    @contextmanager
    def _stoppable(self, workers: Workers) -> Iterator[None]:
        """Have HiGHS ask, as it goes, whether its result is still wanted."""

        def ask(event: Any) -> None:
            event.data_in.user_interrupt = workers.abandoned

        highs = self._highs
        asking = (
            [highs.cbMipInterrupt]
            if self._whole
            else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
        )
        for callback in asking:
            callback.subscribe(ask)
        try:
            yield
        finally:
            for callback in asking:
                callback.unsubscribe(ask)

    @property
    def status(self) -> str:
        return self._highs.modelStatusToString(self._highs.getModelStatus())

    def result(self) -> tuple[Floats, Floats] | None:
        """The last run's values and duals, in the problem's units, if it left any."""
        found = self._highs.getSolution()
        if not found.value_valid:
            return None
        duals = np.array(found.row_dual) if found.dual_valid else np.zeros(len(self.row_units))
        factors = self._cost_scale * _UNIT / self.row_units
        return np.array(found.col_value) * self._scales, duals * factors

    def ray(self) -> Floats:
        """The weights on the rows by which HiGHS found the problem infeasible, or zeros."""
        _, found, ray = self._highs.getDualRay()  # type: ignore[attr-defined]
        return np.array(ray) / self.row_units if found else np.zeros(len(self.row_units))

    def mip_bound(self) -> float:
        return float(self._highs.getInfoValue("mip_dual_bound")[1]) * self._cost_scale

    def _row_bounds(self, rows: Ints | slice) -> tuple[Floats, Floats]:
        p, scales = self._problem, self.row_units[rows] / _UNIT
        return _held(p.row_lower[rows] / scales, p.row_upper[rows] / scales)

    def _packed(
        self, entries: Ints, lines: Ints, places: Ints, count: int
    ) -> tuple[int, np.typing.NDArray[np.int32], np.typing.NDArray[np.int32], Floats]:
        """Entries as HiGHS takes them, for `count` new rows or columns that `lines` number."""
        values = self.scaled_entries(entries)
        kept = np.flatnonzero(np.abs(values) > self._tiny)
        kept = kept[np.argsort(lines[kept], kind="stable")]
        starts = np.searchsorted(lines[kept], np.arange(count)).astype(np.int32)
        return len(kept), starts, places[kept].astype(np.int32), values[kept]


def _held(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """HiGHS takes 1e20 as infinite, and refuses that on a bound's wrong side."""
    return np.minimum(lower, 1e19), np.maximum(upper, -1e19)


def _check(status: highspy.HighsStatus) -> None:
    """A warning means that HiGHS changed the data."""
    if status != highspy.HighsStatus.kOk:
        raise SolverError("HiGHS did not take the data as it was given")
