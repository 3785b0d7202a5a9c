"""The building decisions of a round, with their weights and their step sizes.

The steps follow the rule in `timed/steps.py`.
"""

from collections.abc import Sequence

import numpy as np

from pyfrndp.engines.trees.design_steps import Designs, DesignVariable
from pyfrndp.engines.trees.forest import Forest
from pyfrndp.engines.trees.parameters import SIZES
from pyfrndp.engines.trees.solution import DesignSolution
from pyfrndp.engines.trees.trees import by_owner, first_rows, mean_by, sum_by
from pyfrndp.engines.trees.weights import NEGLIGIBLE, Weights
from pyfrndp.models.capacity.building import Building
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats


def tail_limits(graph: PolicyGraph) -> Floats:
    """By period, the least and the most that one outcome's building cost can count for."""
    tails = [(node.tail.beta, node.tail.alpha) if node.tail else (0, 0) for node in graph.nodes]
    return np.array([(1 - beta, 1 - beta + beta / (1 - alpha)) for beta, alpha in tails], float)


def day_chances(forest: Forest, weights: Sequence[Weights]) -> Floats:
    """Of each day, given its node. The copies of the last share its chance."""
    day = forest.padded(np.concatenate([layer.day for layer in weights]))
    day[forest.days - 1 :] /= len(day) - forest.days + 1
    return day


def designs_of(
    building: Building,
    forest: Forest,
    old: DesignSolution,
    weights: Sequence[Weights],
    tail_limits: Floats,
) -> Designs:
    """As `old` left them, under these weights. Their sizes and steps are still to be set."""
    initial = building.initial
    reached = np.concatenate([[1.0], *(layer.reached for layer in weights)])
    branch = np.concatenate([layer.branch for layer in weights])
    chance = np.maximum(reached[forest.parent] * branch, NEGLIGIBLE)
    share = chance / reached[forest.node]

    # A branch's row can bind two likely designs, however unlikely the branch is.
    ends = np.minimum(reached[forest.parent], np.bincount(forest.design, chance)[forest.design])
    free = building.adapts
    row_weight = np.sqrt(chance * ends) * (forest.parent > 0) * free
    budget = building.budget[forest.period]
    limits, limit_weight = building.limits, np.sqrt(chance * ends) * (free | (forest.parent == 0))
    budget_weight, limit = limit_weight * (budget < np.inf), limits.bounds[forest.period]
    held = old.capacity if building.schedule is None else building.schedule[forest.period]
    capacity = mean_by(forest.design, chance, held)

    # A quantile lies among its costs. From far outside them, it would be slow to come back.
    held, quantile = mean_by(forest.node, share, old.capacity), np.zeros((forest.nodes, 1))
    held[0] = initial
    cost = building.cost(forest.period, held[forest.parent], old.capacity)
    cost += building.waived[forest.period]
    least, most = (by_owner(forest.parent, cost, end) for end in (np.minimum, np.maximum))
    first = first_rows(forest.parent)
    quantile[forest.parent[first], 0] = old.quantile[first, 0].clip(least, most)

    return Designs(
        capacity=_variable(capacity),
        rent=_variable(old.rent * _ratio(chance, row_weight)[:, None]),
        tail_weight=_variable(old.tail_weight.clip(tail_limits[:, :1], tail_limits[:, 1:])),
        quantile=_variable(quantile),
        budget_price=_variable(old.budget_price * _ratio(chance, budget_weight)[:, None]),
        budget=budget * (1 - old.budget_reserve),
        budget_weight=budget_weight,
        limit_price=_variable(old.limit_price * _ratio(chance, limit_weight)[:, None]),
        limit=limit - old.limit_reserve * (limit - limits.matrix @ initial),
        limit_weight=limit_weight,
        limit_first=limits.matrix.indptr.astype(np.intp),
        limit_arc=limits.matrix.indices.astype(np.intp),
        limit_sign=limits.signs,
        design=forest.design,
        parent=forest.parent,
        node=forest.node,
        period=forest.period,
        chance=chance,
        share=share,
        row_weight=row_weight,
        tail_limits=tail_limits,
        day_node=forest.day_node,
        day_chance=reached[forest.day_node] * day_chances(forest, weights),
        initial=initial,
        most=building.most,
        expansion=building.expansion,
        maintenance=building.maintenance,
        size=np.empty((0, 0)),
        node_size=np.empty((0, 0)),
        held=np.tile(initial, (forest.nodes, 1)),
        node_slope=np.zeros((forest.nodes, len(initial) + 1)),
        slope=np.zeros_like(capacity),
    )


def with_sizes(d: Designs, size: Floats) -> Designs:
    """`size` is by (design, arc)."""
    return d._replace(size=size, node_size=mean_by(d.node, d.share, size[d.design]))


def set_design_steps(d: Designs, tolls: Floats) -> None:
    """`tolls` has the sum of the tolls' sizes, by (day, arc)."""
    expansion = d.expansion[d.period]
    building = expansion + d.maintenance[d.period]
    tail_size = SIZES.tail_weight * (d.tail_limits[:, 0] < d.tail_limits[:, 1])
    rent_size = (SIZES.rent * tolls.mean(axis=0) + SIZES.own_rent * d.rent.start) * (
        d.row_weight > 0
    )[:, None]
    rows, tail_rows = d.row_weight[:, None] * rent_size, (d.chance * tail_size)[:, None]

    price_size = SIZES.budget_price + SIZES.own_budget_price * d.budget_price.start[:, 0]
    rows += (d.budget_weight * price_size)[:, None] * expansion
    for row, arcs in enumerate(np.split(d.limit_arc, d.limit_first[1:])[:-1]):
        usual = (SIZES.rent * tolls.mean(axis=0) + SIZES.limit_price * building.mean(axis=0))[
            arcs
        ].mean()
        size = (usual + d.limit_price.start[:, row]) * (d.limit_weight > 0)
        rows[:, arcs] += (d.limit_weight * size)[:, None]
        d.limit_price.step[:, row] = _ratio(size, d.size[:, arcs].sum(axis=1)[d.design])
    ones, nodes = np.ones(len(rows)), len(d.node_size)
    node_load = sum_by(d.day_node, d.day_chance, tolls, nodes)
    node_load += sum_by(d.parent, ones, rows + tail_rows * expansion, nodes)
    load = sum_by(
        d.design, ones, rows + tail_rows * building + d.share[:, None] * node_load[d.node]
    )
    d.capacity.step[:] = _ratio(d.size, load)
    own, before = d.size[d.design], d.node_size[d.parent]
    d.rent.step[:] = _ratio(rent_size, own + before)

    d.budget_price.step[:, 0] = _ratio(price_size, np.vecdot(expansion, own + before))
    cost_size = np.vecdot(building, own) + np.vecdot(expansion, before)
    quantile_size = SIZES.quantile * cost_size.mean()
    d.tail_weight.step[:, 0] = _ratio(tail_size, cost_size + quantile_size)
    d.quantile.step[:, 0] = _ratio(
        quantile_size, np.bincount(d.parent, tail_rows[:, 0], len(node_load))
    )


def _variable(start: Floats) -> DesignVariable:
    return DesignVariable(start.copy(), start, np.zeros_like(start))


def _ratio(size: np.ndarray | float, load: np.ndarray) -> Floats:
    return np.divide(size, load, out=np.zeros(load.shape), where=load > 0)
