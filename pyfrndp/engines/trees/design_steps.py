"""The designs' half of a step of PDHG, given what the days would pay for capacity.

Steps are reflected and anchored, as Halpern's are. With T one step and z0 the start of a round,

    z <- (k + 1) / (k + 2) * (2 T(z) - z) + z0 / (k + 2),

and the last step of a round gives T(z) itself.
"""

from functools import partial
from typing import NamedTuple

from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.kernels import source_hash, subroutine
from pyfrndp.support.lanes import Singles

# For the caches of the kernels that call these.
DESIGN_SOURCE = source_hash(__file__, "design_steps")
_inner = partial(subroutine, _nrt=False)


class DesignVariable(NamedTuple):
    now: Floats
    start: Floats
    step: Floats


class Designs(NamedTuple):
    """The building decisions. A node's capacity is the mean of its branches' by their `share`.

    Node 0 is the start, before any building.

    Attributes:
        capacity: By (design, arc).
        rent: By (branch, arc), the dual of "capacity never falls", for each unit of `row_weight`.
        tail_weight, quantile: For ECRM: by branch, what its building cost counts for, within
            `tail_limits`; and by node, the quantile of its branches' building costs.
        budget_price: By branch, the dual of its `budget`, for each unit of `budget_weight`.
        limit_price: By (branch, limit), the dual of its `limit`, for each unit of `limit_weight`.
        limit_first, limit_arc, limit_sign: Where each limit's arcs begin, those, and its sign.
        design, parent, node, period, chance, share: By branch.
        day_node, day_chance: By day.
        size, node_size: By design and by node, the scale on which each capacity moves.
        held, node_slope, slope: Working space, by node or design.
    """

    capacity: DesignVariable
    rent: DesignVariable
    tail_weight: DesignVariable
    quantile: DesignVariable
    budget_price: DesignVariable
    budget: Floats
    budget_weight: Floats
    limit_price: DesignVariable
    limit: Floats
    limit_weight: Floats
    limit_first: Ints
    limit_arc: Ints
    limit_sign: Floats
    design: Ints
    parent: Ints
    node: Ints
    period: Ints
    chance: Floats
    share: Floats
    row_weight: Floats
    tail_limits: Floats
    day_node: Ints
    day_chance: Floats
    initial: Floats
    most: Floats
    expansion: Floats
    maintenance: Floats
    size: Floats
    node_size: Floats
    held: Floats
    node_slope: Floats
    slope: Floats


@_inner
def halpern_weights(step: int, count: int) -> tuple[float, float, float]:
    """Of T(z), z and z0, in a round of `count` steps."""
    if step == count - 1:
        return 1.0, 0.0, 0.0
    return 2 * (step + 1) / (step + 2), -(step + 1) / (step + 2), 1 / (step + 2)


@_inner
def _add(total: Floats, factor: float, values: Singles | Floats) -> None:
    for arc in range(min(len(total), len(values))):
        total[arc] += factor * values[arc]


@_inner
def move_designs(d: Designs, paid: Singles | Floats, weights: tuple[float, ...]) -> None:
    """Take the primal step of the capacities and quantiles, and then the branches' dual steps."""
    (a, b, c), arcs = weights, len(d.initial)
    d.node_slope[:], d.slope[:], d.held[1:] = 0, 0, 0
    for day in range(len(paid)):
        _add(d.node_slope[d.day_node[day]], -d.day_chance[day], paid[day])
    for branch in range(len(d.node)):
        own, before = d.slope[d.design[branch]], d.node_slope[d.parent[branch]]
        expansion, maintenance = d.expansion[d.period[branch]], d.maintenance[d.period[branch]]
        weight, rent = d.chance[branch] * d.tail_weight.now[branch, 0], d.rent.now[branch]
        row_weight = d.row_weight[branch]
        spending = weight + d.budget_weight[branch] * d.budget_price.now[branch, 0]
        for arc in range(arcs):
            net_cost = spending * expansion[arc] - row_weight * rent[arc]
            own[arc] += net_cost + weight * maintenance[arc]
            before[arc] -= net_cost
        d.node_slope[d.parent[branch], arcs] += d.chance[branch] - weight
        for row, sign in enumerate(d.limit_sign):
            for arc in d.limit_arc[d.limit_first[row] : d.limit_first[row + 1]]:
                own[arc] += sign * d.limit_weight[branch] * d.limit_price.now[branch, row]
    for branch in range(len(d.node)):
        _add(d.slope[d.design[branch]], d.share[branch], d.node_slope[d.node[branch]])

    # From here on, the slopes' places hold the extrapolated values 2 T(z) - z.
    for design in range(len(d.slope)):
        now, start, step = d.capacity.now[design], d.capacity.start[design], d.capacity.step[design]
        slope = d.slope[design]
        for arc in range(arcs):
            old = now[arc]
            new = min(max(old - step[arc] * slope[arc], d.initial[arc]), d.most[arc])
            slope[arc], now[arc] = 2 * new - old, a * new + b * old + c * start[arc]
    now, start, step = d.quantile
    for node in range(len(now)):
        old = now[node, 0]
        new = old - step[node, 0] * d.node_slope[node, arcs]
        d.node_slope[node, arcs] = 2 * new - old
        now[node, 0] = a * new + b * old + c * start[node, 0]
    for branch in range(len(d.node)):
        _add(d.held[d.node[branch]], d.share[branch], d.slope[d.design[branch]])

    for branch in range(len(d.node)):
        own, before = d.slope[d.design[branch]], d.held[d.parent[branch]]
        now, start, step = d.rent.now[branch], d.rent.start[branch], d.rent.step[branch]
        for arc in range(arcs):
            new = max(now[arc] + step[arc] * (before[arc] - own[arc]), 0.0)
            now[arc] = a * new + b * now[arc] + c * start[arc]
        if d.budget_weight[branch]:
            expansion, excess = d.expansion[d.period[branch]], -d.budget[branch]
            for arc in range(arcs):
                excess += expansion[arc] * (own[arc] - before[arc])
            now, start, step = d.budget_price
            new = max(now[branch, 0] + step[branch, 0] * excess, 0.0)
            now[branch, 0] = a * new + b * now[branch, 0] + c * start[branch, 0]
        now, start, step = (
            d.limit_price.now[branch],
            d.limit_price.start[branch],
            d.limit_price.step[branch],
        )
        for row, sign in enumerate(d.limit_sign):
            excess = -d.limit[branch, row]
            for arc in d.limit_arc[d.limit_first[row] : d.limit_first[row + 1]]:
                excess += sign * own[arc]
            new = max(now[row] + step[row] * excess, 0.0)
            now[row] = a * new + b * now[row] + c * start[row]
        least, most = d.tail_limits[branch, 0], d.tail_limits[branch, 1]
        if least < most:
            expansion, maintenance = d.expansion[d.period[branch]], d.maintenance[d.period[branch]]
            excess = -d.node_slope[d.parent[branch], arcs]
            for arc in range(arcs):
                excess += expansion[arc] * (own[arc] - before[arc]) + maintenance[arc] * own[arc]
            now, start, step = d.tail_weight
            new = min(max(now[branch, 0] + step[branch, 0] * excess, least), most)
            now[branch, 0] = a * new + b * now[branch, 0] + c * start[branch, 0]
