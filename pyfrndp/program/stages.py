"""The paper's general FR-NDP: a sequence of stages that pass on a state."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyfrndp.program.distributions import Distribution
from pyfrndp.program.horizon import Horizon, Successors, Visit, by_successor, gathered
from pyfrndp.program.oracle import Oracle
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.limits import check_size
from pyfrndp.support.sparse_matrices import matrix_of

OBJECTIVE = -1
NEVER = -1e300


class Varying(NamedTuple):
    """Entry (row, column) gains `factor * noise[component]`. The row OBJECTIVE is the cost."""

    row: Ints
    column: Ints
    component: Ints
    factor: Floats


class Powers(NamedTuple):
    """Each column `value` is at least `|base| ** exponent`, in that power of the base's unit."""

    base: Ints
    value: Ints
    exponent: Floats


@dataclass(frozen=True)
class Subproblem:
    """One stage's decisions: minimise `cost @ x` within the column and row bounds.

    The columns start with the incoming state and then the noise; an engine fixes both before
    it solves. `outgoing` gives the column that holds each state at the end of the stage, which
    is its incoming column where the stage leaves it alone.

    `units` has the typical size of each column, and `cost_unit` that of a small cost. They
    change no result: every tolerance is relative to them.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    outgoing: Ints
    varying: Varying | None
    units: Floats
    cost_unit: float
    powers: Powers | None = None

    def at(self, noise: Floats) -> "Subproblem":
        """With the costs and coefficients of one outcome."""
        if self.varying is None:
            return self
        row, column, component, factor = self.varying
        gains, in_cost = factor * noise[component], row == OBJECTIVE
        cost = self.cost_at(noise)
        entries = (gains[~in_cost], (row[~in_cost], column[~in_cost]))
        matrix = self.matrix + matrix_of(*entries, self.matrix.shape)
        return replace(self, cost=cost, matrix=matrix, varying=None)

    def cost_at(self, noise: Floats) -> Floats:
        if self.varying is None:
            return self.cost
        row, column, component, factor = self.varying
        gains = factor * noise[component] * (row == OBJECTIVE)
        return self.cost + np.bincount(column, gains, len(self.cost))


@dataclass(frozen=True, eq=False)
class Stage:
    """Noise is drawn from `outcomes` (outcome, component), and then decisions are made.

    Attributes:
        build: Makes the subproblem. It is put off because a large one may never be needed.
        floor: No state or outcome makes the stage cost less than this. It may be -inf.
        slopes: Rows (above, below): on any path, the most that all later costs rise for each
            unit by which a state leaves this stage higher, or lower. Infinite where unknown.
        oracle: A faster way to the cost of a stage that leaves the state unchanged.
        distribution: If the noise is continuous. `outcomes` are then the means of its bins, and
            serve lower bounds only.
        row_names: Gives the names of the subproblem's first rows, for errors.
        tightened: If some columns may lie above the convex terms that they stand for, puts rows of
            solutions right.
        priced_rows: How many of the first rows have duals that a cut's proof keeps.
    """

    name: str
    build: Callable[[], Subproblem]
    outcomes: Floats
    probabilities: Floats
    floor: float
    slopes: Floats
    oracle: Oracle | None = None
    distribution: Distribution | None = None
    row_names: Callable[[], list[str]] = list
    tightened: Callable[[Floats], Floats] | None = None
    priced_rows: int = 0

    def following(self, law: Distribution | None) -> "Stage":
        """With the bins of this distribution, if there is one, as its outcomes."""
        if law is None:
            return self
        return replace(self, outcomes=law.means(), probabilities=law.chances(), distribution=law)

    @cached_property
    def subproblem(self) -> Subproblem:
        return self.build()

    @cached_property
    def codes(self) -> Floats:
        """The outcomes as cuts see them.

        An LP's cost is convex in noise that moves only right-hand sides, so there a cut has slopes
        on the noise and holds for all outcomes. Otherwise it holds for its own alone: outcomes are
        then unit vectors, and a cut's slope on all the others is vastly negative.
        """
        return self.outcomes if self.shares_cuts else np.eye(len(self.outcomes))

    @cached_property
    def shares_cuts(self) -> bool:
        """Whether a cut holds for all outcomes: see `codes`."""
        return bool(self.oracle) or not (self.subproblem.varying or self.subproblem.integer.any())

    def costs(self, columns: Floats, noises: Floats) -> Floats:
        """What rows of solutions truly cost, each at its noise."""
        rows = zip(noises, self.tightened(columns) if self.tightened else columns, strict=True)
        return np.array([self.subproblem.cost_at(noise) @ row for noise, row in rows])

    def noise(self, outcomes: Ints, random: np.random.Generator) -> Floats:
        """The noise of these outcomes: if it is continuous, a draw from within each."""
        if self.distribution:
            return self.distribution.draw(outcomes, random)
        return self.outcomes[outcomes]

    def outcome(self, noise: Floats) -> int | None:
        """Undo `noise`. None means that the stage's noise is never this."""
        if self.distribution:
            return self.distribution.outcome(noise)
        sizes = np.abs(self.outcomes).max(axis=0)
        matches = (np.abs(self.outcomes - noise) <= 1e-9 * np.where(sizes, sizes, 1)).all(axis=1)
        return int(matches.argmax()) if matches.any() else None

    def cut(self, value: float, state: Floats, noise: Floats, slopes: Floats) -> Floats:
        """The cut through `value`, given the reduced costs of the state and noise columns."""
        if self.shares_cuts:
            return np.append(value - slopes @ np.append(state, noise), slopes)
        slopes, own = slopes[: len(state)], (self.outcomes == noise).all(axis=1)
        return np.concatenate([[value - slopes @ state], slopes, np.where(own, 0, NEVER)])


@dataclass(frozen=True)
class Program:
    """Stages whose noise is independent of the past, and the state that the first one starts from.

    Attributes:
        monotone: True if more of any noise component never lowers the cost from then on.
        has_powers: Whether any subproblem has them. Asking each would build it.
        negligible: The most that rounding can be of a cost, where powers make that less than usual.
        cost_to_go_bound: The user's promise that the stages from the second on, or from any later
            one, never cost less than this together.
        stated_horizon: Which stage follows which, if they are not simply in a line.
    """

    stages: tuple[Stage, ...]
    state_names: tuple[str, ...]
    initial_state: Floats
    monotone: bool = False
    has_powers: bool = False
    negligible: float = np.inf
    cost_to_go_bound: float = -np.inf
    stated_horizon: Horizon | None = None

    @cached_property
    def horizon(self) -> Horizon:
        return self.stated_horizon or Horizon.line(len(self.stages))

    @cached_property
    def floors(self) -> list[float]:
        """For each stage, a number that its cost and all later ones together are never below."""
        return self.horizon.floors([stage.floor for stage in self.stages], self.cost_to_go_bound)

    @property
    def floors_after(self) -> list[float]:
        """For each stage that any follows, a number that all later costs are never below."""
        horizon = self.horizon
        return [horizon.least_after(stage, self.floors) for stage in range(len(horizon.after))]

    def check_paths(self, argument: str, count: int, results: int = 0, length: int = 0) -> None:
        """Refuse to follow more paths than memory could hold, with so many `results` for each."""
        values = sum(len(self.state_names) + len(stage.outcomes) for stage in self.stages)
        each = results + values * (length or self.horizon.mean_length) // len(self.horizon.steps)
        factors = f"{count:,} paths × {each:,} states{', results' * bool(results)} and outcomes"
        remedy = "ask for fewer, or simulate in parts with different seeds"
        check_size(f"{argument}={count}", count * each, "simulated values", factors, remedy)

    def visits(self, count: int, seed: int, length: int = 0) -> list[Visit]:
        """`count` random paths, in order of time. A larger count extends the same paths."""
        horizon, visits = self.horizon, list[Visit]()
        quantiles = np.random.default_rng(seed).random((count, length or horizon.length))
        waiting = [(horizon.first, np.arange(count))]
        for time, own in enumerate(quantiles.T):
            parts = (part for ahead, paths in waiting for part in self._drawn(ahead, paths, own))
            now = [Visit(time, *arrived) for arrived in gathered(parts)]
            waiting = [
                (horizon.after[v.stage], v.paths) for v in now if v.stage < len(horizon.after)
            ]
            visits += now
        return visits

    def _drawn(
        self, ahead: Successors, paths: Ints, quantiles: Floats
    ) -> Iterator[tuple[int, Ints, Floats]]:
        stages = [self.stages[stage] for stage in ahead.stages]
        probabilities, starts = joint_outcomes(stages, ahead.chances)
        drawn = probabilities.cumsum()[:-1].searchsorted(quantiles[paths], "right")
        for owner, taken, outcomes in by_successor(drawn, starts):
            yield ahead.stages[owner], paths[taken], stages[owner].outcomes[outcomes]

    def draw(self, count: int, seed: int) -> list[Floats]:
        """For a line: each stage's noise along the paths of `visits`."""
        return [visit.noises for visit in self.visits(count, seed)]

    @property
    def continuous(self) -> bool:
        """Whether any noise takes more values than its outcomes."""
        return any(stage.distribution for stage in self.stages)

    @property
    def has_integers(self) -> bool:
        return any(not stage.oracle and stage.subproblem.integer.any() for stage in self.stages)


def joint_outcomes(stages: Sequence[Stage], chances: Sequence[float]) -> tuple[Floats, Ints]:
    """The probabilities of all these stages' outcomes in turn, and where each stage's start."""
    parts = [chance * stage.probabilities for stage, chance in zip(stages, chances, strict=True)]
    return np.concatenate(parts), np.cumsum([0, *map(len, parts)])


def equally_likely(outcomes: Floats) -> Floats:
    return np.full(len(outcomes), 1 / len(outcomes))


def state_keys(count: int) -> list[str]:
    """What SDDP.jl's files call the states."""
    return [f"x[{index + 1}]" for index in range(count)]
