"""SDDP over a chain: plain where every stage is a node, tuned where days have oracles."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.engines.highs.sampling import Day, DayLanes, Sampler
from pyfrndp.engines.highs.steering import Steering
from pyfrndp.program.chain import Chain, Node
from pyfrndp.program.shortcuts import Anchor, Answer, Oracle
from pyfrndp.results.record import OPTIMAL_GAP
from pyfrndp.rules.cuts import Pool, Proof, best_cuts, empty_pools
from pyfrndp.rules.dual_plan import DualPlan, read_dual_plan
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.rare_outcomes import PathSampler
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.workers import Workers

# Once the lower bound has rested for a few iterations, a small tree is swept whole.
_REST, _SMALL_TREE = 3, 400
# Node LPs are solved to a share of the estimated gap, within these limits.
_SHARE, LOOSE, _TIGHT = 0.02, 1e-4, 1e-10
# A node, a state that enters it, and one of its outcomes.
Point = tuple[Node, Floats, int]


@dataclass(frozen=True)
class Visit:
    """A trial decision on a forward pass. `surplus` is its value over what the pool expected.

    `weight` is the likelihood ratio of the path so far.
    """

    node: Node
    decision: Decision
    surplus: float
    box_loss: float
    weight: float = 1.0


class Sddp:
    """Each iteration goes forward along a path, and then adds cuts at the states it passed.

    `first_cuts` gives the pools to start from, and the first centres of the trust region.
    """

    def __init__(
        self,
        chain: Chain,
        seed: np.random.SeedSequence,
        workers: Workers,
        first_cuts: Callable[[], tuple[list[Pool], dict[int, Anchor]]] | None = None,
    ) -> None:
        self._chain, self._workers, self._first_cuts = chain, workers, first_cuts
        self._random = np.random.default_rng(seed)
        self._states = len(chain.program.state_names)
        self._pools = empty_pools(chain)
        self._lps: dict[tuple[int, bool], NodeLP] = {}
        self._days = DayLanes(chain)
        self._steering: Steering | None = None
        self._tolerance, self._inherited, self._exact = LOOSE, False, False
        self._bounds: list[float] = []

    def step(self) -> tuple[float, float]:
        if self._first_cuts and self._chain.guide and not self._steering:
            pools, anchors = self._first_cuts()
            for pool, inherited in zip(pools, self._pools, strict=True):
                for cut in inherited.cuts[1:]:
                    pool.add(cut, Proof())
            self._pools, self._steering = pools, Steering(self._chain.guide, anchors)
            self._lower_bound()
        path = PathSampler(len(self._chain.nodes), tails=self._exact)
        sampler = Sampler(self._random, self._sweeps(), len(self._bounds) % 2 == 1, path)
        [layers] = self._workers.run(partial(self._forward, sampler))

        points = self._plan_backward(layers, sampler)
        for layer in layers:
            for visit in layer:
                if day := visit.node.day:
                    state, estimates = visit.decision.state, visit.decision.day
                    picked = sampler.to_cut(day, estimates, shared=True)
                    self._days.ask(day, state, estimates, picked, visit.weight / len(layer))
        cut_error = self._learn(points)

        lower = self._lower_bound()
        excess = cut_error + _along_path(layers, lambda visit: visit.surplus)
        if self._steering:
            box_loss = _along_path(layers, lambda visit: visit.box_loss)
            self._steering.resize(cut_error - _TIGHT * 10 * abs(lower), box_loss)
        target = float(
            np.clip(_SHARE * excess / (abs(lower) or self._chain.cost_unit), _TIGHT, LOOSE)
        )
        self._tolerance = max(_TIGHT if sampler.sweep else target, self._tolerance / 10)
        self._exact = abs(excess) <= OPTIMAL_GAP * abs(lower)
        return lower, excess

    def rule(self) -> CutRule:
        region = self._steering.policy_region() if self._steering else None
        return CutRule(self._chain, self._cuts(), region, self._tolerance)

    def dual_plan(self) -> DualPlan | None:
        # Inherited cuts come without the duals that prove them.
        priced = self._steering and self._bounds and self._chain.neutral and not self._inherited
        return read_dual_plan(self._chain, self._pools) if priced else None

    def inherit(self, rule: Rule, same: bool) -> None:
        """Take an earlier run's day cuts or, if it was of the `same` problem, all that it had."""
        cuts = rule.cut_rule()
        assert cuts
        self._inherited = True
        for pool in range(len(self._pools)) if same else self._chain.oracles:
            for cut in cuts.pools[pool][1:]:
                self._pools[pool].add(cut, Proof())
        if same and cuts.region and self._chain.guide:
            self._steering = Steering(self._chain.guide, cuts.region.anchors, cuts.region.radius)

    def seed(self, oracle: Oracle, answer: Answer) -> None:
        """Add a day's cut from elsewhere."""
        [pool] = [pool for pool, other in self._chain.oracles.items() if other is oracle]
        self._pools[pool].add(answer.cut, Proof(answer.prices))

    def _rise(self) -> float:
        bounds = self._bounds
        if len(bounds) <= _REST:
            return np.inf
        return max(bounds[-1] - bounds[-1 - _REST] - _TIGHT / 100 * abs(bounds[-1]), 0)

    def _sweeps(self) -> bool:
        """Whether this iteration follows every outcome."""
        return self._rise() <= 0 and self._chain.tree_size() <= _SMALL_TREE

    def _cuts(self) -> tuple[Floats, ...]:
        return tuple(pool.cuts for pool in self._pools)

    def _estimates(self, node: Node, state: Floats) -> Floats:
        return best_cuts(self._pools[node.own.pool].cuts, state, node.own.stage.codes)[0]

    def _lp(self, node: Node, *, trial: bool) -> NodeLP:
        """Cuts come from relaxed LPs with no box. Trials need their own where they differ."""
        trial = trial and self._steering is not None
        if (node.own.index, trial) not in self._lps:
            self._lps[node.own.index, trial] = NodeLP(self._chain, node, relaxed=True)
        return self._lps[node.own.index, trial]

    def _forward(self, sampler: Sampler) -> list[list[Visit]]:
        """Trial decisions by node: one path's or, in a sweep, every path's."""
        layers: list[list[Visit]] = []
        states = [self._chain.initial_state]
        for node in self._chain.nodes:
            layers.append([])
            for state in states:
                outcomes = node.own.stage.outcomes
                estimates = self._estimates(node, state)
                for k in sampler.to_follow(node.own, estimates):
                    visit = self._visit(node, state, outcomes[k], estimates[k], sampler.sweep)
                    layers[-1].append(replace(visit, weight=sampler.path.weight))
            states = _onward_states(layers[-1])
        return layers

    def _visit(
        self, node: Node, state: Floats, noise: Floats, estimate: float, cold: bool
    ) -> Visit:
        """A `cold` solve breaks ties as the rule will, so that the rule's own states get cuts."""
        lp = NodeLP(self._chain, node) if cold else self._lp(node, trial=True)
        if not self._steering:
            decision = lp.solve(self._cuts(), state, noise, self._tolerance)
            return Visit(node, decision, decision.value - estimate, 0.0)
        region, stage, known = self._steering.trial_region(), node.own.index, state[: self._states]
        box = region.box(stage, known, noise)
        decision = lp.solve(self._cuts(), state, noise, self._tolerance, box)
        self._steering.follow(stage, region.guide.drivers(stage, known, noise), decision.state)
        lower, upper = region.guide.reach(stage, known)
        prices = lp.proof().prices[: len(lower)]
        pressed = np.where(prices > 0, box[0] > lower, box[1] < upper)
        box_loss = np.abs(prices) @ (pressed * (box[1] - box[0]) / 2)
        return Visit(node, decision, decision.value - estimate, float(box_loss))

    def _plan_backward(self, layers: list[list[Visit]], sampler: Sampler) -> list[list[Point]]:
        points: list[list[Point]] = []
        for node, before in zip(self._chain.nodes[:0:-1], layers[-2::-1], strict=True):
            shared = bool(self._chain.oracles) and node.own.stage.codes is node.own.stage.outcomes
            points.append([])
            for state in _onward_states(before):
                picked = sampler.to_cut(node.own, self._estimates(node, state), shared)
                points[-1] += [(node, state, k) for k in picked]
        return points

    def _learn(self, points: Sequence[Sequence[Point]]) -> float:
        """Add cuts at the points and the waiting days. Return how far the day cuts fell short."""

        def backward() -> None:
            for point in itertools.chain(*points):
                self._add_cut(*point)

        # The backward pass runs beside the days, so their cuts reach it one iteration later.
        self._workers.run(backward, *self._days.tasks())
        return self._take_days()

    def _take_days(self) -> float:
        error = 0.0
        for day in self._days.collect():
            assert day.answer
            self._take_day(day)
            error += day.share * (day.answer.cost - day.estimate)
        return error

    def _take_day(self, day: Day) -> None:
        assert day.answer
        proof = Proof(day.answer.prices)
        self._pools[day.term.pool].offer(day.answer.cut, proof, day.state, day.noise)

    def _add_cut(self, node: Node, state: Floats, outcome: int) -> tuple[float, Floats]:
        """From the relaxation. Return its value, and its slopes on the state."""
        lp, stage = self._lp(node, trial=False), node.own.stage
        value = lp.solve(self._cuts(), state, stage.outcomes[outcome], self._tolerance).value
        cut = lp.cut()
        self._pools[node.own.pool].offer(cut, lp.proof(), state, stage.codes[outcome])
        return value, cut[1 : 1 + len(state)]

    def _root_value(self, outcome: int) -> float:
        return self._add_cut(self._chain.nodes[0], self._chain.initial_state, outcome)[0]

    def _lower_bound(self) -> float:
        root = self._chain.nodes[0]
        outcomes = range(len(root.own.stage.outcomes))
        [values] = self._workers.run(lambda: [self._root_value(k) for k in outcomes])
        self._bounds.append(max([root.own.value(np.array(values)), *self._bounds[-1:]]))
        return self._bounds[-1]


def _onward_states(visits: list[Visit]) -> list[Floats]:
    """The distinct states that a layer leaves or, past a sweep's room, those of most surplus."""
    states = {
        v.decision.state.tobytes(): v.decision.state
        for v in sorted(visits, key=lambda v: -v.surplus)
    }
    future = visits[0].node.future
    room = _SMALL_TREE // len(future.stage.outcomes) if future else 0
    return list(states.values())[: max(room, 1)]


def _along_path(layers: list[list[Visit]], figure: Callable[[Visit], float]) -> float:
    return sum(sum(v.weight * figure(v) for v in layer) / len(layer) for layer in layers)
