"""A deterministic upper bound: the risk of following a rule through a whole scenario tree."""

from collections.abc import Callable

import numpy as np

from pyfrndp.program.measures import Maximum
from pyfrndp.program.policy_graph import PolicyGraph, Term
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers

Branches = Callable[[Term], Ints]


def affordable_branches(graph: PolicyGraph, solves: float) -> Branches | None:
    """The outcomes to follow at each stage for an exact bound, if that takes at most `solves`."""
    if graph.program.continuous:
        return None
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


def exact_bound(rule: Rule, branches: Branches, workers: Workers) -> float:
    graph = rule.graph
    states = graph.initial_state[None]
    costs: list[Floats] = []
    for node in graph.nodes:
        decisions = rule.decide_all(node, *_branch(states, node.own, branches), workers)
        states = np.array([decision.state for decision in decisions])
        costs.append(np.array([decision.cost for decision in decisions]))
        if node.day:
            designs, noises = _branch(states, node.day, branches)
            days = rule.day_costs([node.day.index] * len(noises), list(designs), noises, workers)
            costs[-1] += _risk(days, node.day, branches)

    onward = np.zeros(len(states))
    for node, cost in zip(reversed(graph.nodes), reversed(costs), strict=True):
        onward = _risk(cost + onward, node.own, branches)
    return float(onward[0])


def _branch(states: Floats, term: Term, branches: Branches) -> tuple[Floats, Floats]:
    """Every state with every outcome."""
    outcomes = term.stage.outcomes[branches(term)]
    return states.repeat(len(outcomes), axis=0), np.tile(outcomes, (len(states), 1))


def _risk(values: Floats, term: Term, branches: Branches) -> Floats:
    """Undo `_branch`: for each state, the risk over its outcomes."""
    probabilities = term.stage.probabilities[branches(term)]
    by_state = values.reshape(-1, len(probabilities))
    return np.array([term.measure.value(row, probabilities) for row in by_state])
