"""Solving a stage at many outcomes: by the compiled method where that can, and else by HiGHS."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pyfrndp.engines.compiled_sddp.outcomes import Points, Solutions
from pyfrndp.engines.compiled_sddp.pools import onward, plain
from pyfrndp.engines.compiled_sddp.small import SmallStage, is_small
from pyfrndp.program.nodes import ChanceNode, Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.days import tour
from pyfrndp.rules.node_lp import NodeLP
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import OutOfTime, Workers

# With more outcomes than this, they are put in order of their sum.
_MOST_TOURED = 1000
# A task's solves times their rows and outcomes: enough to be worth a thread, and few enough to heed
# a deadline.
_WORK = 500, 50_000


def stage_nodes(graph: PolicyGraph) -> list[Node]:
    """One for each stage. A day is a node that nothing follows."""
    nodes = list[Node]()
    for node in graph.nodes:
        nodes += [node, Node(node.day, None, None, None)] if node.day else [node]
    return nodes


class Solvers:
    """What is known of a graph's stages before there are cuts. `nodes` and `small` are by stage."""

    def __init__(self, graph: PolicyGraph) -> None:
        self.graph, self.nodes = graph, stage_nodes(graph)
        self.small = [self._small(node) for node in self.nodes]
        self._orders: dict[int, Ints] = {}

    def order(self, term: Term) -> Ints:
        """The outcomes, with like ones together."""
        if len(outcomes := term.stage.outcomes) == 1:
            return np.zeros(1, np.intp)
        if term.index not in self._orders:
            units = term.stage.subproblem.units[len(self.graph.state_names) :]
            points, many = outcomes / units[: outcomes.shape[1]], len(outcomes) > _MOST_TOURED
            self._orders[term.index] = np.argsort(points.sum(axis=1)) if many else tour(points)
        return self._orders[term.index]

    def joint_order(self, chance: ChanceNode) -> Ints:
        return np.concatenate([span.start + self.order(term) for term, span in chance.spans])

    def _small(self, node: Node) -> SmallStage | None:
        stage, counts = node.own.stage, [len(chance.probabilities) for chance in node.ahead]
        if not is_small(stage.subproblem):
            return None
        floor, discount = self.graph.floor_after(node), node.future.discount if node.future else 1.0
        return SmallStage(stage.subproblem, stage.outcomes, floor, counts, discount)


class StageSolver:
    """A stage with the cuts on what follows it, whose risk it may miss by the cost `tolerance`."""

    def __init__(
        self, solvers: Solvers, stage: int, pools: Sequence[Floats], tolerance: float
    ) -> None:
        self._graph, self._node, self._tolerance = solvers.graph, solvers.nodes[stage], tolerance
        self._small, self._order = solvers.small[stage], solvers.order(self._node.own)
        self._sub, states = self._node.own.stage.subproblem, len(self._graph.state_names)
        self._pools, terms = tuple(pools), self._node.terms
        self._onward = sum(len(term.stage.outcomes) for term in terms)
        if self._small:
            cuts = [onward(pools, c, states, solvers.joint_order(c)) for c in self._node.ahead]
            self._loaded = self._small.loaded(cuts, self._graph.total)

    def every_outcome(
        self, states: Floats, workers: Workers, rough: ArrayLike = False
    ) -> tuple[Floats, Floats]:
        """Bounds and slopes, by (state, outcome)."""
        ordered, places = self._node.own.stage.outcomes[self._order], np.argsort(self._order)
        noises = np.broadcast_to(ordered, (len(states), *ordered.shape))
        found = self.solve(states, noises, workers, rough)
        return found.bounds[:, places], found.slopes[:, places]

    def solve(
        self, states: Floats, noises: Floats, workers: Workers, rough: ArrayLike = False
    ) -> Solutions:
        """The arguments are as in `Points`. Call it from one of the workers' threads."""
        points = Points(states, noises, np.full(noises.shape[:2], rough))

        def solve(rows: slice) -> Solutions:
            return self._solve(Points._make(part[rows] for part in points), workers)

        each = (2 + noises.shape[1]) * (1 + len(self._sub.row_lower) + self._onward)
        size = int(np.clip(-(-len(states) // workers.count), *(1 + work // each for work in _WORK)))
        if size >= len(states):
            return solve(slice(None))
        found = workers.map(solve, [slice(k, k + size) for k in range(0, len(states), size)])
        return Solutions(*map(np.concatenate, zip(*found, strict=True)))

    def _solve(self, points: Points, workers: Workers) -> Solutions:
        if workers.seconds_left() <= 0:
            raise OutOfTime
        if self._small:
            found = self._small.solve(self._loaded, points, self._tolerance)
        else:
            found = Solutions.empty(points, *self._sub.matrix.shape[::-1], self._onward)
            found.bounds.fill(np.nan)
        for row in np.flatnonzero(np.isnan(found.bounds).any(axis=1)):
            own = Solutions(*(part[row] for part in found))
            self._mend(points.states[row], points.noises[row], own)
        return found

    def _mend(self, state: Floats, noises: Floats, found: Solutions) -> None:
        """Solve by HiGHS those of one state's outcomes that have no bound."""
        lp, shared = NodeLP(self._graph, self._node), self._node.own.stage.shares_cuts
        for k in np.flatnonzero(np.isnan(found.bounds)):
            made = lp.solve(self._plain_pools, state, noises[k], 1e-9, slack=self._tolerance)
            found.bounds[k] = made.value
            slopes = lp.cut()[1 : 1 + len(state) + noises.shape[1] * shared]
            found.slopes[k] = np.pad(slopes, (0, found.slopes.shape[1] - len(slopes)))
            if k == len(noises) - 1:
                found.columns[:] = np.concatenate([state, noises[k], made.decisions])
                found.duals[:], found.onward[:] = made.duals, np.append(made.day, made.future)

    @cached_property
    def _plain_pools(self) -> list[Floats]:
        pools = list(self._pools)
        for term in self._node.terms:
            pools[term.pool] = plain(pools[term.pool], term)
        return pools
