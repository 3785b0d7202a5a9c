"""Solving an LP until its solution passes the check."""

from collections.abc import Iterator
from dataclasses import replace

import highspy
import numpy as np

from pyfrndp.lp.highs import Highs, Options
from pyfrndp.lp.problem import Problem
from pyfrndp.lp.ranges import narrow, narrowed
from pyfrndp.lp.solution import Solution, checked, proves_infeasible
from pyfrndp.program.units import power_of_two
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import current_workers

_DUAL, _PRIMAL = 1, 4
# With more rows than this, half as many pivots take about as long as an interior-point solve.
_LARGE = 6000
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_USUAL: Options = {
    "solver": "simplex",
    "presolve": "off",
    "random_seed": 0,
    "run_crossover": "on",
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
    # Undoing a perturbation takes more pivots than a warm solve of a degenerate day does.
    _PERTURBATION: 0.0,
}
_PATIENT: Options = {"simplex_strategy": _DUAL, "simplex_iteration_limit": highspy.kHighsIInf}
_STRICT: Options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# Whether each retry starts cold, and what it adds to the ones before it. `threads = 0` accepts a
# scheduler that another library has already sized.
_RETRIES: tuple[tuple[bool, Options], ...] = (
    (False, {"threads": 0, "simplex_strategy": _DUAL, _PERTURBATION: 1.0}),
    (True, _PATIENT),
    (False, _STRICT),
    (True, {"random_seed": 1, "presolve": "on"}),
    (True, {"solver": "ipm"}),
)


class Infeasible(SolverError):
    """No point meets the rows."""


class Unbounded(SolverError):
    """The cost has no least value."""


class Continuous:
    """Solves a problem without its integrality, each time from the last basis.

    The interior-point method is many times faster on a large problem from a poor start, so
    `interior` uses it for the first solve.
    """

    def __init__(self, problem: Problem, *, interior: bool = False) -> None:
        self._problem, self._interior = problem, interior
        self.highs = Highs(problem, _USUAL)

    def solve(self, *, primal: bool = False) -> Solution:
        """An optimal solution or, if no retry proves one, the one with the highest bound."""
        best, failures = None, list[str]()
        try:
            for problem, highs in self._runs(primal):
                result = highs.result()
                solution = result and checked(problem, highs.row_units, *result)
                if solution and solution.bound > (best.bound if best else -np.inf):
                    best = solution
                    if best.optimal:
                        break
                if (
                    not best
                    and highs.status == "Infeasible"
                    and proves_infeasible(problem, highs.ray())
                ):
                    raise Infeasible("HiGHS reports 'Infeasible'")
                failures.append(highs.status)
                if failures[-3:] == ["Unbounded"] * 3 and narrow(problem):
                    break
        finally:
            if failures:
                self.highs.set(_USUAL)
        if best:
            current_workers().retries.extend(failures)
            return best
        if failures[-1] == "Optimal":
            raise SolverError("no solution that HiGHS found passes the check")
        error = Unbounded if failures[-1] == "Unbounded" else SolverError
        raise error(f"HiGHS reports '{failures[-1]}' after every retry")

    def _runs(self, primal: bool) -> Iterator[tuple[Problem, Highs]]:
        """Run HiGHS in one way after another. Each comes with the problem in the units used."""
        problem, highs = self._problem, self.highs
        rows, columns = len(problem.row_lower), len(problem.cost)
        # Unperturbed pivots can cycle, so the first attempts are cut short.
        patience = rows // 2 if rows > _LARGE else 1000 + 20 * (rows + columns)
        strategy = _PRIMAL if primal else _DUAL
        highs.set({"simplex_strategy": strategy, "simplex_iteration_limit": patience})
        if self._interior or (not highs.run() and rows > _LARGE):
            highs.set(_PATIENT | {"solver": "ipm", "presolve": "on" if self._interior else "off"})
            self._interior = False
            highs.run(cold=True)
            highs.set({"solver": "simplex", "presolve": "off"})
        yield problem, highs

        last = highs.result()
        for cold, options in _RETRIES:
            highs.set(options)
            highs.run(cold=cold)
            yield problem, highs
            last = highs.result() or last
        if not narrow(problem):
            yield from ((problem, highs) for highs in _fresh_runs(narrowed(problem)))
        problem = _resized(problem, last[0]) if last else problem
        yield from ((problem, highs) for highs in _fresh_runs(problem))


def _fresh_runs(problem: Problem) -> Iterator[Highs]:
    highs = Highs(problem, _USUAL | {_PERTURBATION: 1.0, "threads": 0})
    for cold, options in _RETRIES[1:]:
        highs.set(options)
        highs.run(cold=cold)
        yield highs


def _resized(problem: Problem, values: Floats) -> Problem:
    """In units that suit a solution which is far larger than the usual units foresaw."""
    ratios = np.abs(np.nan_to_num(values)) / problem.units
    usual = max(float(np.quantile(ratios[ratios > 0], 0.25)), 1.0) if ratios.any() else 1.0
    factor = float(power_of_two(usual))
    units = problem.units * power_of_two(np.maximum(ratios, usual))
    return replace(problem, units=units, cost_unit=problem.cost_unit * factor)
