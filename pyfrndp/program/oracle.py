"""Oracles: a model's own quick way to solve a stage that leaves the state alone, such as a day.

A *cut* is a vector `[constant, slope on each state, slope on each noise component]`: an affine
function that is nowhere above the cost that it describes.
"""

from typing import NamedTuple, Protocol

from pyfrndp.support.arrays import Floats


class Answer(NamedTuple):
    """A stage's cost at a point, a cut that meets it there, and the model's own dual prices.

    With integers the cut is the relaxation's, and the cost is within `slack` of the least.
    """

    cost: float
    cut: Floats
    prices: Floats
    slack: float = 0.0


class OracleSolver(Protocol):
    """Keeps a warm start between calls, and so serves one thread at a time."""

    def solve(self, state: Floats, noise: Floats) -> Answer: ...


class Oracle(Protocol):
    """A stage's cost, which is convex in state and noise together unless it has integers.

    Stages that hold the same oracle share their cuts.
    """

    @property
    def integer(self) -> bool: ...

    @property
    def exact(self) -> bool:
        """Whether its answers have no slack."""

    def essence(self, states: Floats, noises: Floats) -> Floats:
        """A row for each point. Points with equal rows have the same answer."""

    def solver(self) -> OracleSolver: ...

    def features(self, states: Floats, noises: Floats) -> Floats:
        """A row for each point. Points with close rows are quick to solve one after another."""
