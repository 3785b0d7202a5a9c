"""The yardstick for own models: textbook single-cut SDDP on bare highspy, under the mean.

It keeps one warm LP for each stage. It takes no upper bound, and checks no solution.
"""

import time

import highspy
import numpy as np
from large_models import Data
from scipy import sparse

from pyfrndp.support.arrays import Floats


class _Stage:
    """Its columns are the state before, the state after, the decisions and the cost-to-go."""

    def __init__(self, data: Data, outcomes: Floats) -> None:
        self.lp, self._data, self._states = highspy.Highs(), data, len(data.initial)
        self.outcomes = outcomes
        self._noisy = np.flatnonzero(data.on_noise.any(axis=1)).astype(np.int32)
        self._before = np.arange(self._states, dtype=np.int32)
        self.lp.setOptionValue("output_flag", False)
        self.lp.setOptionValue("presolve", "off")
        upper = np.concatenate([data.most_state, data.most_state, data.most_decision, [np.inf]])
        self.lp.addVars(len(upper), np.zeros_like(upper), upper)
        self.lp.changeColsCost(len(upper), np.arange(len(upper)), np.append(data.cost, 1))
        rows = sparse.csr_array(data.rows)
        entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        self.lp.addRows(len(data.lower), data.lower, data.upper, *entries)

    def solve(self, state: Floats, outcomes: Floats) -> tuple[float, Floats, Floats]:
        """The mean value and slopes over these outcomes, and the state that the last one leaves."""
        lp, n, rows, value, slopes = self.lp, self._states, self._noisy, 0.0, 0.0
        lp.changeColsBounds(n, self._before, state, state)
        data, count = self._data, len(outcomes)
        sides = ((side - outcomes @ data.on_noise.T)[:, rows] for side in (data.lower, data.upper))
        for noise, lower, upper in zip(outcomes, *sides, strict=True):
            if data.priced:
                lp.changeColsCost(len(data.cost), np.arange(len(data.cost)), noise[-1] * data.cost)
            lp.changeRowsBounds(len(rows), rows, lower, upper)
            lp.run()
            solution = lp.getSolution()
            value += lp.getObjectiveValue()
            slopes += np.array(solution.col_dual[:n])
        return value / count, slopes / count, np.array(solution.col_value[n : 2 * n])

    def add_cut(self, value: float, slopes: Floats, state: Floats) -> None:
        columns = np.append(self._before + self._states, len(self._data.cost))
        self.lp.addRow(value - slopes @ state, np.inf, len(columns), columns, np.append(-slopes, 1))


def plain_lower_bound(data: Data, seconds: float) -> tuple[float, float]:
    """The bound after about that long, and the time that it took."""
    started, random = time.monotonic(), np.random.default_rng(0)
    stages = [_Stage(data, outcomes) for outcomes in data.outcomes]
    while time.monotonic() < started + seconds:
        states = [data.initial]
        for stage in stages[:-1]:
            states.append(stage.solve(states[-1], random.choice(stage.outcomes, 1))[2])
        for t in range(len(stages) - 1, 0, -1):
            stages[t - 1].add_cut(*stages[t].solve(states[t], stages[t].outcomes)[:2], states[t])
    return stages[0].solve(data.initial, stages[0].outcomes)[0], time.monotonic() - started
