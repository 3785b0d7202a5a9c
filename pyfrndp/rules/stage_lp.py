"""A stage's subproblem in the solver, at one incoming state and noise after another."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pyfrndp.lp import LinearProgram, Solution
from pyfrndp.program.stages import OBJECTIVE, Stage, Subproblem
from pyfrndp.rules.failures import explained
from pyfrndp.support.arrays import Floats


@dataclass(frozen=True)
class Choice:
    """What a stage did: its outgoing state, its own cost, and its columns after the noise.

    `duals` are those of its rows, if they are known.
    """

    state: Floats
    cost: float
    decisions: Floats
    duals: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)


def choice_of(sub: Subproblem, columns: Floats, noise: Floats, duals: Floats) -> Choice:
    """Read a solution of `sub`, which may have more columns and rows after those."""
    columns, duals = columns[: len(sub.cost)], duals[: len(sub.row_lower)]
    decisions = columns[len(sub.outgoing) + len(noise) :]
    cost = float(sub.cost_at(noise) @ columns)
    return Choice(columns[sub.outgoing], cost, decisions, duals=duals)


class StageLP(LinearProgram):
    """Callers may add columns and rows after the stage's own.

    A `domain`, as `PolicyGraph.domain` gives it, is for solves in which the incoming state is free.
    """

    def __init__(
        self,
        stage: Stage,
        names: Sequence[str],
        *,
        relaxed: bool = False,
        domain: Floats | None = None,
    ) -> None:
        self._stage, self._names, self._sub, self._domain = stage, names, stage.subproblem, domain
        integer = self._sub.integer.copy()
        if domain is not None:
            integer[: domain.shape[1]] = domain[2]
        super().__init__(replace(self._sub, integer=integer), relaxed=relaxed)

    def release(self, prices: Floats, noise: Floats) -> None:
        """Set the noise, and let the incoming state be chosen at a cost of `-prices`."""
        assert self._domain is not None
        self.fix(np.zeros_like(prices), noise)
        states = np.arange(len(prices))
        self.set_bounds(states, self._domain[0], self._domain[1])
        self.set_costs(states, self._sub.cost[states] - prices)

    def fix(self, state: Floats, noise: Floats, box: tuple[Floats, Floats] | None = None) -> None:
        """Set the incoming state and the noise, and bound the leading outgoing states."""
        self._point = state, noise
        point = np.append(state, noise)
        self.set_bounds(np.arange(len(point)), point, point)
        if box:
            self.set_bounds(self._sub.outgoing[: len(box[0])], *box)
        if varying := self._stage.subproblem.varying:
            self._sub = self._stage.subproblem.at(noise)
            self.set_costs(np.arange(len(self._sub.cost)), self._sub.cost)
            places = np.array([varying.row, varying.column])[:, varying.row != OBJECTIVE]
            if places.size:
                rows, columns = np.unique(places, axis=1)
                self.set_entries(rows, columns, self._sub.matrix[rows, columns])

    def solve(self, *, primal: bool = False) -> Solution:
        with explained(self._stage, self._names, *self._point):
            self.solution = super().solve(primal=primal)
        return self.solution

    def choice(self) -> Choice:
        """What the last solve decided."""
        return choice_of(self._sub, self.solution.values, self._point[1], self.solution.duals)

    def cut(self) -> Floats:
        """From the last solve, which must have been of an LP with no box."""
        return self._stage.cut(self.solution.bound, *self._point, self.slopes())

    def slopes(self) -> Floats:
        """That cut's, on the state and then the noise."""
        return self.solution.reduced_costs[: sum(map(len, self._point))]
