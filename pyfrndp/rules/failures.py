"""Saying where a solve failed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from pyfrndp.lp.conflicts import conflict
from pyfrndp.program.stages import Stage
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import SolverError


@contextmanager
def explained(stage: Stage, names: Sequence[str], state: Floats, noise: Floats) -> Iterator[None]:
    """Add the stage, outcome and state to a solver's failure."""
    try:
        yield
    except SolverError as error:
        matches = np.flatnonzero((stage.outcomes == noise).all(axis=1))
        outcome = f"outcome {matches[0] + 1}" if len(matches) else "an outcome outside the samples"
        states = ", ".join(f"{name} = {x:.9g}" for name, x in zip(names, state, strict=False))
        fault = ""
        if rows := stage.row_names():
            fault = conflict(stage.subproblem.at(noise), np.tile([*state, *noise], (2, 1)), rows)
        fault = fault or (
            "The likely causes are numbers of very different sizes, or a constraint that this "
            "state cannot meet."
        )
        raise SolverError(
            f"{error}, in {stage.name}"
            + f", for {outcome} (noise {noise.tolist()})" * bool(len(noise))
            + f". {fault}"
            + f" The incoming state was: {states}" * bool(states)
        ) from None
