"""The least that each stage can cost, which SDDP needs before it has any cut."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyfrndp.lp import LinearProgram
from pyfrndp.lp.conflicts import conflict
from pyfrndp.lp.continuous import Unbounded
from pyfrndp.models.custom.compiling import Compiled
from pyfrndp.program.stages import Subproblem
from pyfrndp.program.units import VAST
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, SolverError


def stage_floors(
    stages: Sequence[Compiled], start: Floats, limits: Floats, *, needed: bool
) -> list[float]:
    """Over the states' stated `limits` or, if those are too wide, the states that can be reached.

    Unless they are `needed`, any but the first stage's may be -inf.
    """
    floors = [
        _least_cost(stage, limits[:2] if index else np.array([start, start]))
        for index, stage in enumerate(stages)
    ]
    vast = np.flatnonzero(np.array(floors) < -VAST * stages[0].sub.cost_unit)
    for index, box in zip(
        range(max(vast, default=-1) + 1), _reachable(stages, start), strict=False
    ):
        if index in vast:
            floors[index] = _least_cost(stages[index], box)
        if (needed or not index) and floors[index] == -np.inf:
            raise InputError(
                f"There is no least cost in {stages[index].name}: its gain is unbounded over the "
                "states that can be reached. Give lower and upper to its decisions and to the "
                "states that it uses"
                + (", or give the Model a cost_to_go_bound." if index else ".")
            )
    return floors


def _least_cost(stage: Compiled, box: Floats) -> float:
    try:
        return min(_bound(lp) for lp in _relaxations(stage, box, stage.sub))
    except SolverError as error:
        spans = ((stage.sub.at(k), np.hstack([box, [k, k]])) for k in stage.outcomes)
        fault = next(filter(None, (conflict(sub, span, stage.rows) for sub, span in spans)), "")
        raise InputError(
            f"There is no least cost in {stage.name} over the states' bounds ({error}). "
            + (fault or "If it is infeasible, correct its constraints or give them a penalty.")
        ) from None


def _reachable(stages: Sequence[Compiled], start: Floats) -> Iterator[Floats]:
    """For each stage, rows of lower and upper bounds on the states that can enter it."""
    box = np.array([start, start])
    for stage in stages:
        yield box
        sub, columns = stage.sub, np.arange(len(stage.sub.cost))
        changed = np.flatnonzero(sub.outgoing >= len(start))
        least = np.full((2, len(changed)), np.inf)
        for lp in _relaxations(stage, box, replace(sub, cost_unit=1.0, powers=None)):
            for side, place in np.ndindex(least.shape):
                column = sub.outgoing[changed[place]]
                lp.set_costs(columns, (columns == column) * (1 - 2 * side) / sub.units[column])
                try:
                    least[side, place] = min(least[side, place], _bound(lp) * sub.units[column])
                except SolverError:
                    least[side, place] = -np.inf
        box, own = box.copy(), sub.outgoing[changed]
        box[:, changed] = (least * [[1], [-1]]).clip(sub.lower[own], sub.upper[own])


def _relaxations(stage: Compiled, box: Floats, sub: Subproblem) -> Iterator[LinearProgram]:
    """LPs that between them allow every outcome, from every state in `box`."""
    outcomes = stage.outcomes
    spans = [[k, k] for k in outcomes] if sub.varying else [[outcomes.min(0), outcomes.max(0)]]
    for span in spans:
        lp, bounds = LinearProgram(sub.at(span[0]), relaxed=True), np.hstack([box, span])
        lp.set_bounds(np.arange(bounds.shape[1]), *bounds)
        yield lp


def _bound(lp: LinearProgram) -> float:
    try:
        return lp.solve().bound
    except Unbounded:
        return -np.inf
