"""Solving SDDP.jl's backward pass again, with checked LPs.

SDDP.jl takes a solver's objective on trust, so a cut or bound that is too high is caught here. The
same solves give a cut for each outcome, which SDDP.jl's single cuts lack and control variates need.
"""

from collections.abc import Sequence

import numpy as np

from pyfrndp.engines.julia.session import NewCut
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import Proof, empty_pools
from pyfrndp.rules.node_lp import NodeLP
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import Workers

# SDDP.jl's values may be this share too high, as its solver's tolerances allow.
_TOLERANCE = 1e-6


class Review:
    """`estimates` has a pool for each node of the first `graph`, with cuts for single outcomes."""

    def __init__(self, graph: PolicyGraph, workers: Workers) -> None:
        self._workers, self._first = workers, graph
        self.estimates = empty_pools(graph)[: len(graph.nodes)]
        self.use(graph)

    def use(self, graph: PolicyGraph) -> None:
        """Go on with this graph, whose further states must bear on no stage's own cost."""
        self._graph = graph
        self._lps = [NodeLP(graph, node, relaxed=True) for node in graph.nodes]

    def check(
        self, pools: Sequence[Floats], new: Sequence[NewCut], bound: float
    ) -> tuple[float, list[float]]:
        """Take an iteration's results, with its `new` cuts in `pools`.

        Return a checked bound, and how far each cut is under the cost at its state.
        """
        graph = self._graph
        claims = [(0, bound, graph.initial_state), *((c.stage + 1, c.height, c.state) for c in new)]
        found = self._workers.map(
            lambda claim: self._cost_from(graph.nodes[claim[0]], pools, claim[2]), claims
        )
        shortfalls = []
        for (stage, claimed, _), (least, most) in zip(claims, found, strict=True):
            slack = check_claim(graph, graph.nodes[stage].own.stage.name, claimed, most)
            shortfalls.append(max(least - claimed - slack, 0))
        return min(bound, found[0][0]), shortfalls[1:]

    def _cost_from(self, node: Node, pools: Sequence[Floats], state: Floats) -> tuple[float, float]:
        """Bounds on the risk of the costs from a node on, with the later ones as their cuts."""
        stage, relaxed, bounds = node.own.stage, self._lps[node.own.pool], []
        first, count = self._first.nodes[node.own.pool].own.stage, len(self._first.state_names)
        for k in (order := np.argsort(stage.outcomes.sum(axis=1))):
            made = relaxed.solve(pools, state, stage.outcomes[k], _TOLERANCE / 100)
            slopes = np.delete(relaxed.slopes(), np.arange(count, len(state)))
            cut = first.cut(made.value, state[:count], stage.outcomes[k], slopes)
            self.estimates[node.own.pool].offer(cut, Proof(), state[:count], first.codes[k])
            if stage.subproblem.integer.any():
                whole = NodeLP(self._graph, node).loaded(pools)
                made = whole.solve(pools, state, stage.outcomes[k], _TOLERANCE / 100)
            day = node.day.value(made.day) if node.day else 0.0
            bounds.append((made.value, made.cost + day + made.future[:1].sum()))
        least, most = np.array(bounds)[order.argsort()].T
        return node.own.value(least), node.own.value(most)


def check_claim(graph: PolicyGraph, stage: str, claimed: float, most: float) -> float:
    """SDDP.jl `claimed` a lower bound on a cost that is at `most` this. Return its leeway."""
    slack = _TOLERANCE * (abs(most) + graph.cost_unit)
    if claimed - most > slack:
        raise SolverError(
            f"SDDP.jl bounds the cost from {stage} on by {claimed:.9g}, but it can be {most:.9g}: "
            "its solver has lost accuracy. Lower any huge penalty or big-M, bound each integer, "
            "try engine='julia:HiGHS,presolve=off', or use engine='highs'."
        )
    return slack
