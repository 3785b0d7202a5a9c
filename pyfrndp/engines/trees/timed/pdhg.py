"""The iterations: reflected Halpern PDHG on the days of a scenario tree and its designs.

A day has flows f on paths and e of empty SAVs on moves, so that its SAVs are y = A f / seats + e.
Its rows are the balance of y at each spot, whose duals are *potentials*, and y <= capacity, whose
duals are *tolls*. A trip's flows are projected onto its demand.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.design_steps import Designs, halpern_weights, move_designs
from pyfrndp.engines.trees.timed.kernels import inner_kernel, kernel
from pyfrndp.engines.trees.timed.layout import TimeSpace
from pyfrndp.support.arrays import Ints
from pyfrndp.support.lanes import (
    WIDTH,
    Indices,
    Lanes,
    Singles,
    any_above,
    count_up,
    get,
    give_way,
    if_above,
    maximum,
    put,
    read_count,
)

# The two counters of a round lie on different cache lines.
_TAKEN, _DONE, COUNTERS = 0, 16, 32


class DayVariable(NamedTuple):
    """Its value, its value z0 at the start of the round, and its step sizes."""

    now: Singles
    start: Singles
    step: Singles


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


@partial(kernel, allocates=False)
def iterate(
    net: TimeSpace, days: Days, designs: Designs, first: int, end: int, count: int, counters: Ints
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
        weights = halpern_weights(k, count)
        if task:
            _move_empties(net, days, task - 1, weights)
            _move_travellers(net, days, task - 1, weights)
            _move_duals(net, days, designs, task - 1, weights)
        else:
            move_designs(designs, days.paid, weights)
        count_up(counters, _DONE)


@inner_kernel
def _move_empties(net: TimeSpace, days: Days, block: int, weights: tuple[float, ...]) -> None:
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
def _move_travellers(net: TimeSpace, days: Days, block: int, weights: tuple[float, ...]) -> None:
    """Take the primal step of each trip's paths, projected onto its demand."""
    a, b, c = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    (now, start, step), begin, rides = days.flow, days.start, days.rides
    seat, savs, trial = days.seat[block], days.savs[block], days.trial[block]
    demands, prices, each = days.demand[block], days.trip_price[block], np.float32(1 / net.seats)
    for trip in range(len(demands)):
        first, end = days.first[block, trip], days.first[block, trip + 1]
        demand, price = get(demands, trip), get(prices, trip)
        for path in range(first, end):
            cost = get(days.path_cost, path) - price
            for place in range(begin[path], begin[path + 1]):
                cost += get(seat, rides[np.uintp(place)])
            put(trial, path - first, get(now, path) - get(step, path) * cost)
        rise = price_rise(trial, step, first, end, demand)
        put(prices, trip, price + rise)
        for path in range(first, end):
            old, new = get(now, path), maximum(get(trial, path - first) + get(step, path) * rise, 0)
            put(now, path, a * new + b * old + c * get(start, path))
            if any_above(maximum(new, maximum(old, 0 - old)), 0):
                vehicles = (new + new - old) * each
                for place in range(begin[path], begin[path + 1]):
                    move = rides[np.uintp(place)]
                    put(savs, move, get(savs, move) + vehicles)


@partial(inner_kernel, inline="always")
def price_rise(trial: Singles, step: Singles, first: int, end: int, demand: Lanes) -> Lanes:
    """The rise in a trip's price at which its paths' flows meet its demand, by Newton's method.

    A path then carries `max(trial + step * rise, 0)`. `trial` counts the paths from the `first`.
    """
    total = slope = rise = demand * 0
    for path in range(first, end):
        total += maximum(get(trial, path - first), 0)
        slope += if_above(get(trial, path - first), 0, get(step, path), 0)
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
    return rise


@inner_kernel
def _move_duals(
    net: TimeSpace, days: Days, designs: Designs, block: int, weights: tuple[float, ...]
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
