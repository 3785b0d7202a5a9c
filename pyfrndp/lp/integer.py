"""Solving a MIP so that its solution is whole and feasible as it stands.

HiGHS takes 5e-7 as a whole number, which a big-M of 1e7 turns into 5 of something for nothing. So
its solution is rounded, and the continuous columns are solved again. If that costs more than the
bound, we branch on the column whose rounding mattered most.

No duals prove a MIP's bound. HiGHS's is relied on only where the problem's numbers are close
together, and elsewhere the branches are bounded by their checked LPs.
"""

import heapq
import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyfrndp.lp.continuous import Continuous, Infeasible
from pyfrndp.lp.highs import Highs, Options
from pyfrndp.lp.problem import Problem
from pyfrndp.lp.ranges import narrow, narrowed
from pyfrndp.lp.solution import TOLERANCE, Solution, checked
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import current_workers

_USUAL: Options = {
    # It takes longer than the rest of a small solve does.
    "mip_heuristic_run_feasibility_jump": False,
}
_RETRIES: tuple[Options, ...] = ({}, {"threads": 0, "random_seed": 1, "presolve": "off"})
_MOST_NODES = 2000


def solve_integer(problem: Problem, gap: float = 0.0) -> Solution:
    """The best solution found, with the least bound of the branches that are left.

    It may stop once that is within a relative `gap`.
    """

    def beaten(bound: float) -> bool:
        return bool(best and bound >= best.cost - max(best.slack, gap * abs(best.cost)))

    trusted, best, first = narrow(problem), None, -np.inf
    if not trusted:
        relaxation = narrowed(problem)
        with suppress(SolverError):
            bound, values = _branch_and_cut(relaxation, gap)
            best, first = _rounded(problem, values), bound if narrow(relaxation) else first
    order, closed = itertools.count(), np.inf
    branches = [(first, 0, problem)]
    for _ in range(_MOST_NODES):
        if not branches or beaten(branches[0][0]):
            break
        inherited, _, branch = heapq.heappop(branches)
        try:
            bound, values = _branch_and_cut(branch, gap) if trusted else _relaxed(branch)
        except Infeasible:
            continue
        except SolverError:
            if branch is problem and best is None:
                raise
            closed = min(closed, inherited)
            continue
        bound, found = max(bound, inherited), _rounded(branch, values, bound)
        if found and (best is None or found.cost < best.cost):
            best = found
        parts = [] if beaten(bound) else _split(branch, values)
        closed = closed if parts else min(closed, bound)
        for part in parts:
            heapq.heappush(branches, (bound, -next(order), part))
    if best is None:
        if branches or closed < np.inf:
            raise SolverError("no solution that HiGHS found is feasible once it is rounded")
        raise Infeasible("HiGHS reports 'Infeasible'")
    bound = min(closed, best.cost, *(bound for bound, *_ in branches))
    return replace(best, bound=bound, duals=np.empty(0), reduced_costs=np.empty(0))


def _branch_and_cut(problem: Problem, gap: float) -> tuple[float, Floats]:
    for options in _RETRIES:
        highs = Highs(problem, _USUAL | {"mip_rel_gap": max(gap / 2, 1e-9)} | options, integer=True)
        if highs.run() and (result := highs.result()):
            return highs.mip_bound(), result[0]
        current_workers().retries.append(highs.status)
    if highs.status == "Infeasible":
        raise Infeasible("HiGHS reports 'Infeasible'")
    raise SolverError(f"HiGHS reports '{highs.status}' after every retry")


def _relaxed(problem: Problem) -> tuple[float, Floats]:
    solution = Continuous(problem).solve()
    return solution.bound, solution.values


def _rounded(problem: Problem, values: Floats, bound: float = -np.inf) -> Solution | None:
    """The best solution with the whole numbers nearest to these, if there is one."""
    p, values = problem, np.where(problem.integer, values.round(), values)
    values = np.where(p.integer, values.clip(np.ceil(p.lower), np.floor(p.upper)), values)
    lower, upper = (np.where(p.integer, values, side) for side in (p.lower, p.upper))
    fixed = replace(p, lower=lower, upper=upper)
    solution = checked(fixed, fixed.row_units(), values, np.zeros(len(p.row_lower)))
    if solution and solution.cost - bound <= solution.slack:
        return solution
    try:
        return Continuous(fixed).solve()
    except SolverError:
        return solution


def _split(p: Problem, values: Floats) -> list[Problem]:
    """Two branches that leave out these values, or none if rounding them changes nothing."""
    values = values.clip(p.lower, p.upper)
    weights = p.by_column(np.abs(p.values) / p.row_units()[p.rows]) + np.abs(p.cost) / p.cost_unit
    errors = p.integer * np.abs(values - values.round()) * weights
    if not errors.max() > TOLERANCE / 10:
        return []
    column, lower, upper = errors.argmax(), p.lower.copy(), p.upper.copy()
    lower[column], upper[column] = np.ceil(values[column]), np.floor(values[column])
    parts = replace(p, lower=lower), replace(p, upper=upper)
    return [part for part in parts if part.lower[column] <= part.upper[column]]
