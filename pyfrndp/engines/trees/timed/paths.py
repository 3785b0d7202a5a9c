"""Travellers' paths for a block of days: found by dynamic programming, and dropped when idle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.parameters import TIMED
from pyfrndp.engines.trees.timed.kernels import inner_kernel, kernel
from pyfrndp.engines.trees.timed.layout import CLOSED, Costs, TimeSpace
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.kernels import subroutine
from pyfrndp.support.lanes import (
    WIDTH,
    Indices,
    Lanes,
    Singles,
    any_above,
    get,
    maximum,
    minimum,
    put,
)


class Paths(NamedTuple):
    """Paths in order of their trips. A trip's first has no rides, and stands for going unserved.

    Attributes:
        first: By trip, its first path.
        start: By path, where its moves begin in `rides`. Travellers wait between them.
        arrival: By path, the instant at which it ends.
        flow: Travellers by (path, lane).
    """

    first: Indices
    start: Indices
    rides: Indices
    arrival: Indices
    flow: Singles


def no_paths(trips: int) -> Paths:
    none, flow = np.zeros(trips + 1, np.int32), np.zeros((trips, WIDTH), np.float32)
    return Paths(np.arange(trips + 1, dtype=np.int32), none, np.empty(0, np.uint32), none[1:], flow)


@inner_kernel
def own_cost(net: TimeSpace, costs: Costs, rides: Indices, arrival: int, goal: int) -> Lanes:
    """What a path costs a traveller, apart from the seats."""
    if not len(rides):
        return get(costs.unserved, 0)
    total = get(costs.schedule, net.instants + arrival - net.goal_instant[goal])
    waits = arrival * net.nodes + net.goal_node[goal] - net.tail[rides[0]]
    for move in rides:
        total += get(costs.riding, net.arc[move])
        waits -= net.head[move] - net.tail[move]
    return total + get(costs.riding, net.links) * (waits // net.nodes)


@inner_kernel
def route(
    net: TimeSpace, costs: Costs, price: np.ndarray, goal: int, remaining: np.ndarray
) -> None:
    """Fill `remaining` with the least cost from each spot to a goal. `price` is by move."""
    node, tail, head, centroid = net.goal_node[goal], net.tail, net.head, net.centroid
    for spot in range(len(remaining)):
        put(remaining, spot, CLOSED)
    for instant in range(net.instants):
        arriving = get(costs.schedule, net.instants + instant - net.goal_instant[goal])
        put(remaining, instant * net.nodes + node, arriving)
    for move in range(len(tail) - 1, -1, -1):
        if centroid[move] < 0 or centroid[move] == node:
            onward = get(price, move) + get(remaining, head[move])
            put(remaining, tail[move], minimum(onward, get(remaining, tail[move])))


@inner_kernel
def _trace(
    net: TimeSpace,
    price: Singles,
    remaining: Singles,
    spot: int,
    goal: int,
    lane: int,
    rides: Indices,
) -> tuple[int, int]:
    """Put one lane's cheapest path from a spot in `rides`. Return its length and its arrival."""
    node, count = net.goal_node[goal], 0
    while True:
        best, taken = np.float32(np.inf), -1
        for place in range(net.first_leaving[spot], net.first_leaving[spot + 1]):
            move = net.leaving[place]
            onward = price[move, lane] + remaining[net.head[move], lane]
            if onward < best and (net.centroid[move] < 0 or net.centroid[move] == node):
                best, taken = onward, move
        # No move is as cheap as `remaining` only where arriving is cheaper.
        if best > remaining[spot, lane]:
            return count, spot // net.nodes
        if net.arc[taken] < net.links:
            rides[count] = taken
            count += 1
        spot = net.head[taken]


@subroutine
def _prices(
    net: TimeSpace, costs: Costs, toll: Singles, potential: Singles
) -> tuple[Singles, Singles]:
    """By move, the price of a seat at these duals, and a traveller's whole cost."""
    seat, price = np.zeros_like(toll), np.empty_like(toll)
    for move in range(len(toll)):
        arc = net.arc[move]
        if arc < net.links:
            sav = get(costs.driving, arc) + get(toll, move) + net.closed[move]
            sav += get(costs.fleet, 0) * (move < net.first_moves)
            sav += get(potential, net.tail[move]) - get(potential, net.head[move])
            put(seat, move, maximum(sav, 0) / net.seats)
        put(price, move, get(seat, move) + get(costs.riding, arc))
    return seat, price


@inner_kernel
def _next_departure(
    net: TimeSpace, remaining: Singles, trip: int, savings: Floats
) -> tuple[int, int]:
    """Take the greatest of the `savings`, by (instant, lane). Return its spot or -1, and lane."""
    most, instant, lane = 0.0, -1, 0
    for other in range(len(savings)):
        if any_above(get(savings, other), most):
            for each in range(WIDTH):
                if savings[other, each] > most:
                    most, instant, lane = savings[other, each], other, each
    if instant < 0:
        return -1, 0
    put(savings, instant, 0)
    return instant * net.nodes + net.trip_origin[trip], lane


@kernel
def renewed(
    net: TimeSpace, costs: Costs, old: Paths, toll: Singles, potential: Singles, tolerance: float
) -> Paths:
    """Drop idle paths. Add cheaper ones at these duals, from the departures that save the most.

    A path must save `tolerance` of its trip's cost to be added. To stay, it must carry that share
    of its trip's travellers, or of the mean trip's if those are fewer.
    """
    seat, price = _prices(net, costs, toll, potential)
    remaining, savings = np.empty_like(potential), np.empty((net.instants, WIDTH))
    trips, count = len(net.trip_origin), 0
    travellers = net.travellers
    most_new = np.minimum(
        np.ceil(TIMED.new_paths * travellers / travellers.sum()), TIMED.most_new_paths
    )
    mean = travellers.sum() / max(trips, 1)
    room = len(old.arrival) + int(most_new.sum())
    first, start = np.zeros(trips + 1, np.int32), np.zeros(room + 1, np.int32)
    rides = np.empty(len(old.rides) + int(most_new.sum()) * net.instants, np.uint32)
    arrival, flow = np.empty(room, np.int32), np.empty((room, WIDTH), np.float32)
    for goal in range(len(net.goal_node)):
        route(net, costs, price, goal, remaining)
        for trip in range(net.first_trip[goal], net.first_trip[goal + 1]):
            best, idle = get(costs.unserved, 0), tolerance * min(travellers[trip], mean)
            for path in range(old.first[trip], old.first[trip + 1]):
                if path == old.first[trip] or any_above(get(old.flow, path), idle):
                    own = old.rides[old.start[path] : old.start[path + 1]]
                    cost = own_cost(net, costs, own, old.arrival[path], goal)
                    for place, move in enumerate(own):
                        rides[start[count] + place] = move
                        cost += get(seat, move)
                    start[count + 1], arrival[count] = start[count] + len(own), old.arrival[path]
                    put(flow, count, get(old.flow, path))
                    best, count = minimum(best, cost), count + 1
            for instant in range(net.instants):
                least = get(remaining, instant * net.nodes + net.trip_origin[trip])
                put(savings, instant, best * (1 - tolerance) - least)
            for _ in range(int(most_new[trip])):
                spot, lane = _next_departure(net, remaining, trip, savings)
                if spot < 0:
                    break
                new = rides[start[count] :]
                length, arrival[count] = _trace(net, price, remaining, spot, goal, lane, new)
                # A path that begins by waiting is a later departure's.
                if net.tail[new[0]] == spot:
                    put(flow, count, 0)
                    start[count + 1], count = start[count] + length, count + 1
            first[trip + 1] = count
    rides, flow = rides[: start[count]].copy(), flow[:count].copy()
    return Paths(first, start[: count + 1], rides, arrival[:count], flow)


def gathered(blocks: Sequence[Paths], days: Ints) -> Paths:
    """A block whose lanes are these days of other blocks, each with the paths that it uses."""
    sources, lanes = np.divmod(days, WIDTH)
    parts, offset = [], 0
    for source in np.unique(sources):
        old = blocks[source]
        flow = old.flow[:, lanes] * (sources == source)
        trip = np.repeat(np.arange(len(old.first) - 1), np.diff(old.first))
        kept = flow.any(axis=1) | (np.diff(old.start) == 0)
        # Squaring a multiple of each move scatters it over 64 bits, so a sum tells paths apart.
        mixed = (old.rides.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
        sums = np.append(np.uint64(0), ((mixed >> 29) * mixed).cumsum())
        key = np.diff(sums[old.start]) + old.arrival.astype(np.uint64)
        fields = (trip, key, old.start[:-1] + offset, np.diff(old.start), old.arrival, flow)
        parts.append([*(field[kept] for field in fields), old.rides])
        offset += len(old.rides)
    trip, key, begin, length, arrival, flow, rides = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((key, length, trip))
    new = np.ones(len(order), bool)
    new[1:] = (np.diff(trip[order]) != 0) | (np.diff(key[order]) != 0)
    kept = order[new]
    start = np.append(0, length[kept].cumsum())
    places = np.arange(start[-1]) + np.repeat(begin[kept] - start[:-1], length[kept])
    first = np.searchsorted(trip[kept], np.arange(len(blocks[0].first)))
    flow = np.add.reduceat(flow[order], np.flatnonzero(new))
    return Paths(first.astype(np.int32), start.astype(np.int32), rides[places], arrival[kept], flow)
