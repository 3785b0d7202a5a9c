"""Cuts for integer stages (SDDiP), which are tight at every binary state."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyfrndp.arrays import Floats
from pyfrndp.lp import LinearProgram
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.chain import Chain, Node
from pyfrndp.rules.node_lp import NodeLP

_MOST_ROUNDS = 50
# The price of moving a slope, for each unit of its state's range. It keeps cuts flat.
_RELUCTANCE = 1e-3


class Lagrangian:
    """Frees a node's incoming state z within its domain, and charges `-slopes @ z` for it.

    The MIP's proven bound on that problem is the constant of a valid cut, whatever the slopes. The
    relaxation's slopes give the strengthened cut, and a cutting-plane search improves on them.
    """

    def __init__(self, chain: Chain, node: Node) -> None:
        self._stage = node.own.stage
        self._domain = chain.domain(node)
        self._fixed = NodeLP(chain, node)
        self._free = NodeLP(chain, node, domain=self._domain)

    def cut(
        self,
        pools: Sequence[Floats],
        state: Floats,
        noise: Floats,
        slopes: Floats,
        known: float,
        tolerance: float,
    ) -> Floats | None:
        """A cut from the relaxation's `slopes` on, unless the `known` height is the true one."""
        target = self._fixed.solve(pools, state, noise, tolerance).value
        slack = max(tolerance, 1e-9) * abs(target) + 1e-7
        if known >= target - slack:
            return None
        search = _Search(slopes, self._domain[1] - self._domain[0], target)
        best = (-np.inf, slopes)
        for _ in range(_MOST_ROUNDS):
            constant, chosen = self._free.solve_priced(pools, slopes, noise, tolerance)
            height = constant + float(slopes @ state)
            best = max(best, (height, slopes), key=lambda pair: pair[0])
            if height >= target - slack:
                break
            hope, slopes = search.next(constant + float(slopes @ chosen), state - chosen)
            if hope <= best[0] + slack:
                break
        return self._stage.cut(best[0], state, noise, best[1])


class _Search:
    """Finds slopes near the first, whose cut could reach `target` by all that is known so far."""

    def __init__(self, first: Floats, ranges: Floats, target: float) -> None:
        self._first = first
        # On an unbounded state, any slope but the relaxation's could make the MIP unbounded.
        movable = np.isfinite(ranges) & (ranges > 0)
        price, room = _RELUCTANCE * np.where(movable, ranges, 0), np.where(movable, np.inf, 0)
        lp = Assembly()
        lp.columns(1, -1, -np.inf, target)
        lp.columns((2, len(first)), price, 0, room)
        self._lp = LinearProgram(lp.finish())

    def next(self, cost: float, step: Floats) -> tuple[float, Floats]:
        """Take the `cost` at the cut's state less `step`. Return a height, and its slopes."""
        row = sparse.csr_array(np.concatenate([[1], -step, step])[None])
        self._lp.add_rows(row, np.array([-np.inf]), np.array([cost + self._first @ step]))
        self._lp.solve()
        values = self._lp.values()
        up, down = np.split(values[1:], 2)
        return float(values[0]), self._first + up - down
