"""The dual solution of the whole scenario tree, read from the proofs of the cuts.

The lower bound is a weighted sum of cuts. Each cut on future cost is in turn a weighted sum of the
next node's cuts, and each day cut is a dual solution of a day. Unrolled along a path, the weights
give every day prices that agree with all the building decisions around it. The dual solution's
value is the lower bound, so it is optimal once the gap has closed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import Pool, Proof, best_cuts
from pyfrndp.support.arrays import Floats, Ints


class ActiveCuts(NamedTuple):
    """The cuts of one node that the lower bound rests on.

    Attributes:
        state_prices: By (cut, outgoing state), the reduced costs; and then any rows' duals.
        day_prices: By (day cut, price), the oracle's prices.
        day, future: Rows of (cut, outcome, day cut or next layer's cut, weight), with each weight
            conditional on its outcome.
    """

    state_prices: Floats
    day_prices: Floats
    day: Floats
    future: Floats


@dataclass(frozen=True)
class DualPlan:
    """`first_slopes` are the lower bound's slopes on the initial state."""

    first_slopes: Floats
    layers: tuple[ActiveCuts, ...]

    def day_prices(self, own: Ints, daily: Ints) -> list[Floats]:
        """Each node's day prices along a path, given by its outcome at each node and each day."""
        return [
            _pass_on(weights, layer.day, outcome, len(layer.day_prices)) @ layer.day_prices
            for weights, layer, outcome in zip(self._weights(own), self.layers, daily, strict=True)
        ]

    def row_prices(self, own: Ints) -> Floats:
        """By (node, priced row) along a path, what a unit more of room would save."""
        pairs = zip(self._weights(own), self.layers, strict=True)
        return -np.array(
            [w @ layer.state_prices[:, len(self.first_slopes) :] for w, layer in pairs]
        )

    def _weights(self, own: Ints) -> list[Floats]:
        """Of each node's cuts."""
        weights = [np.ones(1)]
        for before, layer, outcome in zip(self.layers, self.layers[1:], own[1:], strict=False):
            weights.append(_pass_on(weights[-1], before.future, outcome, len(layer.state_prices)))
        return weights

    def bound_prices(self, probabilities: Sequence[Floats]) -> Floats:
        """The expected worth, over all nodes, of one more unit of each state's upper bound."""
        weights, total = np.ones(1), np.zeros(len(self.first_slopes))
        for index, layer in enumerate(self.layers):
            if index:
                support, size = self.layers[index - 1].future, len(layer.state_prices)
                outcomes = range(len(probabilities[index]))
                weights = probabilities[index] @ [
                    _pass_on(weights, support, k, size) for k in outcomes
                ]
            total += weights @ np.maximum(-layer.state_prices[:, : len(total)], 0)
        return total


def _pass_on(weights: Floats, support: Floats, outcome: int, size: int) -> Floats:
    source, _, target, weight = support[support[:, 1] == outcome].T
    passed = weights[source.astype(np.intp)] * weight
    return np.bincount(target.astype(np.intp), passed, size).astype(float)


def read_dual_plan(graph: PolicyGraph, pools: Sequence[Pool]) -> DualPlan:
    """For a graph under the mean, with a day at every node and no noise at the first."""
    root, states = graph.nodes[0].own, len(graph.state_names)
    _, used = best_cuts(pools[root.pool].cuts, graph.initial_state, root.stage.codes)
    first_slopes = pools[root.pool].cuts[used[0], 1 : 1 + states]
    layers = []
    for node in graph.nodes:
        assert node.day is not None
        proofs = [pools[node.own.pool].proofs[cut] for cut in used]
        day, day_cuts = _support([proof.day for proof in proofs], node.day.stage.probabilities)
        chances = node.future.probabilities if node.future else np.empty(0)
        future, used = _support([proof.future for proof in proofs], chances)
        day_proofs = pools[node.day.pool].proofs
        day_prices = _prices([day_proofs[cut] for cut in day_cuts], len(day_proofs[-1].prices))
        layers.append(
            ActiveCuts(
                _prices(proofs, states + node.own.stage.priced_rows), day_prices, day, future
            )
        )
    return DualPlan(first_slopes, tuple(layers))


def _prices(proofs: list[Proof], width: int) -> Floats:
    """A floor has no prices, which is to say that they are all zero."""
    rows = [proof.prices if len(proof.prices) else np.zeros(width) for proof in proofs]
    return np.reshape(rows, (len(proofs), width))


def _support(by_cut: list[Floats], probabilities: Floats) -> tuple[Floats, Ints]:
    """The cuts' supports as one table, and the pool's cuts that its targets now count through."""
    source = np.repeat(np.arange(len(by_cut)), [len(rows) for rows in by_cut])
    outcome, cut, weight = np.vstack([np.empty((0, 3)), *by_cut]).T
    used, target = np.unique(cut.astype(np.intp), return_inverse=True)
    conditional = weight / probabilities[outcome.astype(np.intp)]
    return np.column_stack([source, outcome, target, conditional]), used
