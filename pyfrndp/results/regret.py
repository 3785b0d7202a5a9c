"""How much more following a policy from some state may cost than the best plan from there."""

import math
from dataclasses import replace

import numpy as np

from pyfrndp.bounds.bounding import Bounder
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.program.measures import Measure
from pyfrndp.program.nodes import Node
from pyfrndp.program.options import Options
from pyfrndp.rules.cuts import best_cuts
from pyfrndp.rules.node_lp import NodeLP
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

_TOLERANCE = 1e-6


def cost_from(
    model: CapacityModel, rule: Rule, options: Options, node: Node, state: Floats, noise: Floats
) -> float | None:
    """An upper bound on the risk of all that the rule then pays. None if that is slow to find."""
    if isinstance(rule, TreeRule):
        return rule.cost_from(node, state, noise)
    if type(rule) is not CutRule or not model.small_days:
        return None
    stage = replace(
        node.own.stage, outcomes=noise[None], probabilities=np.ones(1), distribution=None
    )
    first = replace(node, own=replace(node.own, stage=stage, measure=Measure()))
    nodes = first, *rule.graph.nodes[node.own.pool + 1 :]
    graph = replace(rule.graph, nodes=nodes, initial_state=state)
    bounder = Bounder(graph, options, np.random.SeedSequence(options.seed), Workers())
    bound = bounder.bound(replace(rule, graph=graph), last=True)
    return bound.value if bound else math.inf


def least_from(model: CapacityModel, rule: Rule, node: Node, state: Floats, noise: Floats) -> float:
    """A lower bound on that of any plan, from the rule's cuts."""
    pools, state = rule.required_cuts().pools, state[: len(rule.graph.state_names)]
    least = float(best_cuts(pools[node.own.pool], state, noise[None])[0][0])
    if not model.quick_days:
        return least
    return max(least, NodeLP(rule.graph, node).solve(pools, state, noise, _TOLERANCE).value)
