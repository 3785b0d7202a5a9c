"""A rule's risk under any measure, and not only the one that it was trained for.

The rule decides as it always does. Its own estimates of what follows serve as control variates
and to tilt the sample, which adds no bias however little they suit the new measure. A rule of the
trees works them out afresh under that measure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyfrndp.bounds.bounding import CONFIDENCE
from pyfrndp.bounds.exact import affordable_branches, every_outcome, exact_bound
from pyfrndp.bounds.sampled import confidence_bound, controlled_bound, effective_paths, path_costs
from pyfrndp.bounds.worst_found import worst_found
from pyfrndp.program.measures import Maximum, MeanCVaR
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph, policy_graph
from pyfrndp.program.risk import Risk
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import Rule, ValuedRule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers


class Estimate(NamedTuple):
    """`paths` is 0 if the whole tree was followed, and the three values are then the same."""

    value: float
    low: float
    high: float
    paths: int = 0
    effective_paths: float = 0.0


def evaluate(rule: Rule, risk: Risk, paths: int, seed: int, workers: Workers) -> Estimate:
    own = rule.graph
    graph = policy_graph(own.program, risk, tuned=bool(own.oracles))
    graph = replace(graph, state_names=own.state_names, initial_state=own.initial_state)
    rule = rule.valued_under(graph)
    judged = _Judged(graph, rule)
    horizon = own.program.horizon
    solves = paths * horizon.mean_length if isinstance(rule, ValuedRule) else math.inf
    branches = affordable_branches(graph, solves)
    found = exact_bound(judged, branches, workers, solves) if branches else None
    if found is not None and branches is every_outcome:
        return Estimate(found, found, found)

    def totals(rule: ValuedRule) -> Floats:
        random, tails = np.random.default_rng([seed, 2]), not own.program.monotone
        return path_costs(rule, paths, random, workers, tails=tails)

    most = math.inf if rule.bound is None else rule.bound
    if isinstance(graph.total, Maximum):
        # Any paths give a lower bound on the worst, and those of the highest demand a close one.
        low = worst_found(judged, paths, seed, workers) if found is None else found
        return Estimate(low, low, most, paths, paths)

    above = below = totals(judged)
    if any(node.tail for node in graph.nodes):
        below = totals(_Judged(_from_below(graph), rule))
    miss, measure = (1 - CONFIDENCE) / 2, graph.total
    high = min(controlled_bound(above, measure, miss), most)
    low = confidence_bound(np.append(below, [below.min()] * 2), measure, 1 - miss)
    value = np.mean([confidence_bound(side, measure, 0.5) for side in (below, above)])
    ends = min(float(value), high), min(low, high), high
    return Estimate(*ends, paths, effective_paths(above, measure))


@dataclass(frozen=True)
class _Judged(ValuedRule):
    """Another rule's decisions, at what they cost under the measures of `graph`."""

    graph: PolicyGraph
    rule: Rule

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        own, stage = self.rule.graph.nodes[node.own.pool], node.own.stage
        made = self.rule.decide(own, state, noise)
        cost = self.rule.paid(own, state, noise, made)
        if node.tail and self.graph.program.horizon.has_regimes:
            # The chances of a stage's cost depend on the regime before it, which so pays its risk.
            cost = 0.0 if node.tail.beta else cost
            cost += self._risk_after(node, made.state)
        elif node.tail and node.tail.beta:
            costs = self._costs(own, state)
            paid, chances = cost, stage.probabilities
            cost = node.tail.value(costs, chances)
            if stage.distribution:
                # Only how its cost differs from its bin's is left to chance.
                k = stage.outcome(noise) or 0
                real, of_bin = (node.tail.charge(c, k, costs, chances) for c in (paid, costs[k]))
                cost += real - of_bin
        if isinstance(made, Decision):
            return replace(made, cost=cost)
        return Decision(made.state, cost, made.decisions, cost, np.empty(0), np.empty(0))

    def _costs(self, node: Node, state: Floats) -> Floats:
        """By outcome, at one of the rule's own nodes."""
        choices = ((k, self.rule.decide(node, state, k)) for k in node.own.stage.outcomes)
        return np.array([self.rule.paid(node, state, *choice) for choice in choices])

    def _risk_after(self, node: Node, state: Floats) -> float:
        """Of the next step's cost alone, if that has a weight on its tail."""
        future = node.future
        if not (future and (tail := self.graph.node(future.terms[0]).tail) and tail.beta):
            return 0.0
        costs = [self._costs(self.rule.graph.node(term), state) for term in future.terms]
        return future.discount * tail.value(np.concatenate(costs), future.probabilities)

    def first_estimates(self) -> Floats:
        assert isinstance(self.rule, ValuedRule)
        return self.rule.first_estimates()

    def day_costs(
        self, stages: list[int], states: Sequence[Floats], noises: Floats, team: Workers
    ) -> Floats:
        return self.rule.day_costs(stages, states, noises, team)


class _TiltedMean(MeanCVaR):
    """A mean under the weights that the estimates give, which is never above the measure."""

    def charge(self, cost: float, outcome: int, estimates: Floats, probabilities: Floats) -> float:
        return cost * float(
            self.weights(estimates, probabilities)[outcome] / probabilities[outcome]
        )


def _from_below(graph: PolicyGraph) -> PolicyGraph:
    """ECRM at estimated quantiles is a little too high. With these measures it is too low."""

    def changed(node: Node) -> Node:
        assert node.tail
        day = node.day
        if day and isinstance(day.measure, MeanCVaR):
            day = replace(day, measure=_TiltedMean(day.measure.beta, day.measure.alpha))
        return replace(node, day=day, tail=_TiltedMean(node.tail.beta, node.tail.alpha))

    return replace(graph, nodes=tuple(map(changed, graph.nodes)))
