"""The days' step sizes, set afresh for each round.

For any positive sizes w of the columns and v of the rows of a matrix K, PDHG converges with

    primal step j = w_j / sum_i |K_ij| v_i,        dual step i = v_i / sum_j |K_ij| w_j

(Pock and Chambolle's diagonal rule, after scaling). Here a variable's size is its present value
plus a floor, so that a motorway and a side street each move at their own pace.
"""

import numpy as np

from pyfrndp.engines.trees.parameters import SIZES
from pyfrndp.engines.trees.timed.kernels import kernel
from pyfrndp.engines.trees.timed.layout import Costs, TimeSpace
from pyfrndp.engines.trees.timed.paths import Paths, own_cost
from pyfrndp.engines.trees.timed.pdhg import Days
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import WIDTH, Singles, get, if_above, maximum, put


def dual_sizes(model: SavModel) -> Floats:
    """By (arc, lane) the floor of a toll's size, and in a last row the size of a potential.

    They follow from what one more SAV costs, so that the method is the same in any units. The
    price of capacity is shared among a day's busy instants, so longer days have smaller tolls.
    """
    building = model.building
    price = building.maintenance.mean(axis=0) + building.expansion.mean(axis=0) / len(model.periods)
    costs = [oracle.service.costs for oracle in model.oracles]
    sav = price.mean() + np.mean([day.fleet.max() + day.driving.mean() for day in costs])
    # Where SAVs cost next to nothing, tolls come from what travellers would pay for room.
    sav = max(sav, np.mean([day.traveller.mean() for day in costs])) or costs[0].unserved or 1.0
    sizes = np.append(0.3 * (sav + price), 1.3 * sav) / np.sqrt(model.network.instants)
    return np.tile(sizes[:, None], WIDTH)


def raised_to_tolls(sizes: Floats, toll: Singles) -> Floats:
    """A block's `dual_sizes`, raised for its days whose tolls are far above what an SAV costs.

    That is so where travellers are turned away. With the usual steps, prices would take many
    rounds to climb to `unserved`.
    """
    typical = np.sqrt(np.square(toll, dtype=float).mean(axis=0))
    shares = np.append(np.full(len(sizes) - 1, SIZES.toll), SIZES.potential)
    return np.maximum(sizes, np.outer(shares, typical))


@kernel
def set_day_steps(
    net: TimeSpace,
    costs: Costs,
    days: Days,
    block: int,
    paths: Paths,
    capacity_size: Floats,
    dual_size: Floats,
) -> tuple[Floats, Floats]:
    """Also set the block's path costs. `dual_size` is by arc and, in its last row, for potentials.

    Return, by (arc, lane), the mean SAVs at an instant and the sum of the tolls' sizes.
    """
    empty, toll, offset = days.empty.start[block], days.toll.start[block], days.first[block, 0]
    arcs, moves, each = len(capacity_size), len(empty), 1 / net.seats
    savs, load = empty.copy(), np.zeros_like(empty)
    for path in range(len(paths.arrival)):
        for move in paths.rides[paths.start[path] : paths.start[path + 1]]:
            put(savs, move, get(savs, move) + get(paths.flow, path) * each)
    busy, toll_sizes = np.zeros((arcs + 1, WIDTH)), np.zeros((arcs, WIDTH))
    for move in range(moves):
        put(busy, net.arc[move], get(busy, net.arc[move]) + get(savs, move) / net.instants)
        put(busy, arcs, get(busy, arcs) + get(savs, move) / (net.instants * arcs))
    least = 1e-3 * each * net.travellers.sum() / arcs
    for arc in range(arcs):
        put(busy, arc, get(busy, arc) + SIZES.flow * get(busy, arcs) + least)

    size, spot_load = days.toll.step[block], days.potential.step[block]
    spot_load[:] = 0
    spots, balance = len(spot_load), get(dual_size, arcs)
    for move in range(moves):
        arc = net.arc[move]
        own = get(dual_size, arc) + SIZES.own_toll * get(toll, move)
        put(size, move, own)
        put(toll_sizes, arc, get(toll_sizes, arc) + own)
        width = (get(empty, move) + SIZES.flow * (get(savs, move) + get(busy, arc))) * (
            not net.closed[move]
        )
        put(days.empty.step[block], move, width / (own + 2 * balance))
        put(load, move, width + get(capacity_size, arc))
        put(spot_load, net.tail[move], get(spot_load, net.tail[move]) + width)
        put(spot_load, net.head[move], get(spot_load, net.head[move]) + width)

    # Small trips move as fast as middling ones, and so soon settle on their few best paths.
    small_trip = 0.5 * net.travellers.sum() / max(len(net.trip_origin), 1)
    for goal in range(len(net.goal_node)):
        for trip in range(net.first_trip[goal], net.first_trip[goal + 1]):
            first, end = paths.first[trip], paths.first[trip + 1]
            demand = maximum(get(days.demand[block], trip), small_trip)
            for path in range(first, end):
                rides = paths.rides[paths.start[path] : paths.start[path + 1]]
                put(
                    days.path_cost,
                    offset + path,
                    own_cost(net, costs, rides, paths.arrival[path], goal),
                )
                floor = 2 * SIZES.flow / np.sqrt(end - first) if len(rides) else 1e-3
                width = (get(paths.flow, path) + floor * demand) * each
                # Within a run of rides, what one takes from a spot's balance the next puts back.
                column, last = balance * (0 if len(rides) else 2), -1
                for place, move in enumerate(rides):
                    column += get(size, move)
                    put(load, move, get(load, move) + width)
                    if net.tail[move] != last:
                        column += balance
                        put(spot_load, net.tail[move], get(spot_load, net.tail[move]) + width)
                    last = net.head[move]
                    if place + 1 == len(rides) or net.tail[rides[place + 1]] != last:
                        column += balance
                        put(spot_load, last, get(spot_load, last) + width)
                put(days.flow.step, offset + path, width * net.seats**2 / column)

    for move in range(moves):
        put(size, move, if_above(get(load, move), 0, get(size, move) / get(load, move), 0))
    for spot in range(spots):
        total = get(spot_load, spot) * (net.nodes <= spot < spots - net.nodes)
        put(spot_load, spot, if_above(total, 0, balance / total, 0))
    return busy[:arcs], toll_sizes
