"""Pools of cuts, each with the dual solution that proves it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyfrndp.program.nodes import ChanceNode
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats, Ints


class Proof(NamedTuple):
    """The duals behind a cut.

    Attributes:
        prices: For a day, its oracle's prices. For a node, its outgoing states' reduced costs,
            and then the duals of its `priced_rows`.
        day, future: A node's duals on other cuts, as rows of (outcome, cut, weight).
    """

    prices: Floats = np.empty(0)
    day: Floats = np.empty((0, 3))
    future: Floats = np.empty((0, 3))


def best_cuts(cuts: Floats, state: Floats, codes: Floats) -> tuple[Floats, Ints]:
    """For each of a stage's `codes`, the highest value that any cut gives at `state`, and that cut.

    Cuts may cover only the leading states.
    """
    split = cuts.shape[1] - codes.shape[1]
    heights = cuts[:, 0] + cuts[:, 1:split] @ state[: split - 1]
    values = codes @ cuts[:, split:].T
    values += heights
    best = values.argmax(axis=1)
    return values[np.arange(len(codes)), best], best


def outcome_values(chance: ChanceNode, pools: Sequence[Floats], state: Floats) -> Floats:
    """For each outcome of a chance node, the highest value that any cut gives at `state`."""
    return np.concatenate([best_cuts(pools[t.pool], state, t.stage.codes)[0] for t in chance.terms])


class Pool:
    """A growing list of cuts, after the floor. None ever changes, so an earlier `cuts` stays."""

    def __init__(self, width: int, floor: float) -> None:
        self._store = np.zeros((64, width))
        self._store[0, 0] = floor
        self.proofs = [Proof()]

    @property
    def cuts(self) -> Floats:
        return self._store[: len(self.proofs)]

    def add(self, cut: Floats, proof: Proof) -> None:
        if len(self.proofs) == len(self._store):
            self._store = np.vstack([self._store, np.zeros_like(self._store)])
        self._store[len(self.proofs)] = cut
        self.proofs.append(proof)

    def extend(self, cuts: Floats) -> None:
        """Add another pool's cuts, but for its floor. They come without their proofs."""
        for cut in cuts[1:]:
            self.add(cut, Proof())

    def offer(self, cut: Floats, proof: Proof, state: Floats, code: Floats) -> None:
        """Add a cut if it improves on the pool at the point where it was made."""
        old, new = (best_cuts(cuts, state, code[None])[0][0] for cuts in (self.cuts, cut[None]))
        if new - old > 1e-11 * abs(new):
            self.add(cut, proof)


def empty_pools(graph: PolicyGraph) -> list[Pool]:
    """A graph's pools. A day's cuts cover only the program's own states."""
    widths = {}
    for node in graph.nodes:
        widths[node.own.pool] = len(graph.state_names) + node.own.stage.codes.shape[1]
        if day := node.day:
            widths[day.pool] = len(graph.program.state_names) + day.stage.codes.shape[1]
    return [Pool(1 + widths[pool], floor) for pool, floor in enumerate(graph.floors)]
