"""What a model may offer to make its program faster to solve. None of it changes the optimum.

A *cut* is a vector `[constant, slope on each state, slope on each noise component]`: an affine
function that is nowhere above the cost that it describes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from pyfrndp.arrays import Floats

if TYPE_CHECKING:
    from pyfrndp.program.stages import Program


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


class Scout(Protocol):
    """Advice for a program whose state is a binary *design*, and then exogenous *levels*.

    Its stages build and operate in turn. A day depends on the levels and its noise only through
    its *demand*: their sum, or zero if that is more. A *lead* is a likely part of a good design.
    """

    @property
    def relaxation(self) -> "Program":
        """A linear program with the same stages and noise, whose optimum is no higher."""

    def next_levels(self, stage: int, levels: Floats, noise: Floats) -> tuple[Floats, float]:
        """The levels after a stage, and their slope on those before it."""

    def costs(self, stage: int, old: Floats, new: Floats) -> Floats:
        """Of going from each old design to each new one; infinite where that is not allowed."""

    def survey(self, stage: int, demands: Floats) -> Iterator[tuple[Answer, list[Floats]]]:
        """For each demand: a cut for the relaxation's day, at its best design, and leads."""

    def neighbours(self, design: Floats, leads: Sequence[Floats]) -> Iterator[Floats]:
        """Valid designs that differ little from this one, or that take up a lead."""

    def relaxed_solver(self, oracle: Oracle) -> OracleSolver:
        """A quick solver for one of the program's days, which ignores its integers."""

    def canonical(self, design: Floats) -> Floats:
        """One form for all the designs that differ only in how their parts are numbered."""
