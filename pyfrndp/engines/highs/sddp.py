"""SDDP over a chain: plain where every stage is a node, tuned where days have oracles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyfrndp.arrays import Floats, Ints
from pyfrndp.engines.highs.steering import Steering
from pyfrndp.program.chain import Chain, Node, Term
from pyfrndp.program.shortcuts import Anchor, Answer, Guide, Oracle, OracleSolver
from pyfrndp.rules.cuts import Pool, Proof, best_cuts
from pyfrndp.rules.dual_plan import DualPlan, read_dual_plan
from pyfrndp.rules.failures import explained
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.rule import CutRule
from pyfrndp.workers import Workers

# Outcomes solved for each trial state. Cuts hold for all outcomes, so the pools fill in the rest.
_DAY_SAMPLES, _NODE_SAMPLES = 2, 2
# A tree this small is swept whole once the lower bound has rested for a few iterations.
_SMALL_TREE, _REST = 400, 3
# Node LPs are solved to a share of the estimated gap, within these limits.
_SHARE, _LOOSE, _TIGHT = 0.02, 1e-4, 1e-10


@dataclass(frozen=True)
class _Visit:
    """A trial decision on a forward pass. `surplus` is its value over what the pool expected."""

    node: Node
    decision: Decision
    surplus: float
    box_loss: float


@dataclass(frozen=True)
class _Query:
    """A day to solve exactly. `share` is its weight in the mean error of the cuts."""

    term: Term
    state: Floats
    noise: Floats
    estimate: float
    share: float


class Sddp:
    """Each iteration goes forward along a path, and then adds cuts at the states it passed."""

    def __init__(self, chain: Chain, seed: np.random.SeedSequence, workers: Workers) -> None:
        self._chain, self._workers = chain, workers
        self._random = np.random.default_rng(seed)
        self._states = len(chain.program.state_names)
        widths = {node.own.pool: _width(node.own, len(chain.state_names)) for node in chain.nodes}
        widths |= {
            node.day.pool: _width(node.day, self._states) for node in chain.nodes if node.day
        }
        self._pools = [Pool(widths[pool], floor) for pool, floor in enumerate(chain.floors)]
        self._lps: dict[tuple[int, bool], NodeLP] = {}
        self._solvers: list[dict[int, OracleSolver]] = [{} for _ in range(_DAY_SAMPLES)]
        self._steering: Steering | None = None
        self._tolerance = _LOOSE
        self._bounds: list[float] = []

    def step(self) -> tuple[float, float]:
        if self._chain.guide and not self._steering:
            self._steering = self._survey(self._chain.guide)
            self._lower_bound()
        resting = len(self._bounds) > _REST and self._bounds[-1] <= self._bounds[-1 - _REST]
        sweep = resting and self._chain.tree_size() <= _SMALL_TREE
        # Every other pass goes where the risk measure puts its weight.
        tilted = len(self._bounds) % 2 == 1
        [layers] = self._workers.run(partial(self._forward, sweep, tilted))

        # The backward pass runs beside the days, so their cuts reach it one iteration later.
        tasks: list[Callable[[], object]] = [self._plan_backward(layers, sweep, tilted)]
        lanes = self._plan_days(layers, sweep, tilted)
        answers: list[list[Answer]] = [[] for _ in lanes]
        tasks += [
            partial(self._solve_days, *lane)
            for lane in zip(self._solvers, lanes, answers, strict=True)
        ]
        self._workers.run(*tasks)

        cut_error = 0.0
        for queries, answered in zip(lanes, answers, strict=True):
            for query, (cost, cut, prices) in zip(queries, answered, strict=True):
                self._pools[query.term.pool].offer(cut, Proof(prices), query.state, query.noise)
                cut_error += query.share * (cost - query.estimate)
        lower = self._lower_bound()
        excess = cut_error + _along_path(layers, lambda visit: visit.surplus)
        if self._steering:
            box_loss = _along_path(layers, lambda visit: visit.box_loss)
            self._steering.resize(cut_error - _TIGHT * 10 * abs(lower), box_loss)
        target = float(np.clip(_SHARE * excess / (abs(lower) or 1), _TIGHT, _LOOSE))
        self._tolerance = max(target, self._tolerance / 10)
        return lower, excess

    def rule(self) -> CutRule:
        region = self._steering.policy_region() if self._steering else None
        return CutRule(self._chain, self._cuts(), region, self._tolerance)

    def dual_plan(self) -> DualPlan | None:
        priced = self._steering and self._bounds and self._chain.neutral
        return read_dual_plan(self._chain, self._pools) if priced else None

    def _cuts(self) -> tuple[Floats, ...]:
        return tuple(pool.cuts for pool in self._pools)

    def _estimates(self, node: Node, state: Floats) -> Floats:
        return best_cuts(self._pools[node.own.pool].cuts, state, node.own.stage.codes)[0]

    def _survey(self, guide: Guide) -> Steering:
        sketches: list[tuple[int, Anchor, Oracle, Answer]] = []
        seeds: list[tuple[Oracle, Answer]] = []
        first, start = self._chain.nodes[0].own.stage, self._chain.initial_state
        with explained(first, self._chain.state_names, start, first.outcomes[0]):
            self._workers.run(
                lambda: sketches.extend(guide.sketches()), lambda: seeds.extend(guide.seed_cuts())
            )
        pool_of = {oracle: pool for pool, oracle in self._chain.oracles.items()}
        for oracle, answer in [sketch[2:] for sketch in sketches] + seeds:
            self._pools[pool_of[oracle]].add(answer.cut, Proof(answer.prices))
        return Steering(guide, {stage: anchor for stage, anchor, _, _ in sketches})

    def _lp(self, node: Node, *, trial: bool) -> NodeLP:
        """Cuts come from relaxed LPs with no box. Trials need their own where they differ."""
        trial = trial and bool(self._steering or node.own.stage.subproblem.integer.any())
        if (node.own.index, trial) not in self._lps:
            self._lps[node.own.index, trial] = NodeLP(self._chain, node, relaxed=not trial)
        return self._lps[node.own.index, trial]

    def _forward(self, sweep: bool, tilted: bool) -> list[list[_Visit]]:
        """Trial decisions by node: one path's or, in a sweep, every path's."""
        layers: list[list[_Visit]] = []
        states = [self._chain.initial_state]
        for node in self._chain.nodes:
            layers.append([])
            for state in states:
                outcomes = node.own.stage.outcomes
                estimates = self._estimates(node, state)
                for k in self._pick(node.own, estimates, len(outcomes) if sweep else 1, tilted):
                    layers[-1].append(self._visit(node, state, outcomes[k], estimates[k], sweep))
            states = _distinct_states(layers[-1])
        return layers

    def _visit(
        self, node: Node, state: Floats, noise: Floats, estimate: float, cold: bool
    ) -> _Visit:
        """A `cold` solve breaks ties as the rule will, so that the rule's own states get cuts."""
        lp = NodeLP(self._chain, node) if cold else self._lp(node, trial=True)
        if not self._steering:
            decision = lp.solve(self._cuts(), state, noise, self._tolerance)
            return _Visit(node, decision, decision.value - estimate, 0.0)
        region, stage, known = self._steering.trial_region(), node.own.index, state[: self._states]
        box = region.box(stage, known, noise)
        decision = lp.solve(self._cuts(), state, noise, self._tolerance, box)
        self._steering.follow(stage, region.guide.drivers(stage, known, noise), decision.state)
        lower, upper = region.guide.reach(stage, known)
        prices = lp.proof().prices[: len(lower)]
        pressed = np.where(prices > 0, box[0] > lower, box[1] < upper)
        box_loss = np.abs(prices) @ (pressed * (box[1] - box[0]) / 2)
        return _Visit(node, decision, decision.value - estimate, float(box_loss))

    def _pick(self, term: Term, estimates: Floats, count: int, tilted: bool) -> Ints:
        """At most `count` outcomes, cheapest first: one from each equally likely band of cost."""
        order = np.argsort(estimates, kind="stable")
        if count >= len(order):
            return order
        chances = term.weights(estimates) if tilted else term.stage.probabilities
        quantiles = (np.arange(count) + self._random.random(count)) / count
        ranks = np.searchsorted(chances[order].cumsum(), quantiles, side="right")
        return order[np.unique(ranks.clip(max=len(order) - 1))]

    def _plan_backward(
        self, layers: list[list[_Visit]], sweep: bool, tilted: bool
    ) -> Callable[[], None]:
        points = []
        for node, before in zip(self._chain.nodes[:0:-1], layers[-2::-1], strict=True):
            outcomes = node.own.stage.outcomes
            shared = self._chain.oracles and node.own.stage.codes is outcomes
            count = _NODE_SAMPLES if shared and not sweep else len(outcomes)
            for state in _distinct_states(before):
                estimates = self._estimates(node, state)
                picked = self._pick(node.own, estimates, count, tilted)
                points += [(node, state, k) for k in picked]

        def backward() -> None:
            for point in points:
                self._add_cut(*point)

        return backward

    def _add_cut(self, node: Node, state: Floats, outcome: int) -> float:
        lp, stage = self._lp(node, trial=False), node.own.stage
        value = lp.solve(self._cuts(), state, stage.outcomes[outcome], self._tolerance).value
        self._pools[node.own.pool].offer(lp.cut(value), lp.proof(), state, stage.codes[outcome])
        return value

    def _plan_days(
        self, layers: list[list[_Visit]], sweep: bool, tilted: bool
    ) -> list[list[_Query]]:
        """Days by lane. A lane keeps to one band of cost, so that its warm starts are close."""
        lanes: list[list[_Query]] = [[] for _ in self._solvers]
        for layer in layers:
            for visit in layer:
                if not (term := visit.node.day):
                    continue
                estimates, state = visit.decision.day, visit.decision.state[: self._states]
                picked = self._pick(
                    term, estimates, len(estimates) if sweep else len(lanes), tilted
                )
                share = 1 / len(picked) / len(layer)
                for rank, k in enumerate(picked):
                    query = _Query(term, state, term.stage.outcomes[k], estimates[k], share)
                    lanes[rank * len(lanes) // len(picked)].append(query)
        return lanes

    def _solve_days(
        self,
        solvers: dict[int, OracleSolver],
        queries: list[_Query],
        answers: list[Answer],
    ) -> None:
        for query in queries:
            pool = query.term.pool
            if pool not in solvers:
                solvers[pool] = self._chain.oracles[pool].solver()
            with explained(query.term.stage, self._chain.state_names, query.state, query.noise):
                answers.append(solvers[pool].solve(query.state, query.noise))

    def _lower_bound(self) -> float:
        root, start = self._chain.nodes[0], self._chain.initial_state
        outcomes = root.own.stage.outcomes

        def bound(outcome: int) -> float:
            relaxed = self._add_cut(root, start, outcome)
            if not root.own.stage.subproblem.integer.any():
                return relaxed
            lp = self._lp(root, trial=True)
            return lp.solve(self._cuts(), start, outcomes[outcome], self._tolerance).value

        [values] = self._workers.run(lambda: [bound(k) for k in range(len(outcomes))])
        self._bounds.append(max([root.own.value(np.array(values)), *self._bounds[-1:]]))
        return self._bounds[-1]


def _width(term: Term, states: int) -> int:
    return 1 + states + term.stage.codes.shape[1]


def _distinct_states(visits: list[_Visit]) -> list[Floats]:
    return list({v.decision.state.tobytes(): v.decision.state for v in visits}.values())


def _along_path(layers: list[list[_Visit]], figure: Callable[[_Visit], float]) -> float:
    return sum(sum(map(figure, layer)) / len(layer) for layer in layers)
