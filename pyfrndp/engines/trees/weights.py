"""A tree's probabilities, tilted toward dear outcomes as the risk measure asks.

Every convex risk measure is `max over q of E_q[cost] - penalty(q)`. The solver minimises the mean
under one q, which is then set afresh from the costs that it found.
"""

from typing import NamedTuple

import numpy as np

from pyfrndp.case.shocks import Slopes
from pyfrndp.engines.trees.shocks import Shocks, terms
from pyfrndp.engines.trees.trees import Tree
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.program.nodes import Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats

# The solver gives every branch this share of its plain chance, so that each has a decision.
_LEAST = 1e-7
# No node has a smaller chance than this, so that none underflows over many periods.
NEGLIGIBLE = 1e-100


class Values(NamedTuple):
    """A period's costs by outcome: for each parent from its growth on, and for each node's day."""

    growth: Floats
    daily: Floats


class Weights(NamedTuple):
    """A period's tilted probabilities.

    Attributes:
        growth, daily: Of each outcome, by parent and by node.
        growth_penalty, daily_penalty: Their `penalty(q)`.
        branch, day: The chance of each, given its parent or its node.
        reached, levels: By node: the chance of it, and its demand levels.
        scales: Each day's `DailyShocks.scales`.
    """

    growth: Floats
    daily: Floats
    growth_penalty: Floats
    daily_penalty: Floats
    branch: Floats
    day: Floats
    reached: Floats
    levels: Floats
    scales: Floats


def first_values(model: CapacityModel, tree: Tree, slopes: Slopes) -> list[Values]:
    """From a guess at what a unit of each shock costs, by (period, group)."""
    common = model.network.days.common
    return [
        Values(
            np.tile(growth.points @ slopes.growth[period], (layer.parent[-1] + 1, 1)),
            np.tile(common(daily.points) @ slopes.daily[period], (len(layer.levels), 1)),
        )
        for period, (layer, (growth, daily)) in enumerate(
            zip(tree.layers, tree.shocks, strict=True)
        )
    ]


def weigh(
    model: CapacityModel, graph: PolicyGraph, tree: Tree, values: list[Values]
) -> list[Weights]:
    weights, reached, levels = [], np.ones(1), np.ones((1, model.network.groups))
    for period, (layer, shocks, value) in enumerate(
        zip(tree.layers, tree.shocks, values, strict=True)
    ):
        (growth, growth_penalty), (daily, daily_penalty) = map(
            _tilt, terms(graph, period), shocks, value
        )
        branch, shock = _merged(layer.growth, growth[layer.parent], shocks[0])
        day, day_shock = _merged(layer.daily, daily[layer.day_node], shocks[1])
        after = model.process.transition(period).level(levels[layer.parent], shock)
        chance = np.maximum(reached[layer.parent] * branch, NEGLIGIBLE)
        reached, levels = np.bincount(layer.node, chance).astype(float), layer.levels
        if tree.upper:
            day_shock = layer.shocks
        else:
            levels = np.zeros_like(levels)
            np.add.at(levels, layer.node, (chance / reached[layer.node])[:, None] * after)
        scales = model.network.days.scales(levels[layer.day_node], day_shock)
        tilts = (growth, daily, growth_penalty, daily_penalty)
        weights.append(Weights(*tilts, branch, day, reached, levels, scales))
    return weights


def _tilt(term: Term, shocks: Shocks, values: Floats) -> tuple[Floats, Floats]:
    """The q that attains the risk of each row, and `penalty(q) = E_q[values] - risk(values)`."""
    values = values - values.max(axis=1, keepdims=True)
    tilt = np.broadcast_to(term.measure.weights(values, shocks.chances), values.shape)
    return tilt, np.vecdot(tilt, values) - term.measure.values(values, shocks.chances)


def _merged(shares: Floats, tilt: Floats, shocks: Shocks) -> tuple[Floats, Floats]:
    """The chance and the mean shock of each branch or day, from its shares of the outcomes."""
    mass = shares * (tilt + _LEAST * shocks.chances)
    chance = np.maximum(mass.sum(axis=1), _LEAST**2)
    return chance, mass @ shocks.points / chance[:, None]
