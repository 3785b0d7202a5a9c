"""SDDP.jl's kind of cut: one affine function under the risk of all that follows a stage."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from pyfrndp.program.assembly import Assembly
from pyfrndp.program.horizon import gathered
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.stages import Subproblem
from pyfrndp.rules.cuts import best_cuts, outcome_values
from pyfrndp.rules.days import distinct
from pyfrndp.rules.node_lp import NodeLP
from pyfrndp.rules.rule import CutRule, SingleCutRule
from pyfrndp.rules.stage_lp import StageLP
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

_PATHS, _MOST_ROUNDS = 20, 1000
_TOLERANCE = 1e-9


@dataclass
class SingleCuts:
    """For each stage that any follows: cuts `[constant, slopes]`, and where known their states.

    They include any discount.
    """

    states: int
    floors: list[float]
    cuts: list[list[Floats]]
    points: list[list[Floats | None]]

    @staticmethod
    def empty(graph: PolicyGraph) -> "SingleCuts":
        after = graph.program.floors_after
        return SingleCuts(len(graph.state_names), after, [[] for _ in after], [[] for _ in after])

    @staticmethod
    def of(rule: CutRule) -> "SingleCuts":
        """Those that a rule holds, ready made or as `rule_of` left them."""
        made = SingleCuts.empty(rule.graph)
        pools = rule.single if isinstance(rule, SingleCutRule) else [p[1:] for p in rule.pools[1:]]
        made.cuts = [list(pool[:, : 1 + made.states]) for pool in pools]
        made.points = [[None] * len(cuts) for cuts in made.cuts]
        return made

    def after_nodes(self, graph: PolicyGraph) -> "SingleCuts":
        """Only those after the last stage of each of a graph's nodes."""
        kept = [(node.day or node.own).index for node in graph.nodes if node.future]
        parts = ([part[stage] for stage in kept] for part in (self.floors, self.cuts, self.points))
        return SingleCuts(self.states, *parts)  # type: ignore[arg-type]

    def widened(self, count: int) -> "SingleCuts":
        """A copy with `count` further states, on which no cut has a slope."""
        cuts = [[np.pad(cut, (0, count)) for cut in stage] for stage in self.cuts]
        return SingleCuts(self.states + count, self.floors, cuts, [[None] * len(c) for c in cuts])

    def arrays(self) -> list[Floats]:
        return [np.reshape(stage, (-1, 1 + self.states)) for stage in self.cuts]

    def copy(self) -> "SingleCuts":
        return replace(self, cuts=[*map(list, self.cuts)], points=[*map(list, self.points)])

    def add(self, stage: int, height: float, slopes: Floats, point: Floats | None) -> None:
        """Add the cut through `height` at `point`, or at zero."""
        constant = height if point is None else height - slopes @ point
        self.cuts[stage].append(np.append(constant, slopes))
        self.points[stage].append(point)

    def value(self, stage: int, point: Floats) -> float:
        cuts = np.reshape(self.cuts[stage], (-1, 1 + self.states))
        return float((cuts @ np.append(1, point)).max(initial=self.floors[stage]))


def rule_of(graph: PolicyGraph, single: SingleCuts) -> CutRule:
    """The rule that SDDP.jl follows with these cuts, for an untuned line."""
    return CutRule(graph, flat_pools(graph, single), None, _TOLERANCE)


def flat_pools(graph: PolicyGraph, single: SingleCuts) -> tuple[Floats, ...]:
    """The nodes' pools, from the single cuts after each node.

    Each cut is given to every outcome alike, so that any risk of the outcomes is just the highest
    cut. Such pools do not bound single outcomes, and so must never be trained further.
    """
    pools = []
    for node, cuts in zip(graph.nodes, [[], *single.cuts], strict=True):
        pool = np.zeros((1 + len(cuts), 1 + single.states + node.own.stage.codes.shape[1]))
        pool[0, 0] = graph.floors[node.own.pool]
        pool[1:, : 1 + single.states] = np.reshape(cuts, (len(cuts), 1 + single.states))
        pools.append(pool)
    return tuple(pools)


def single_cuts(rule: CutRule, workers: Workers) -> SingleCuts:
    """Valid single cuts, which match the rule's pools around the decisions of some sample paths."""
    graph = rule.graph
    noise_slopes = (pool[:, 1 + len(graph.state_names) :] for pool in rule.pools)
    flat = graph.program.horizon.is_line and not (graph.oracles or any(map(np.any, noise_slopes)))
    if isinstance(rule, SingleCutRule) or flat:
        return SingleCuts.of(rule)

    single, visits = SingleCuts.empty(graph), graph.program.visits(_PATHS, 0)
    states, entered = np.tile(graph.initial_state, (_PATHS, 1)), []
    for (_, stage, paths, noises), made in zip(visits, rule.follow(visits, workers), strict=True):
        if made:
            entered.append((stage, states[paths], noises))
            states[paths] = [choice.state for choice in made]
    nodes, tasks = {node.own.index: node for node in graph.nodes if node.ahead}, []
    for stage, states, noises in gathered(entered):
        if node := nodes.get(stage):
            first, _ = distinct(states, noises)
            tasks.append(partial(_aggregate, rule, node, states[first], noises[first], single))
    workers.run(*tasks)
    return single


def _aggregate(
    rule: CutRule, node: Node, states: Floats, noises: Floats, single: SingleCuts
) -> None:
    """Add single cuts until the node's LP over them has its value over the pools."""
    graph, index = rule.graph, node.own.index
    quantile = node.day and graph.state_names != graph.program.state_names
    onward = _LeastOverQuantile(rule, node) if quantile else partial(_onward, rule, node)
    lp = StageLP(node.own.stage, graph.state_names, relaxed=True)
    theta = lp.shape[1]
    lp.add_columns(*np.array([[1], [single.floors[index]], [np.inf], [graph.cost_unit]]))
    columns = np.append(node.own.stage.subproblem.outgoing, theta)

    for state, noise in zip(states, noises, strict=True):
        lp.fix(state, noise)
        for _ in range(_MOST_ROUNDS):
            solution, point = lp.solve(), lp.choice().state
            height, slopes = onward(point)
            slack = max(rule.tolerance * abs(solution.cost), solution.slack)
            if height - solution.values[theta] <= slack:
                break
            single.add(index, height, slopes, point)
            row = sparse.csr_array((np.append(-slopes, 1), columns, [0, len(columns)]))
            lp.add_rows(row, np.array([height - slopes @ point]), np.array([math.inf]))
        if node.day and node.future:
            point = rule.decide(node, state, noise).state
            single.add(index + 1, *_onward(rule, replace(node, day=None), point), point)


def _onward(rule: CutRule, node: Node, state: Floats) -> tuple[float, Floats]:
    """The pools' value of all that follows a node which leaves this state, and its slopes."""
    height, slopes = 0.0, np.zeros(len(state))
    for chance in node.ahead:
        values = outcome_values(chance, rule.pools, state)
        weights = chance.discount * chance.weights(values)
        height += chance.discount * chance.value(values)
        for term, span in chance.spans:
            cuts, codes = rule.pools[term.pool], term.stage.codes
            best = cuts[best_cuts(cuts, state, codes)[1], 1 : cuts.shape[1] - codes.shape[1]]
            slopes[: best.shape[1]] += weights[span] @ best
    return height, slopes


class _LeastOverQuantile:
    """As `_onward`, for a node with a day under ECRM.

    SDDP.jl's graph sets the quantile for the next node one stage later than ours does. The value is
    then the least over that quantile, which holds whatever the day's own is.
    """

    def __init__(self, rule: CutRule, node: Node) -> None:
        graph, sub = rule.graph, node.own.stage.subproblem
        lp = Assembly(len(graph.state_names))
        lp.set_units(lp.incoming, graph.state_units)
        outgoing, quantile = lp.incoming.copy(), sub.outgoing[-1]
        bounds = sub.lower[quantile], sub.upper[quantile]
        [outgoing[-1]] = lp.columns(1, 0, *bounds, unit=graph.cost_unit)

        def build() -> Subproblem:
            return lp.finish(outgoing, graph.cost_unit)

        stage = replace(node.own.stage, build=build, outcomes=np.empty((1, 0)), oracle=None)
        self._lp = NodeLP(graph, replace(node, own=replace(node.own, stage=stage)))
        self._pools = rule.pools

    def __call__(self, state: Floats) -> tuple[float, Floats]:
        value = self._lp.solve(self._pools, state, np.empty(0), _TOLERANCE).value
        return value, self._lp.cut()[1:]
