"""Naming the constraints that make a subproblem infeasible."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse

from pyfrndp.lp.linear_program import LinearProgram
from pyfrndp.lp.problem import Problem
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import SolverError

_SHOWN, _BROKEN = 8, 1e-7


def conflict(sub: Subproblem, box: Floats, names: Sequence[str]) -> str:
    """In words, or nothing if it is feasible. `box` has rows of bounds on its first columns.

    Every row may be broken at a price. Those with a dual then prove that some must be.
    """
    if not (count := len(sub.row_lower)) or not names:
        return ""
    units, each = Problem.of(sub).row_units(), sparse.eye_array(count, format="csc")
    for relaxed in (True, False)[: 1 + sub.integer.any()]:
        lp = LinearProgram(
            replace(sub, cost=0 * sub.cost, cost_unit=1.0, powers=None), relaxed=relaxed
        )
        lp.set_bounds(np.arange(box.shape[1]), *box)
        for sign in (1, -1):
            lp.add_columns(
                1 / units, 0 * units, units + np.inf, units, sparse.csc_array(sign * each)
            )
        try:
            solution = lp.solve()
        except SolverError:
            return ""
        if solution.bound > _BROKEN:
            broken = solution.values[-2 * count :].reshape(2, -1).sum(axis=0) / units
            weights = np.abs(solution.duals) * units if relaxed else broken
            rows = list(dict.fromkeys(compress(names, weights > _BROKEN)))
            more = max(len(rows) - _SHOWN, 0)
            listed = ", ".join(rows[:_SHOWN]) + f" and {more} more" * bool(more)
            return (
                f"Within the variables' bounds, these constraints can't all be met: {listed}. "
                "Correct them, or pass penalty= to the constraint that may be broken."
            )
    return ""
