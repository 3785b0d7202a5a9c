"""A deterministic upper bound: the risk of following a rule through every outcome.

Paths that bring one state to one node go on alike, and are followed once. So a cycle can be
followed to its end too, if the rule reaches only a few states in it.
"""

import math
from collections.abc import Callable, Mapping
from itertools import groupby

import numpy as np

from pyfrndp.program.measures import Maximum
from pyfrndp.program.nodes import ChanceNode, Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers

Branches = Callable[[Term], Ints]

# In a cycle, states that agree to this many decimals of their units are the same.
_DECIMALS = 11
# Its values are iterated until they are known to this share, or for this many laps.
_CLOSE, _MOST_LAPS = 1e-10, 100_000
# The search for its states gives up after this share of the solves that sampling would take.
_SEARCH = 0.25


def affordable_branches(graph: PolicyGraph, solves: float) -> Branches | None:
    """The outcomes to follow at each stage for an exact bound, if that takes at most `solves`.

    For a cycle, only `exact_bound` can tell.
    """
    if graph.program.continuous:
        return None
    if graph.program.horizon.is_cyclic:
        return every_outcome
    choices = [every_outcome]
    if isinstance(graph.total, Maximum) and graph.program.monotone:
        choices.append(_highest_outcomes)
    for branches in choices:
        if graph.tree_size(lambda term, branches=branches: len(branches(term))) <= solves:  # type: ignore[misc]
            return branches
    return None


def every_outcome(term: Term) -> Ints:
    return np.arange(len(term.stage.outcomes))


def _highest_outcomes(term: Term) -> Ints:
    """Those that no other exceeds. A monotone program's worst-case optimum needs no others."""
    if not isinstance(term.measure, Maximum):
        return every_outcome(term)
    outcomes, first = np.unique(term.stage.outcomes, axis=0, return_index=True)
    return first[[(outcomes >= outcome).all(axis=1).sum() == 1 for outcome in outcomes]]


def exact_bound(
    rule: Rule, branches: Branches, workers: Workers, solves: float = math.inf
) -> float | None:
    """None if a cycle has too many states, beside the `solves` that sampling would take."""
    graph, cyclic = rule.graph, rule.graph.program.horizon.is_cyclic
    reached = {node.own.pool: _Reached(graph, node, branches) for node in graph.nodes}
    for term in graph.root.terms:
        reached[term.pool].numbers(graph.initial_state[None])
    left = _SEARCH * solves if cyclic else math.inf
    while unsolved := [one for one in reached.values() if one.waiting]:
        left -= len(unsolved[0].waiting) * len(branches(unsolved[0].node.own))
        if left < 0:
            return None
        unsolved[0].solve(rule, reached, workers)

    if cyclic:
        _settle(graph, reached, workers)
    _back_up(reached)
    return float(
        _risks(graph.root, branches, [reached[t.pool].values for t in graph.root.terms])[0]
    )


class _Reached:
    """The states that enter a node. Rows are by state and then by outcome.

    Attributes:
        waiting: Those that have not been solved.
        values: By (state, outcome), the risk from here on.
    """

    def __init__(self, graph: PolicyGraph, node: Node, branches: Branches) -> None:
        self.node, self._branches, self.waiting = node, branches, list[Floats]()
        self.step = graph.program.horizon.step_of[node.own.index]
        self._units = graph.state_units if graph.program.horizon.is_cyclic else None
        self._known: dict[bytes, int] = {}
        self._costs: Floats = np.empty(0)
        self.values: Floats = np.empty(0)
        # By (successor, row), the number there of the state that it is left.
        self._onward = np.empty((len(node.future.terms) if node.future else 0, 0), np.intp)

    def numbers(self, states: Floats) -> list[int]:
        keys = states if self._units is None else (states / self._units).round(_DECIMALS) + 0.0
        for state, key in zip(states, keys, strict=True):
            if key.tobytes() not in self._known:
                self._known[key.tobytes()] = len(self._known)
                self.waiting.append(state)
        return [self._known[key.tobytes()] for key in keys]

    def solve(self, rule: Rule, reached: Mapping[int, "_Reached"], workers: Workers) -> None:
        node, branches, states, self.waiting = self.node, self._branches, np.array(self.waiting), []
        decisions = rule.decide_all(node, *_branch(states, node.own, branches), workers)
        states = np.array([decision.state for decision in decisions])
        costs = np.array([decision.cost for decision in decisions])
        if node.day:
            designs, noises = _branch(states, node.day, branches)
            days = rule.day_costs([node.day.index] * len(noises), list(designs), noises, workers)
            costs += _risks(node.ahead[0], branches, [days.reshape(len(states), -1)])
        self._costs = np.append(self._costs, costs)
        self.values = self._costs.reshape(-1, len(branches(node.own)))
        if node.future:
            onward = [reached[term.pool].numbers(states) for term in node.future.terms]
            self._onward = np.hstack([self._onward, onward])

    def revalued(self, reached: Mapping[int, "_Reached"]) -> Floats:
        """From its successors' values."""
        if not (future := self.node.future):
            return self.values
        pairs = zip(future.terms, self._onward, strict=True)
        onward = _risks(future, self._branches, [reached[t.pool].values[own] for t, own in pairs])
        return (self._costs + future.discount * onward).reshape(self.values.shape)


def _back_up(reached: Mapping[int, _Reached]) -> None:
    """From the last step to the first. A step that follows itself uses only its old values."""
    for _, step in groupby(reversed([*reached.values()]), lambda one: one.step):
        for one, values in [(one, one.revalued(reached)) for one in step]:
            one.values = values


def _settle(graph: PolicyGraph, reached: Mapping[int, _Reached], workers: Workers) -> None:
    """Iterate a cycle's values, and leave those of its first step at or above their limit.

    By MacQueen's bounds, all later laps add at most `δ / (1 - δ)` times the last one's largest
    rise, and at least that many times its smallest.
    """
    horizon = graph.program.horizon
    first = [reached[stage] for stage in horizon.steps[horizon.lap[0]]]
    later = horizon.discount / (1 - horizon.discount)
    for _ in range(_MOST_LAPS):
        old = np.concatenate([one.values.ravel() for one in first])
        _back_up(reached)
        rises = np.concatenate([one.values.ravel() for one in first]) - old
        size = np.abs(old + later * rises).max()
        if later * np.ptp(rises) <= _CLOSE * size or workers.seconds_left() <= 0:
            break
    for one in first:
        one.values = one.values + later * rises.max()


def _branch(states: Floats, term: Term, branches: Branches) -> tuple[Floats, Floats]:
    """Every state with every outcome."""
    outcomes = term.stage.outcomes[branches(term)]
    return states.repeat(len(outcomes), axis=0), np.tile(outcomes, (len(states), 1))


def _risks(chance: ChanceNode, branches: Branches, values: list[Floats]) -> Floats:
    """By state, from each term's values by (state, outcome followed)."""
    chances = np.concatenate([chance.probabilities[s][branches(t)] for t, s in chance.spans])
    return chance.measure.values(np.hstack(values), chances)
