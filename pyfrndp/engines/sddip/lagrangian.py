"""Lagrangian cuts for integer stages."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pyfrndp.lp import LinearProgram
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.units import VAST
from pyfrndp.support.arrays import Floats

_MOST_ROUNDS = 10
# The price of moving a slope, for each unit of its state's range. It keeps cuts flat.
_STEP_PRICE = 1e-3


def lagrangian_cut(
    priced: Callable[[Floats], tuple[float, Floats]],
    state: Floats,
    slopes: Floats,
    domain: Floats,
    target: float,
    slack: float,
    graph: PolicyGraph,
) -> tuple[float, Floats]:
    """The height at `state` and the slopes of a cut, as near to `target` as a short search gets.

    `priced(slopes)` frees the incoming state z within `domain`, and charges `-slopes @ z` for it.
    The MIP's proven bound on that problem is the constant of a valid cut, whatever the slopes. The
    relaxation's `slopes` give the strengthened cut, and cutting planes improve on them.
    """
    search = _Search(slopes, domain[1] - domain[0], target, graph)
    best = (-np.inf, slopes)
    for _ in range(_MOST_ROUNDS):
        slopes = slopes * (np.abs(slopes) * graph.state_units > 1e-10 * graph.cost_unit)
        constant, chosen = priced(slopes)
        height = constant + float(slopes @ state)
        best = max(best, (height, slopes), key=lambda pair: pair[0])
        if height >= target - slack:
            break
        hope, slopes = search.next(constant + float(slopes @ chosen), state - chosen)
        if hope <= best[0] + slack:
            break
    return best


class _Search:
    """Finds slopes near the first, whose cut could reach `target` by all that is known so far."""

    def __init__(self, first: Floats, ranges: Floats, target: float, graph: PolicyGraph) -> None:
        self._first = first
        # On an unbounded state, any slope but the relaxation's could make the MIP unbounded.
        # A range too vast to be a real limit counts as none.
        movable = (ranges < VAST * graph.state_units) & (ranges > 0)
        price, room = _STEP_PRICE * np.where(movable, ranges, 0), np.where(movable, np.inf, 0)
        lp = Assembly()
        lp.columns(1, -1, -np.inf, target, unit=graph.cost_unit)
        lp.columns((2, len(first)), price, 0, room, unit=graph.cost_unit / graph.state_units)
        self._lp = LinearProgram(lp.finish(cost_unit=graph.cost_unit))

    def next(self, cost: float, step: Floats) -> tuple[float, Floats]:
        """Take the `cost` at the cut's state less `step`. Return a height, and its slopes."""
        row = sparse.csr_array(np.concatenate([[1], -step, step])[None])
        self._lp.add_rows(row, np.array([-np.inf]), np.array([cost + self._first @ step]))
        values = self._lp.solve().values
        up, down = np.split(values[1:], 2)
        return float(values[0]), self._first + up - down
