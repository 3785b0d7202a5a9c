"""The least that each stage can cost, which SDDP needs before it has any cut."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from pyfrndp.lp.conflicts import conflict
from pyfrndp.models.custom.compiling import Compiled
from pyfrndp.program.units import VAST
from pyfrndp.rules.reachable import least_value, reachable_states, relaxations
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, SolverError
from pyfrndp.support.workers import OutOfTime


def stage_floors(
    stages: Sequence[Compiled], start: Floats, limits: Floats, *, needed: bool
) -> list[float]:
    """Over the states' stated `limits` or, if those are too wide, the states that can be reached.

    Unless they are `needed`, any but the first stage's may be -inf, and is if time runs out.
    """
    floors, first = [-np.inf] * len(stages), np.array([start, start])
    try:
        for index, stage in enumerate(stages):
            floors[index] = _least_cost(stage, limits[:2] if index else first)
        vast = np.flatnonzero(np.array(floors) < -VAST * stages[0].sub.cost_unit)
        boxes = accumulate(
            stages, lambda box, s: reachable_states(s.sub, s.outcomes, box), initial=first
        )
        for index, box in zip(range(max(vast, default=-1) + 1), boxes, strict=False):
            if index in vast:
                floors[index] = _least_cost(stages[index], box)
            if (needed or not index) and floors[index] == -np.inf:
                raise InputError(
                    f"There is no least cost in {stages[index].name}: its gain is unbounded over "
                    "the states that can be reached. Give lower and upper to its decisions and to "
                    "the states that it uses"
                    + (", or give the Model a cost_to_go_bound." if index else ".")
                )
    except OutOfTime:
        if -np.inf in floors[: None if needed else 1]:
            raise InputError(
                "The time limit ended before each stage's least cost was found. Raise it, or give "
                "the Model a cost_to_go_bound."
            ) from None
    return floors


def _least_cost(stage: Compiled, box: Floats) -> float:
    try:
        return min(map(least_value, relaxations(stage.sub, stage.outcomes, box)))
    except SolverError as error:
        spans = ((stage.sub.at(k), np.hstack([box, [k, k]])) for k in stage.outcomes)
        fault = next(filter(None, (conflict(sub, span, stage.rows) for sub, span in spans)), "")
        raise InputError(
            f"There is no least cost in {stage.name} over the states' bounds ({error}). "
            + (fault or "If it is infeasible, correct its constraints or give them a penalty.")
        ) from None
