"""From a block's inexact solution to flows and duals that are feasible, in float64."""

from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.timed.kernels import inner_kernel, kernel
from pyfrndp.engines.trees.timed.layout import CLOSED, Costs, TimeSpace
from pyfrndp.engines.trees.timed.paths import Paths, own_cost, route
from pyfrndp.support.arrays import Floats
from pyfrndp.support.kernels import subroutine
from pyfrndp.support.lanes import WIDTH, Singles, any_above, get, if_above, maximum, minimum, put

# The rows of `Operation.figures`: the components of a day's cost, and then two counts.
TRAVEL, EARLY, LATE, DRIVING, FLEET, UNSERVED, SAVS, LEFT_BEHIND = range(8)


class Operation(NamedTuple):
    """A feasible way to run a block's days. Arrays are by (item, lane).

    Attributes:
        used, wanted: By arc, the most SAVs at one instant: after and before those that would pass
            the most allowed were taken out.
        savs, flow: By move, and by path.
    """

    figures: Floats
    used: Floats
    wanted: Floats
    savs: Floats
    flow: Floats


@kernel
def feasible_operation(
    net: TimeSpace, costs: Costs, paths: Paths, empty: Singles, demand: Floats, most: Floats
) -> Operation:
    """Meet each trip's demand exactly, balance the SAVs, and keep them within `most`."""
    flow, savs = np.empty((len(paths.flow), WIDTH)), np.zeros((len(empty), WIDTH))
    for trip in range(len(demand)):
        first, total = paths.first[trip], get(demand, trip) * 0
        for path in range(first, paths.first[trip + 1]):
            total += get(paths.flow, path)
        factor = if_above(total, 0, get(demand, trip) / total, 0)
        for path in range(first, paths.first[trip + 1]):
            put(flow, path, get(paths.flow, path) * factor)
            for move in paths.rides[paths.start[path] : paths.start[path + 1]]:
                put(savs, move, get(savs, move) + get(flow, path) / net.seats)
    occupied = savs.copy()
    for move in range(len(savs)):
        put(savs, move, get(savs, move) + get(empty, move))
    wanted, over = feasible_savs(net, savs, most)
    if over:
        for path in range(len(flow)):
            kept = get(flow, path) * 0 + 1
            for move in paths.rides[paths.start[path] : paths.start[path + 1]]:
                needed = get(occupied, move)
                kept = minimum(kept, if_above(needed, 0, get(savs, move) / needed, 1))
            put(flow, path, get(flow, path) * kept)
    figures = np.zeros((LEFT_BEHIND + 1, WIDTH))
    _add_up(net, costs, paths, demand, savs, flow, figures)
    return Operation(figures, _peaks(net, savs), wanted, savs, flow)


@kernel
def feasible_savs(net: TimeSpace, savs: Floats, most: Floats) -> tuple[Floats, bool]:
    """Balance them, and keep them within `most`. Return `Operation.wanted`, and if any went."""
    _balance(net, savs)
    wanted, over = _peaks(net, savs), False
    for arc in range(len(wanted)):
        over = over or any_above(get(wanted, arc), get(most, arc))
    if over:
        _take_out_excess(net, savs, most)
    return wanted, over


@subroutine
def _peaks(net: TimeSpace, savs: Floats) -> Floats:
    peaks = np.zeros((len(net.capacity_max), WIDTH))
    for move in range(len(savs)):
        put(peaks, net.arc[move], maximum(get(peaks, net.arc[move]), get(savs, move)))
    return peaks


@subroutine
def _balance(net: TimeSpace, savs: Floats) -> None:
    """Work out the waiting SAVs afresh from those on links, with as few as will do."""
    spots, nodes = len(net.onward), net.nodes
    surplus = np.zeros((spots, WIDTH))
    for move in range(len(savs)):
        if net.arc[move] < net.links:
            put(surplus, net.tail[move], get(surplus, net.tail[move]) - get(savs, move))
            put(surplus, net.head[move], get(surplus, net.head[move]) + get(savs, move))
    # Where SAVs can't wait, spare ones drive on, and missing ones come from before.
    for turn in range(2 * spots):
        spot = turn if turn < spots else 2 * spots - 1 - turn
        move = net.onward[spot] if turn < spots else net.backward[spot]
        if move >= 0 and nodes <= spot < spots - nodes:
            extra = maximum(get(surplus, spot) * (1 if turn < spots else -1), 0)
            put(savs, move, get(savs, move) + extra)
            put(surplus, net.tail[move], get(surplus, net.tail[move]) - extra)
            put(surplus, net.head[move], get(surplus, net.head[move]) + extra)
    for node in range(nodes):
        parks = net.capacity_max[net.links + node] > 0
        waiting = lowest = get(surplus, node) * 0
        for spot in range(node + nodes, spots - nodes, nodes):
            waiting += get(surplus, spot)
            lowest = minimum(lowest, waiting)
        waiting = 0 - lowest
        for spot in range(node, spots - nodes, nodes):
            waiting += get(surplus, spot) * (spot >= nodes)
            put(savs, net.wait[spot], maximum(waiting, 0) * parks)


@subroutine
def _take_out_excess(net: TimeSpace, savs: Floats, most: Floats) -> None:
    """Remove whole journeys of SAVs, so that the rest stay balanced.

    Let each SAV choose its moves at random, in proportion to the flows, and be removed on a move
    with the chance of that move's excess. The SAVs left on a move are then its flow, times the
    chances of having lasted until it, of passing it, and of lasting after it.
    """
    lasting = np.zeros((2, len(net.onward), WIDTH))
    for side, (near, far) in enumerate(((net.tail, net.head), (net.head, net.tail))):
        share, total = lasting[side], np.zeros((len(net.onward), WIDTH))
        for turn in range(len(savs)):
            move = len(savs) - 1 - turn if side else turn
            flow, before = get(savs, move), get(total, near[move])
            passing = minimum(flow, get(most, net.arc[move]))
            passing *= if_above(before, 0, get(share, near[move]) / before, 1)
            put(share, far[move], get(share, far[move]) + passing)
            put(total, far[move], get(total, far[move]) + flow)
        for spot in range(len(total)):
            put(share, spot, if_above(get(total, spot), 0, get(share, spot) / get(total, spot), 1))
    for move in range(len(savs)):
        chance = minimum(get(lasting[0], net.tail[move]) * get(lasting[1], net.head[move]), 1)
        put(savs, move, minimum(get(savs, move), get(most, net.arc[move])) * chance)


@inner_kernel
def _add_up(
    net: TimeSpace,
    costs: Costs,
    paths: Paths,
    demand: Floats,
    savs: Floats,
    flow: Floats,
    figures: Floats,
) -> None:
    """Also set the unserved flows to what the paths leave of the demand."""
    travel = early = late = driving = fleet = unserved = get(figures, 0)
    for goal in range(len(net.goal_node)):
        for trip in range(net.first_trip[goal], net.first_trip[goal + 1]):
            left = get(demand, trip)
            for path in range(paths.first[trip] + 1, paths.first[trip + 1]):
                rides = paths.rides[paths.start[path] : paths.start[path + 1]]
                delay, riders = paths.arrival[path] - net.goal_instant[goal], get(flow, path)
                schedule = get(costs.schedule, net.instants + delay)
                cost = own_cost(net, costs, rides, paths.arrival[path], goal)
                travel += riders * (cost - schedule)
                early += riders * schedule * (delay < 0)
                late += riders * schedule * (delay > 0)
                left -= riders
            # Less than this is the rounding of the sum, which a vast penalty would magnify.
            left = if_above(left, get(demand, trip) * 1e-13, left, 0)
            put(flow, paths.first[trip], left)
            unserved += left
    for move in range(len(savs)):
        driving += get(savs, move) * get(costs.driving, net.arc[move])
        fleet += get(savs, move) * (move < net.first_moves)
    totals = (travel, early, late, driving, fleet * get(costs.fleet, 0))
    for row, total in enumerate((*totals, unserved * get(costs.unserved, 0), fleet, unserved)):
        put(figures, row, total)


@kernel
def demand_prices(
    net: TimeSpace, costs: Costs, toll: Singles, factor: Floats, potential: Singles
) -> Floats:
    """Prices by (trip, lane), such that no day costs less than `prices @ demand - tolls @ room`.

    The tolls are `toll` times their arc's `factor`. The potentials are moved, in a pass backward
    and one forward, until no move pays an SAV for making it. What a move then costs an SAV is
    the price of its seats, and travellers take their cheapest paths at those prices.
    """
    spots, tail, head = len(potential), net.tail, net.head
    price, remaining = np.empty((len(toll), WIDTH)), np.zeros((spots, WIDTH))
    remaining[: spots - net.nodes] = CLOSED
    for move in range(len(toll) - 1, -1, -1):
        arc = net.arc[move]
        cost = get(costs.driving, arc) + get(factor, arc) * get(toll, move) + net.closed[move]
        cost += get(costs.fleet, 0) * (move < net.first_moves)
        put(price, move, cost)
        onward = cost + get(remaining, head[move])
        put(remaining, tail[move], minimum(get(remaining, tail[move]), onward))
    mended = np.zeros((spots, WIDTH))
    for spot in range(net.nodes, spots - net.nodes):
        put(mended, spot, maximum(get(potential, spot), 0 - get(remaining, spot)))
    for move in range(len(toll)):
        if head[move] < spots - net.nodes:
            highest = get(mended, tail[move]) + get(price, move)
            put(mended, head[move], minimum(get(mended, head[move]), highest))
    for move in range(len(toll)):
        arc = net.arc[move]
        seat = (get(price, move) + get(mended, tail[move]) - get(mended, head[move])) / net.seats
        put(price, move, get(costs.riding, arc) + seat * (arc < net.links))

    prices = np.zeros((len(net.trip_origin), WIDTH))
    for goal in range(len(net.goal_node)):
        route(net, costs, price, goal, remaining)
        for trip in range(net.first_trip[goal], net.first_trip[goal + 1]):
            least = get(costs.unserved, 0)
            for departure in range(net.trip_origin[trip], spots, net.nodes):
                least = minimum(least, get(remaining, departure))
            put(prices, trip, least)
    return prices


@kernel
def travellers_by_move(net: TimeSpace, paths: Paths, flow: Floats) -> Floats:
    """Those who ride, and those who wait between rides or to arrive."""
    travellers = np.zeros((len(net.arc), WIDTH))
    for path in range(len(flow)):
        rides = paths.rides[paths.start[path] : paths.start[path + 1]]
        for place, move in enumerate(rides):
            put(travellers, move, get(travellers, move) + get(flow, path))
            last = place + 1 == len(rides)
            until = paths.arrival[path] * net.nodes if last else net.tail[rides[place + 1]]
            for spot in range(net.head[move], until, net.nodes):
                put(travellers, net.wait[spot], get(travellers, net.wait[spot]) + get(flow, path))
    return travellers
