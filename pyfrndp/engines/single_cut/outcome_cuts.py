"""Recent cuts on single outcomes. They give a cut on the risk at any state, with no LP.

Where noise moves only right-hand sides, a cut from one outcome holds for all of them, so one pass
says far more than the single cut that it makes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.lp.simplex import Solutions
from pyfrndp.program.policy_graph import Term
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.kernels import compiled

# A stage keeps this many of the earlier cuts on its outcomes.
_KEPT = 1000


class OutcomeCuts(NamedTuple):
    """Rows of [constant, slopes on the state, slopes on the noise].

    `heights` are by (cut, outcome) at the state 0, or -inf where the cut does not hold. They only
    choose among the cuts, so single precision does no harm.
    """

    rows: Floats
    heights: NDArray[np.float32]

    @staticmethod
    def of(term: Term, states: Floats, found: Solutions) -> "OutcomeCuts":
        """From solving every outcome at each state."""
        outcomes, shared = term.stage.outcomes, not term.stage.subproblem.varying
        on_state, on_noise = np.split(found.slopes, [states.shape[1]], axis=2)
        on_noise = on_noise * shared
        constant = (
            found.bounds - np.vecdot(on_state, states[:, None]) - np.vecdot(on_noise, outcomes)
        )[..., None]
        heights = constant + on_noise @ outcomes.T
        heights = heights if shared else np.where(np.eye(len(outcomes)), heights, -np.inf)
        scaled = (heights / term.stage.subproblem.cost_unit).astype(np.float32)
        rows = np.concatenate([constant, on_state, on_noise], axis=2)
        return OutcomeCuts(np.concatenate(rows), np.concatenate(scaled))

    def after(self, earlier: "OutcomeCuts") -> "OutcomeCuts":
        """With the last of those before them."""
        rows = np.vstack([earlier.rows[-_KEPT:], self.rows])
        return OutcomeCuts(rows, np.vstack([earlier.heights[-_KEPT:], self.heights]))

    def ending_with(self, useful: Ints) -> "OutcomeCuts":
        """In another order, so that these rows are kept the longest."""
        used = np.zeros(len(self.rows), bool)
        used[useful] = True
        order = np.argsort(used, kind="stable")
        return OutcomeCuts(self.rows[order], self.heights[order])

    def risk_cuts(self, term: Term, states: Floats) -> tuple[Floats, Ints]:
        """A cut at each state, and by (state, outcome) the row that it took."""
        stage, split = term.stage, 1 + states.shape[1]
        rises = states @ self.rows[:, 1:split].T / stage.subproblem.cost_unit
        best = _highest(self.heights, rises.astype(np.float32)).astype(np.intp)
        values = _values(self.rows, best, states, stage.outcomes)
        weights = np.broadcast_to(term.weights(values), values.shape).copy()
        slopes = _weighted(self.rows, best, weights, states.shape[1])
        risks = term.measure.values(values, stage.probabilities)
        return np.column_stack([risks - np.vecdot(slopes, states), slopes]), best


@compiled
def _highest(heights: NDArray[np.float32], rises: NDArray[np.float32]) -> NDArray[np.int32]:
    best = np.zeros((len(rises), heights.shape[1]), np.int32)
    most = np.empty(heights.shape[1], np.float32)
    for point in range(len(rises)):
        most[:], own = -np.inf, best[point]
        for cut in range(len(heights)):
            rise, row, number = rises[point, cut], heights[cut], np.int32(cut)
            for k in range(len(most)):
                value = row[k] + rise
                own[k] = number if value > most[k] else own[k]
                most[k] = value if value > most[k] else most[k]
    return best


@compiled
def _values(rows: Floats, best: Ints, states: Floats, outcomes: Floats) -> Floats:
    values, split = np.empty(best.shape), 1 + states.shape[1]
    for point, k in np.ndindex(best.shape):
        row = rows[best[point, k]]
        total = row[0]
        for j in range(1, len(row)):
            total += row[j] * (states[point, j - 1] if j < split else outcomes[k, j - split])
        values[point, k] = total
    return values


@compiled
def _weighted(rows: Floats, best: Ints, weights: Floats, states: int) -> Floats:
    slopes = np.zeros((len(best), states))
    for point, k in np.ndindex(best.shape):
        for j in range(states):
            slopes[point, j] += weights[point, k] * rows[best[point, k], 1 + j]
    return slopes
