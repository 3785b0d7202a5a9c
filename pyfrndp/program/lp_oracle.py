"""The default oracle: a stage's own LP."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.lp import LinearProgram
from pyfrndp.program.shortcuts import Answer
from pyfrndp.program.stages import Subproblem


@dataclass(frozen=True, eq=False)
class LpOracle:
    """For a continuous stage that leaves the state unchanged, with noise in right-hand sides."""

    sub: Subproblem
    integer, exact = False, True

    def solver(self) -> "LpSolver":
        return LpSolver(self.sub)

    def essence(self, states: Floats, noises: Floats) -> Floats:
        return self.features(states, noises)

    def features(self, states: Floats, noises: Floats) -> Floats:
        return np.hstack([states, noises, np.zeros((len(states), 1))])


class LpSolver:
    def __init__(self, sub: Subproblem) -> None:
        self._lp = LinearProgram(sub)

    def solve(self, state: Floats, noise: Floats) -> Answer:
        point = np.append(state, noise)
        self._lp.set_bounds(np.arange(len(point)), point, point)
        cost = self._lp.solve()
        slopes = self._lp.reduced_costs()[: len(point)]
        return Answer(cost, np.append(cost - slopes @ point, slopes), np.empty(0))

    def decide(self, state: Floats, noise: Floats) -> Floats:
        """The best values of the columns after the noise."""
        self.solve(state, noise)
        return self._lp.values()[len(state) + len(noise) :]
