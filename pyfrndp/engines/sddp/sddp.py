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
from pyfrndp.program.nodes import ChanceNode, Node
from pyfrndp.program.oracle import Answer
from pyfrndp.program.policy_graph import PolicyGraph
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
# A chance node, and a state that comes to it.
_Start = tuple[ChanceNode, Floats]


class Trial(NamedTuple):
    """A trial decision of a forward pass.

    `error` is how far the cuts fell short of its value, and `weight` its path's in an estimate.
    """

    node: Node
    decision: Decision
    error: float
    weight: float


class ForwardStep(NamedTuple):
    """One step of a forward pass."""

    starts: list[_Start]
    trials: list[Trial]


class Sddp:
    """Unless it `solves_days`, their only cuts are those of `add_day_cut`."""

    def __init__(
        self,
        graph: PolicyGraph,
        seed: np.random.SeedSequence,
        workers: Workers,
        solves_days: bool = True,
    ) -> None:
        self._graph, self._workers, self._schedule = graph, workers, Schedule(graph, seed)
        self._solves_days = solves_days
        self._pools = empty_pools(graph)
        self._days = DayCuts(graph, self._pools)
        self._lps = [NodeLP(graph, node, relaxed=True) for node in graph.nodes]

    def step(self) -> tuple[float, float]:
        """Algorithm 1's loop: find trial states, add cuts at them, and take the lower bound."""
        sampler = self._schedule.sampler(self._sweeps())
        [layers] = self._workers.run(partial(self._forward, sampler))
        excess = self._backward(layers, sampler)
        excess += sum(sum(t.weight * t.error for t in trials) / len(trials) for _, trials in layers)
        lower = self._lower_bound()
        self._schedule.update(excess, sampler.sweep)
        return lower, excess

    def _forward(self, sampler: Sampler) -> list[ForwardStep]:
        """Algorithm 3: decide by the present cuts along one path or, in a sweep, along them all."""
        graph, layers = self._graph, list[ForwardStep]()
        starts, swept = [(graph.root, graph.initial_state)], set[tuple[int, bytes]]()
        for [going], weight in graph.program.horizon.endings(1, sampler.random):
            if not (going and starts):
                break
            trials = []
            for chance, state in starts:
                estimates = np.hstack([self._estimates(graph.node(t), state) for t in chance.terms])
                for k in sampler.to_follow(chance, estimates):
                    term, outcome = chance.outcome(k)
                    node = graph.node(term)
                    made = self._trial(node, state, term.stage.outcomes[outcome], sampler)
                    share = weight * float(sampler.path.weight)
                    trials.append(Trial(node, made, made.value - estimates[k], share))
            layers.append(ForwardStep(starts, trials))
            starts = _onward(trials, swept if sampler.sweep else set())
        return layers

    def _backward(self, layers: list[ForwardStep], sampler: Sampler) -> float:
        """Algorithm 2: from the last step back, add cuts at the trial states.

        Return how far the days' cuts fell short.
        """
        points = [self._points(layer.starts, sampler) for layer in layers[:0:-1]]
        for _, trials in layers:
            for node, made, _, weight in trials:
                if node.day and self._solves_days:
                    self._days.ask(node.day, made.state, made.day, sampler, weight / len(trials))
        return self._add_cuts(points)

    def _add_cut(self, node: Node, state: Floats, outcome: int) -> tuple[float, Floats]:
        """`V(x, ξ) >= value + slopes @ (x - state)`, by LP duality. Return the value and slopes."""
        lp, stage = self._lps[node.own.pool], node.own.stage
        made = lp.solve(self._cuts(), state, stage.outcomes[outcome], self._schedule.tolerance)
        cut = lp.cut()
        self._pools[node.own.pool].offer(cut, lp.proof(), state, stage.codes[outcome])
        return made.value, cut[1 : 1 + len(state)]

    def _lower_bound(self) -> float:
        """The root's value over the cuts, which never falls (Proposition 1)."""
        graph, bounds = self._graph, self._schedule.bounds
        root = graph.root
        firsts = [(graph.node(t), k) for t in root.terms for k in range(len(t.stage.outcomes))]
        [values] = self._workers.run(lambda: [self._root_value(*first) for first in firsts])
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
        """Whether this iteration follows every outcome. A cycle may well have few states."""
        small = self._graph.program.horizon.is_cyclic or self._graph.tree_size() <= _SMALL_TREE
        return small and self._schedule.rise() <= 0

    def _cuts(self) -> tuple[Floats, ...]:
        return tuple(pool.cuts for pool in self._pools)

    def _estimates(self, node: Node, state: Floats) -> Floats:
        """By outcome, the cuts' value of the costs from a node on."""
        return best_cuts(self._pools[node.own.pool].cuts, state, node.own.stage.codes)[0]

    def _trial(self, node: Node, state: Floats, noise: Floats, sampler: Sampler) -> Decision:
        # A sweep solves cold, to break ties as the rule will, so that the rule's states get cuts.
        lp = NodeLP(self._graph, node) if sampler.sweep else self._lps[node.own.pool]
        return lp.solve(self._cuts(), state, noise, self._schedule.tolerance)

    def _points(self, starts: Sequence[_Start], sampler: Sampler) -> list[Point]:
        graph, points = self._graph, list[Point]()
        entering = {(t.pool, x.tobytes()): (t, x) for chance, x in starts for t in chance.terms}
        for term, state in entering.values():
            node, shared = graph.node(term), bool(graph.oracles) and term.stage.shares_cuts
            outcomes = sampler.to_cut(term, self._estimates(node, state), shared)
            points += [(node, state, k) for k in outcomes]
        return points

    def _add_cuts(self, points: Sequence[Sequence[Point]]) -> float:
        """The days are solved beside the nodes, so their cuts reach those one iteration later."""
        self._workers.run(
            lambda: [self._add_cut(*point) for layer in points for point in layer],
            *self._days.tasks(),
        )
        return self._days.collect()[0]

    def _root_value(self, node: Node, outcome: int) -> float:
        return self._add_cut(node, self._graph.initial_state, outcome)[0]


def _onward(trials: list[Trial], met: set[tuple[int, bytes]]) -> list[_Start]:
    """The distinct states that a step leaves or, past a sweep's room, those of most error.

    Those that were `met` already are left out, and the others join them.
    """
    starts: list[_Start] = []
    room = _SMALL_TREE
    for node, made, _, _ in sorted(trials, key=lambda trial: -trial.error):
        if node.future and (key := (node.own.pool, made.state.tobytes())) not in met:
            room -= len(node.future.probabilities)
            if starts and room < 0:
                break
            met.add(key)
            starts.append((node.future, made.state))
    return starts
