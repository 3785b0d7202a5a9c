"""The least that each stage can cost, which SDDP needs before it has any cut."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import count

import numpy as np

from pyfrndp.lp.conflicts import conflict
from pyfrndp.models.custom.compiling import Compiled
from pyfrndp.program.gap import ROUNDING
from pyfrndp.program.horizon import Horizon
from pyfrndp.program.units import VAST
from pyfrndp.rules.reachable import least_value, reachable_states, relaxations
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, SolverError
from pyfrndp.support.workers import OutOfTime

# In a cycle, a box is widened this many times by so much more than it must be, and then given up.
_TRIES, _FURTHER = 3, 300


def stage_floors(
    stages: Sequence[Compiled], horizon: Horizon, start: Floats, limits: Floats, *, needed: bool
) -> list[float]:
    """Over the states' stated `limits` or, if those are too wide, the states that can be reached.

    Unless they are `needed`, any but the first step's may be -inf, and is if time runs out.
    """
    floors, first = [-np.inf] * len(stages), np.array([start, start])
    steps, firsts = horizon.step_of, len(horizon.steps[0])
    try:
        for index, stage in enumerate(stages):
            floors[index] = _least_cost(stage, limits[:2] if steps[index] else first)
        boxes, box, done = _boxes(stages, horizon, first, limits[:2]), first, -1
        for index in np.flatnonzero(np.array(floors) < -VAST * stages[0].sub.cost_unit).tolist():
            while done < steps[index]:
                box, done = next(boxes), done + 1
            floors[index] = _least_cost(stages[index], box)
            if (needed or not steps[index]) and floors[index] == -np.inf:
                raise InputError(
                    f"There is no least cost in {stages[index].name}: its gain is unbounded over "
                    "the states that can be reached. Give lower and upper to its decisions and to "
                    "the states that it uses"
                    + (", or give the Model a cost_to_go_bound." if steps[index] else ".")
                )
    except OutOfTime:
        if -np.inf in floors[: None if needed else firsts]:
            raise InputError(
                "The time limit ended before each stage's least cost was found. Raise it, or give "
                "the Model a cost_to_go_bound."
            ) from None
    return floors


def _boxes(
    stages: Sequence[Compiled], horizon: Horizon, box: Floats, limits: Floats
) -> Iterator[Floats]:
    """For each step in turn, bounds on the states that enter it. `box` has the first step's."""

    def after(box: Floats, step: int) -> Floats:
        own = (stages[index] for index in horizon.steps[step])
        boxes = np.array([reachable_states(one.sub, one.outcomes, box) for one in own])
        return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])

    units, outward = stages[0].sub.units[: box.shape[1]], np.array([[-1], [1]])
    for step in range(len(horizon.steps)):
        # A side that a lap pushes outward goes far further, in case the state decays toward a mean.
        for tries in count() if step == horizon.cycle else ():
            pushes = (
                reduce(after, horizon.lap, box).clip(*limits) - box.clip(-1e300, 1e300)
            ) * outward
            pushed = (pushes > ROUNDING * units) & (box != limits)
            if not pushed.any():
                break
            wider = box + outward * np.where(pushed, _FURTHER * pushes, 0)
            box = np.where(pushed & (tries >= _TRIES), limits, wider.clip(*limits))
        yield box
        box = after(box, step)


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
