"""The default oracle: a stage's own LP."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.lp import LinearProgram, Solution
from pyfrndp.program.oracle import Answer
from pyfrndp.program.stages import Subproblem
from pyfrndp.rules.stage_lp import Choice, choice_of
from pyfrndp.support.arrays import Floats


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
        points = np.hstack([states, noises])
        return np.pad(points / self.sub.units[: points.shape[1]], ((0, 0), (0, 1)))


class LpSolver:
    def __init__(self, sub: Subproblem) -> None:
        self._sub, self._lp = sub, LinearProgram(sub)

    def solve(self, state: Floats, noise: Floats) -> Answer:
        point = np.append(state, noise)
        solution = self._solution(point)
        slopes = solution.reduced_costs[: len(point)]
        cut = np.append(solution.bound - slopes @ point, slopes)
        return Answer(solution.cost, cut, np.empty(0))

    def decide(self, state: Floats, noise: Floats) -> Choice:
        solution = self._solution(np.append(state, noise))
        return choice_of(self._sub, solution.values, noise, solution.duals)

    def _solution(self, point: Floats) -> Solution:
        self._lp.set_bounds(np.arange(len(point)), point, point)
        return self._lp.solve()
