"""Saying where a solve failed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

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
        states = zip(names, state, strict=False)
        raise SolverError(
            f"{error}, in {stage.name}, for {outcome} "
            f"(noise {noise.tolist()}). The likely causes are numbers of very different sizes, "
            "or a constraint that this state cannot meet. The incoming state was: "
            + ", ".join(f"{name} = {value:.9g}" for name, value in states)
        ) from None
