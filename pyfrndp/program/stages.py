"""The paper's general FR-NDP: a sequence of stages that pass on a state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyfrndp.arrays import Floats, Ints
from pyfrndp.program.shortcuts import Guide, Oracle


@dataclass(frozen=True)
class Subproblem:
    """One stage's decisions: minimise `cost @ x` within the column and row bounds.

    The columns start with the incoming state and then the noise; an engine fixes both before
    it solves. `outgoing` gives the column that holds each state at the end of the stage, which
    is its incoming column where the stage leaves it alone.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    outgoing: Ints


@dataclass(frozen=True, eq=False)
class Stage:
    """Noise is drawn from `outcomes` (outcome, component), and then decisions are made.

    Attributes:
        build: Makes the subproblem. It is put off because a large one may never be needed.
        floor: No state or outcome makes the stage cost less than this.
        oracle: A faster way to the cost of a stage that leaves the state unchanged.
    """

    name: str
    build: Callable[[], Subproblem]
    outcomes: Floats
    probabilities: Floats
    floor: float
    oracle: Oracle | None = None

    @cached_property
    def subproblem(self) -> Subproblem:
        return self.build()


@dataclass(frozen=True)
class Program:
    """Stages with independent noise, and the state that the first one starts from.

    Attributes:
        guide: The model's advice on where good decisions lie.
        monotone: True if more of any noise component never lowers the cost from then on.
    """

    stages: tuple[Stage, ...]
    state_names: tuple[str, ...]
    initial_state: Floats
    guide: Guide | None = None
    monotone: bool = False


def equally_likely(outcomes: Floats) -> Floats:
    return np.full(len(outcomes), 1 / len(outcomes))
