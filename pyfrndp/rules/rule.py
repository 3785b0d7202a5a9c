"""A trained decision rule."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.arrays import Floats, Ints
from pyfrndp.program.chain import Chain, Node
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.region import Region
from pyfrndp.workers import Workers


@dataclass(frozen=True)
class Rule:
    """Frozen pools of cuts, and the trust region within which they are used."""

    chain: Chain
    pools: tuple[Floats, ...]
    region: Region | None
    tolerance: float

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        # A new LP each time, so that no earlier solve can sway how a tie is broken.
        box = self.region.box(node.own.index, state[: self._states], noise) if self.region else None
        return NodeLP(self.chain, node).solve(self.pools, state, noise, self.tolerance, box)

    def decide_all(
        self, node: Node, states: Floats, noises: Floats, workers: Workers
    ) -> list[Decision]:
        """A decision for each row of `states` and `noises`. Repeats are solved once."""
        first, repeat = distinct(states, noises)
        decisions = workers.map(lambda row: self.decide(node, states[row], noises[row]), first)
        return [decisions[index] for index in repeat]

    @property
    def _states(self) -> int:
        return len(self.chain.program.state_names)


def distinct(states: Floats, noises: Floats) -> tuple[Ints, Ints]:
    """A row for each distinct point, and each row's place among those."""
    points = np.hstack([states, noises])
    _, first, repeat = np.unique(points, axis=0, return_index=True, return_inverse=True)
    return first, repeat.ravel()
