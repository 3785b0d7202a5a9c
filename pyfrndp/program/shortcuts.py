"""What a model may offer to make its program faster to solve. None of it changes the optimum.

A *cut* is a vector `[constant, slope on each state, slope on each noise component]`: an affine
function that is nowhere above the cost that it describes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from pyfrndp.arrays import Floats


class Answer(NamedTuple):
    """A stage's cost at a point, a cut that meets it there, and the model's own dual prices."""

    cost: float
    cut: Floats
    prices: Floats


class OracleSolver(Protocol):
    """Keeps a warm start between calls, and so serves one thread at a time."""

    def solve(self, state: Floats, noise: Floats) -> Answer: ...


class Oracle(Protocol):
    """A stage's cost, as a convex function of state and noise together.

    Stages that hold the same oracle share their cuts.
    """

    def solver(self) -> OracleSolver: ...

    def features(self, states: Floats, noises: Floats) -> Floats:
        """A row for each point. Points with close rows are quick to solve one after another."""


@dataclass(frozen=True)
class Anchor:
    """A guess at a stage's decision: `centre + (drivers - origin) @ slope`."""

    centre: Floats
    origin: Floats
    slope: Floats

    def at(self, drivers: Floats) -> Floats:
        return self.centre + (drivers - self.origin) @ self.slope


class Guide(Protocol):
    """Advice on the *steered* states: the leading ones, which decisions set.

    `stage` is the position in the program of a stage that has no oracle.
    """

    def drivers(self, stage: int, state: Floats, noise: Floats) -> Floats:
        """The few numbers that a good decision mostly follows."""

    def reach(self, stage: int, state: Floats) -> tuple[Floats, Floats]:
        """Bounds on the steered states, such that every point between them is feasible."""

    def sketches(self) -> Iterator[tuple[int, Anchor, Oracle, Answer]]:
        """For each stage: a first anchor, and an oracle's cut from near it."""

    def seed_cuts(self) -> Iterator[tuple[Oracle, Answer]]:
        """More cuts, from a wider range of good decisions."""
