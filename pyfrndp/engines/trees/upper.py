"""The upper bound: the risk of the policy that interpolates the upper tree's feasible plan.

The policy stands at a blend of a layer's nodes, and holds that blend of their capacities. Growth
moves each node on to the branches around its new level. A day can be run as the same blend of the
tree's days, so no stage costs more than that blend of the tree's costs. Risk measures are convex,
so the risk from a blend is at most the blend of the risks from its nodes:

    value(node) = risk(blend of its days' costs) + risk(blend of its branches' costs and values).

These risks are over the real shocks, not the tree's wider ones, so only curvature is lost.
"""

from typing import NamedTuple

import numpy as np

from pyfrndp.case.daily_shocks import DailyShocks
from pyfrndp.case.shocks import Slopes
from pyfrndp.engines.trees.forest import Span
from pyfrndp.engines.trees.shocks import risk_above, terms
from pyfrndp.engines.trees.trees import Tree, by_owner
from pyfrndp.engines.trees.weights import Values
from pyfrndp.models.capacity.building import Building
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.program.distributions import interpolation
from pyfrndp.program.measures import MeanCVaR
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Flags, Floats


class Plan(NamedTuple):
    """By period: the capacity by (node, arc), and `Solver.figures` by day."""

    capacity: list[Floats]
    figures: list[Floats]


class Evaluation(NamedTuple):
    """A plan's bound and, by period, what it rests on.

    Attributes:
        by_node: The value after building.
        building: The cost of building, by (parent, outcome).
    """

    bound: float
    by_node: list[Floats]
    building: list[Floats]
    values: list[Values]


def feasible_capacity(
    building: Building, tree: Tree, spans: list[Span], used: Floats
) -> list[Floats]:
    """By period: the least that holds what each day has `used`, by (day, arc), and never falls."""
    capacity = [building.initial[None]]
    for layer, span in zip(tree.layers, spans, strict=True):
        held = by_owner(layer.day_node, used[span.days], np.maximum)
        np.maximum.at(held, layer.node, capacity[-1][layer.parent])
        capacity.append(held)
    if building.single_stage:
        return [np.tile(capacity[-1].max(axis=0), (len(held), 1)) for held in capacity[1:]]
    return capacity[1:]


def evaluate(model: CapacityModel, graph: PolicyGraph, tree: Tree, plan: Plan) -> Evaluation:
    """The recursion above, from the last period back."""
    onward, by_node, building, values = np.zeros(1), list[Floats](), list[Floats](), list[Values]()
    capacity = [model.building.initial[None], *plan.capacity]
    steepest = _steepest(model, graph, plan.capacity)
    for period in reversed(range(len(tree.layers))):
        layer, (growth, daily) = tree.layers[period], tree.shocks[period]
        own, day = terms(graph, period)
        costs = plan.figures[period][:, : len(model.report.day_components)].sum(
            axis=1, keepdims=True
        )
        days = by_owner(layer.day_node, layer.daily * costs)
        by_node.insert(0, onward + risk_above(day, daily, days, steepest.daily[period]))

        before, after = capacity[period][layer.parent], capacity[period + 1][layer.node]
        costs = model.building.cost(period, before, after)
        building.insert(0, by_owner(layer.parent, layer.growth * costs[:, None]))
        total = by_owner(layer.parent, layer.growth * by_node[0][layer.node, None])
        tail = graph.nodes[period].tail
        total += tail.values(building[0], growth.chances)[:, None] if tail else building[0]
        onward = risk_above(own, growth, total, steepest.growth[period])
        values.insert(0, Values(total, days))
    return Evaluation(float(onward[0]), by_node, building, values)


def day_weights(
    days: DailyShocks, tree: Tree, period: int, blend: Floats, level: Floats, noise: Floats
) -> Floats:
    """By day of a period's layer, its weight in a real day that follows this blend of the nodes."""
    layer, shocks = tree.layers[period], tree.shocks[period][1]
    if days.independent:
        nearest = np.abs(shocks.points - noise).sum(axis=1).argmin()
        return blend[layer.day_node] * layer.daily[:, nearest]
    weights, shock = np.zeros(len(layer.day_node)), level + noise - blend @ layer.levels
    for node in np.flatnonzero(blend):
        own = layer.day_node == node
        weights[own] = blend[node] * interpolation(layer.shocks[own], shock)
    return weights


def growing(model: CapacityModel, capacity: Floats) -> Flags:
    """By arc, whether it grows with demand beyond the tree's, from a period's `capacity` by node.

    Those that the plan never expands do not. But where days are blends of the tree's and capacity
    is a hard limit, they can carry more only if every arc does. Room under an `at_most` is kept for
    what later periods plan.
    """
    expanded = model.building.most if model.grows_everywhere else capacity.max(axis=0)
    return (expanded > model.building.initial * (1 + 1e-9)) & ~model.building.limits.capped_arcs


def _steepest(model: CapacityModel, graph: PolicyGraph, capacity: list[Floats]) -> Slopes:
    """The most that the cost rises for each unit of a shock beyond the tree's.

    More travellers can be left unserved. `TreeRule` also builds more of what is `growing`.
    """
    (growth, daily), building = model.steepest(), model.building
    if not building.single_stage:
        price = building.expansion.max(axis=0) + building.maintenance.sum(axis=0)
        for period, held in list(enumerate(capacity))[1:]:
            growth[: period + 1] += (held @ (price * growing(model, held))).max()
    measures = [m for node in graph.nodes for m in (node.tail, node.day and node.day.measure)]
    alpha = max(m.alpha if isinstance(m, MeanCVaR) else 0 for m in measures)
    return Slopes(growth / (1 - alpha), daily / (1 - alpha))
