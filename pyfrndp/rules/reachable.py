"""Bounds on the states that a stage can reach, from its linear relaxation."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from pyfrndp.lp import LinearProgram
from pyfrndp.lp.continuous import Unbounded
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.support.errors import SolverError


def reachable_states(
    sub: Subproblem, outcomes: Floats, box: Floats, wanted: Flags | bool = True
) -> Floats:
    """Rows of lower and upper bounds on the states that leave, from those in `box` that enter.

    States that are not `wanted` get their stated bounds.
    """
    columns, changed = np.arange(len(sub.cost)), sub.outgoing >= box.shape[1]
    sought = np.flatnonzero(changed & wanted)
    least = np.full(box.shape, -np.inf)
    least[:, sought] = np.inf
    for lp in relaxations(replace(sub, cost_unit=1.0, powers=None), outcomes, box):
        for side, state in product(range(2), sought):
            column = sub.outgoing[state]
            lp.set_costs(columns, (columns == column) * (1 - 2 * side) / sub.units[column])
            try:
                least[side, state] = min(least[side, state], least_value(lp) * sub.units[column])
            except SolverError:
                least[side, state] = -np.inf
    limits = sub.lower[sub.outgoing], sub.upper[sub.outgoing]
    return np.where(changed, (least * [[1], [-1]]).clip(*limits), box)


def relaxations(sub: Subproblem, outcomes: Floats, box: Floats) -> Iterator[LinearProgram]:
    """LPs that between them allow every outcome, from every state in `box`."""
    spans = [[k, k] for k in outcomes] if sub.varying else [[outcomes.min(0), outcomes.max(0)]]
    for span in spans:
        lp, bounds = LinearProgram(sub.at(span[0]), relaxed=True), np.hstack([box, span])
        lp.set_bounds(np.arange(bounds.shape[1]), *bounds)
        yield lp


def least_value(lp: LinearProgram) -> float:
    try:
        return lp.solve().bound
    except Unbounded:
        return -np.inf
