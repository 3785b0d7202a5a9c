"""How SDDP's iterations change as it converges: their paths, and how exactly they solve."""

import numpy as np

from pyfrndp.bounds.rare_outcomes import PathSampler
from pyfrndp.engines.sddp.sampling import Sampler
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.policy_graph import PolicyGraph

# The lower bound has come to rest once it has not risen for this many iterations.
_REST = 3
# Node LPs are solved to a share of the estimated gap, within these limits.
_SHARE, LOOSE, _TIGHT = 0.02, 1e-4, 1e-10


class Schedule:
    """`bounds` are the lower bounds so far, and `tolerance` is that of the node LPs."""

    def __init__(self, graph: PolicyGraph, seed: np.random.SeedSequence) -> None:
        self._graph, self._random = graph, np.random.default_rng(seed)
        self.bounds: list[float] = []
        self.tolerance, self._exact = LOOSE, False

    def rise(self) -> float:
        """Of the lower bound, over the last few iterations."""
        if len(bounds := self.bounds) <= _REST:
            return np.inf
        return max(bounds[-1] - bounds[-1 - _REST] - _TIGHT / 100 * abs(bounds[-1]), 0)

    def sampler(self, sweep: bool) -> Sampler:
        """Every other pass favours risky outcomes. After one with no error, it tries the tails."""
        path = PathSampler(self._graph.depth, tails=self._exact)
        return Sampler(self._random, sweep, len(self.bounds) % 2 == 1, path)

    def update(self, excess: float, sweep: bool) -> None:
        """Take the error that an iteration found in the cuts."""
        size = abs(self.bounds[-1]) or self._graph.cost_unit
        target = _TIGHT if sweep else float(np.clip(_SHARE * excess / size, _TIGHT, LOOSE))
        self.tolerance = max(target, self.tolerance / 10)
        self._exact = abs(excess) <= OPTIMAL_GAP * size
