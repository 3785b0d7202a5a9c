"""SDDP, as in the paper's Algorithms 1 to 3.

Each node's cost from then on is `V(x, ξ) = min {c(u) + risk[V_next(x', ξ')]}`, over the decisions u
that lead from the state x to x'. V is convex in x, and is approximated from below by cuts.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.sddp.day_cuts import DayCuts
from pyfrndp.engines.sddp.sampling import Sampler
from pyfrndp.engines.sddp.schedule import Schedule
from pyfrndp.program.oracle import Answer
from pyfrndp.program.policy_graph import Node, PolicyGraph
from pyfrndp.rules.cuts import Proof, best_cuts, empty_pools
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# Once the lower bound rests, each iteration sweeps a whole tree of at most this many solves.
_SMALL_TREE = 400
# A node, a state that enters it, and one of its outcomes.
Point = tuple[Node, Floats, int]


class Visit(NamedTuple):
    """A trial decision of a forward pass.

    `error` is how far the cuts fell short of its value, and `weight` its path's likelihood ratio.
    """

    decision: Decision
    error: float
    weight: float


class Sddp:
    def __init__(self, graph: PolicyGraph, seed: np.random.SeedSequence, workers: Workers) -> None:
        self._graph, self._workers, self._schedule = graph, workers, Schedule(graph, seed)
        self._pools = empty_pools(graph)
        self._days = DayCuts(graph, self._pools)
        self._lps = [NodeLP(graph, node, relaxed=True) for node in graph.nodes]

    def step(self) -> tuple[float, float]:
        """Algorithm 1's loop: find trial states, add cuts at them, and take the lower bound."""
        sampler = self._schedule.sampler(self._sweeps())
        [layers] = self._workers.run(partial(self._forward, sampler))
        excess = self._backward(layers, sampler)
        excess += sum(sum(v.weight * v.error for v in layer) / len(layer) for layer in layers)
        lower = self._lower_bound()
        self._schedule.update(excess, sampler.sweep)
        return lower, excess

    def _forward(self, sampler: Sampler) -> list[list[Visit]]:
        """Algorithm 3: decide by the present cuts along one path or, in a sweep, along them all."""
        layers: list[list[Visit]] = []
        states = [self._graph.initial_state]
        for node in self._graph.nodes:
            layers.append([])
            for state in states:
                estimates = self._estimates(node, state)
                for k in sampler.to_follow(node.own, estimates):
                    made = self._trial(node, state, node.own.stage.outcomes[k], sampler)
                    layers[-1].append(
                        Visit(made, made.value - estimates[k], float(sampler.path.weight))
                    )
            states = _onward_states(node, layers[-1])
        return layers

    def _backward(self, layers: list[list[Visit]], sampler: Sampler) -> float:
        """Algorithm 2: from the last node back, add cuts at the trial states.

        Return how far the days' cuts fell short.
        """
        nodes = self._graph.nodes
        points = [
            self._points(node, _onward_states(earlier, layer), sampler)
            for node, earlier, layer in zip(
                nodes[:0:-1], nodes[-2::-1], layers[-2::-1], strict=True
            )
        ]
        for node, layer in zip(nodes, layers, strict=True):
            for made, _, weight in layer:
                if node.day:
                    self._days.ask(node.day, made.state, made.day, sampler, weight / len(layer))
        return self._add_cuts(points)

    def _add_cut(self, node: Node, state: Floats, outcome: int) -> tuple[float, Floats]:
        """`V(x, ξ) >= value + slopes @ (x - state)`, by LP duality. Return the value and slopes."""
        lp, stage = self._lps[node.own.pool], node.own.stage
        made = lp.solve(self._cuts(), state, stage.outcomes[outcome], self._schedule.tolerance)
        cut = lp.cut()
        self._pools[node.own.pool].offer(cut, lp.proof(), state, stage.codes[outcome])
        return made.value, cut[1 : 1 + len(state)]

    def _lower_bound(self) -> float:
        """The first node's value over the cuts, which never falls (Proposition 1)."""
        root, bounds = self._graph.nodes[0].own, self._schedule.bounds
        outcomes = range(len(root.stage.outcomes))
        [values] = self._workers.run(lambda: [self._root_value(k) for k in outcomes])
        bounds.append(max([root.value(np.array(values)), *bounds[-1:]]))
        return bounds[-1]

    def rule(self) -> CutRule:
        return CutRule(self._graph, self._cuts(), None, self._schedule.tolerance)

    def dual_plan(self) -> DualPlan | None:
        return None

    def inherit(self, rule: Rule, same: bool) -> None:
        """Take an earlier run's day cuts or, if it was of the `same` problem, all of its cuts."""
        for pool in range(len(self._pools)) if same else self._graph.oracles:
            self._pools[pool].extend(rule.required_cuts().pools[pool])

    def add_day_cut(self, pool: int, answer: Answer) -> None:
        """From a day that was solved elsewhere."""
        self._pools[pool].add(answer.cut, Proof(answer.prices))

    def _sweeps(self) -> bool:
        """Whether this iteration follows every outcome."""
        return self._schedule.rise() <= 0 and self._graph.tree_size() <= _SMALL_TREE

    def _cuts(self) -> tuple[Floats, ...]:
        return tuple(pool.cuts for pool in self._pools)

    def _estimates(self, node: Node, state: Floats) -> Floats:
        """By outcome, the cuts' value of the costs from a node on."""
        return best_cuts(self._pools[node.own.pool].cuts, state, node.own.stage.codes)[0]

    def _trial(self, node: Node, state: Floats, noise: Floats, sampler: Sampler) -> Decision:
        # A sweep solves cold, to break ties as the rule will, so that the rule's states get cuts.
        lp = NodeLP(self._graph, node) if sampler.sweep else self._lps[node.own.pool]
        return lp.solve(self._cuts(), state, noise, self._schedule.tolerance)

    def _points(self, node: Node, states: Sequence[Floats], sampler: Sampler) -> list[Point]:
        shared = bool(self._graph.oracles) and node.own.stage.shares_cuts
        return [
            (node, state, k)
            for state in states
            for k in sampler.to_cut(node.own, self._estimates(node, state), shared)
        ]

    def _add_cuts(self, points: Sequence[Sequence[Point]]) -> float:
        """The days are solved beside the nodes, so their cuts reach those one iteration later."""
        self._workers.run(
            lambda: [self._add_cut(*point) for layer in points for point in layer],
            *self._days.tasks(),
        )
        return self._days.collect()[0]

    def _root_value(self, outcome: int) -> float:
        return self._add_cut(self._graph.nodes[0], self._graph.initial_state, outcome)[0]


def _onward_states(node: Node, visits: list[Visit]) -> list[Floats]:
    """The distinct states that a node leaves or, past a sweep's room, those of most error."""
    states = {
        v.decision.state.tobytes(): v.decision.state for v in sorted(visits, key=lambda v: -v.error)
    }
    room = _SMALL_TREE // len(node.future.stage.outcomes) if node.future else 0
    return list(states.values())[: max(room, 1)]
