"""The iterations: reflected Halpern PDHG on the days of a scenario tree and its designs.

A day has flows f on paths and e of empty SAVs on moves, so that its SAVs are y = A f / seats + e.
Its rows are the balance of y at each spot, whose duals are *potentials*, and y <= capacity, whose
duals are *tolls*. A trip's flows are projected onto its demand. With T one step of PDHG,

    z <- (k + 1) / (k + 2) * (2 T(z) - z) + z0 / (k + 2),

and the last iteration of a round returns T(z) itself.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.lanes import (
    WIDTH,
    Indices,
    Singles,
    any_above,
    count_up,
    get,
    give_way,
    if_above,
    inner_kernel,
    kernel,
    maximum,
    put,
    read_count,
)
from pyfrndp.engines.trees.layout import Layout
from pyfrndp.support.arrays import Floats, Ints

# The two counters of a round lie on different cache lines.
_TAKEN, _DONE, COUNTERS = 0, 16, 32


class DayVariable(NamedTuple):
    """Its value, its value z0 at the start of the round, and its step sizes."""

    now: Singles
    start: Singles
    step: Singles


class DesignVariable(NamedTuple):
    now: Floats
    start: Floats
    step: Floats


class Days(NamedTuple):
    """Arrays by (block, item, lane). Those by path have all the blocks' paths in a row.

    Attributes:
        first: By (block, trip), its first path.
        reserve: By arc, capacity that the day leaves unused, to stay within `capacity_max`.
        trip_price: The dual of each trip's demand.
        paid: By (day, arc), the sum of the tolls.
        seat, savs, imbalance, room, tolls, trial: Working space, by move, spot, arc or path.
    """

    flow: DayVariable
    empty: DayVariable
    toll: DayVariable
    potential: DayVariable
    first: Indices
    start: Ints
    rides: Indices
    path_cost: Singles
    driving: Singles
    fleet: Singles
    demand: Singles
    reserve: Singles
    trip_price: Singles
    paid: Singles
    seat: Singles
    savs: Singles
    imbalance: Singles
    room: Singles
    tolls: Singles
    trial: Singles


class Designs(NamedTuple):
    """The building decisions. A node's capacity is the mean of its branches' by their `share`.

    Node 0 is the start, before any building.

    Attributes:
        capacity: By (design, arc).
        rent: By (branch, arc), the dual of "capacity never falls", for each unit of `row_weight`.
        tail_weight, quantile: For ECRM: by branch, what its building cost counts for, within
            `tail_limits`; and by node, the quantile of its branches' building costs.
        budget_price: By branch, the dual of its `budget`, for each unit of `budget_weight`.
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


@partial(kernel, allocates=False)
def iterate(
    net: Layout, days: Days, designs: Designs, first: int, end: int, count: int, counters: Ints
) -> None:
    """Run the steps from `first` to `end`, of a round of `count`. Any threads may do so together.

    A step has one task for the designs, and then one for each block. A thread takes the next
    task, and waits for those that it depends on. No task's result depends on who runs it.
    """
    tasks = 1 + len(days.first)
    while True:
        done, task = divmod(count_up(counters, _TAKEN), tasks)
        k = first + done
        if k >= end:
            return
        spins = 0
        while read_count(counters, _DONE) < done * tasks + min(task, 1):
            spins += 1
            if spins > 2000:
                give_way()
        # The weights of T(z), z and z0.
        weights = (2 * (k + 1) / (k + 2), -(k + 1) / (k + 2), 1 / (k + 2))
        weights = (1.0, 0.0, 0.0) if k == count - 1 else weights
        if task:
            _move_empties(net, days, task - 1, weights)
            _move_travellers(net, days, task - 1, weights)
            _move_duals(net, days, designs, task - 1, weights)
        else:
            _move_designs(designs, days.paid, weights)
        count_up(counters, _DONE)


@inner_kernel
def _move_empties(net: Layout, days: Days, block: int, weights: tuple[float, ...]) -> None:
    """Price each move for an SAV, and take the primal step of the empty ones."""
    a, b, c = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    now, start, step = days.empty.now[block], days.empty.start[block], days.empty.step[block]
    toll, potential = days.toll.now[block], days.potential.now[block]
    driving, seat, savs = days.driving[block], days.seat[block], days.savs[block]
    fleet, each = get(days.fleet[block], 0), np.float32(1 / net.seats)
    for move in range(len(now)):
        price = get(driving, net.arc[move]) + get(toll, move) + net.closed[move]
        price += get(potential, net.tail[move]) - get(potential, net.head[move])
        if move < net.first_moves:
            price += fleet
        put(seat, move, price * each)
        old = get(now, move)
        new = maximum(old - get(step, move) * price, 0)
        put(savs, move, new + new - old)
        put(now, move, a * new + b * old + c * get(start, move))


@inner_kernel
def _move_travellers(net: Layout, days: Days, block: int, weights: tuple[float, ...]) -> None:
    """Take the primal step of each trip's paths, projected onto its demand."""
    a, b, c = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    (now, start, step), begin, rides = days.flow, days.start, days.rides
    seat, savs, trial = days.seat[block], days.savs[block], days.trial[block]
    demands, prices, each = days.demand[block], days.trip_price[block], np.float32(1 / net.seats)
    for trip in range(len(demands)):
        first, end = days.first[block, trip], days.first[block, trip + 1]
        demand, price = get(demands, trip), get(prices, trip)
        total = slope = rise = demand * 0
        for path in range(first, end):
            cost = get(days.path_cost, path) - price
            for place in range(begin[path], begin[path + 1]):
                cost += get(seat, rides[np.uintp(place)])
            flow = get(now, path) - get(step, path) * cost
            put(trial, path - first, flow)
            total += maximum(flow, 0)
            slope += if_above(flow, 0, get(step, path), 0)
        # Newton's method finds the rise in the trip's price at which its flows meet its demand.
        for _ in range(end - first + 2):
            if not any_above(maximum(total - demand, demand - total), demand * 2e-6):
                break
            if any_above(if_above(slope, 0, 0, demand), 0):
                enough = demand * 0 + np.inf
                for path in range(first, end):
                    alone = (demand - get(trial, path - first)) / get(step, path)
                    enough = if_above(enough, alone, alone, enough)
                rise = if_above(slope, 0, rise + (demand - total) / slope, enough)
            else:
                rise += if_above(slope, 0, (demand - total) / slope, 0)
            total = slope = demand * 0
            for path in range(first, end):
                flow = get(trial, path - first) + get(step, path) * rise
                total += maximum(flow, 0)
                slope += if_above(flow, 0, get(step, path), 0)
        put(prices, trip, price + rise)
        for path in range(first, end):
            old, new = get(now, path), maximum(get(trial, path - first) + get(step, path) * rise, 0)
            put(now, path, a * new + b * old + c * get(start, path))
            if any_above(maximum(new, maximum(old, 0 - old)), 0):
                vehicles = (new + new - old) * each
                for place in range(begin[path], begin[path + 1]):
                    move = rides[np.uintp(place)]
                    put(savs, move, get(savs, move) + vehicles)


@inner_kernel
def _move_duals(
    net: Layout, days: Days, designs: Designs, block: int, weights: tuple[float, ...]
) -> None:
    """Take the dual steps of the tolls and the potentials."""
    a, b, c = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    savs, imbalance = days.savs[block], days.imbalance[block]
    room, tolls, reserve = days.room[block], days.tolls[block], days.reserve[block]
    for lane in range(WIDTH):
        held = designs.held[designs.day_node[block * WIDTH + lane]]
        for arc in range(len(room)):
            room[arc, lane] = held[arc]
    for arc in range(len(room)):
        put(room, arc, get(room, arc) - get(reserve, arc))
        put(tolls, arc, 0)

    now, start, step = days.toll.now[block], days.toll.start[block], days.toll.step[block]
    for move in range(len(now)):
        arc, tail, head = net.arc[move], net.tail[move], net.head[move]
        old, flow = get(now, move), get(savs, move)
        new = maximum(old + get(step, move) * (flow - get(room, arc)), 0)
        new = a * new + b * old + c * get(start, move)
        put(now, move, new)
        put(tolls, arc, get(tolls, arc) + new)
        put(imbalance, tail, get(imbalance, tail) + flow)
        put(imbalance, head, get(imbalance, head) - flow)
    for lane in range(WIDTH):
        paid = days.paid[block * WIDTH + lane]
        for arc in range(len(room)):
            paid[arc] = tolls[arc, lane]

    potential = days.potential
    now, start, step = potential.now[block], potential.start[block], potential.step[block]
    for spot in range(len(now)):
        old = get(now, spot)
        new = old + get(step, spot) * get(imbalance, spot)
        put(now, spot, a * new + b * old + c * get(start, spot))
        put(imbalance, spot, 0)


@inner_kernel
def _add(total: Floats, factor: float, values: Floats) -> None:
    for arc in range(min(len(total), len(values))):
        total[arc] += factor * values[arc]


@inner_kernel
def _move_designs(d: Designs, paid: Singles, weights: tuple[float, ...]) -> None:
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
        least, most = d.tail_limits[branch, 0], d.tail_limits[branch, 1]
        if least < most:
            expansion, maintenance = d.expansion[d.period[branch]], d.maintenance[d.period[branch]]
            excess = -d.node_slope[d.parent[branch], arcs]
            for arc in range(arcs):
                excess += expansion[arc] * (own[arc] - before[arc]) + maintenance[arc] * own[arc]
            now, start, step = d.tail_weight
            new = min(max(now[branch, 0] + step[branch, 0] * excess, least), most)
            now[branch, 0] = a * new + b * now[branch, 0] + c * start[branch, 0]
