"""Shortest paths on the hierarchy, and the flows if every trip takes one."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.models.static.hierarchy import Hierarchy, Numbers
from pyfrndp.models.static.kernels import CLOSED, inner_kernel, kernel
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import (
    WIDTH,
    Lanes,
    any_above,
    get,
    if_above,
    largest,
    minimum,
    put,
    total,
    zeros,
)


class Search(NamedTuple):
    """One thread's working space. Its costs have single precision, or double for a bound.

    Attributes:
        cost, made_of, flow: By arc. It is made of two arcs, packed into one number, or is the link
            with the number -2 less that.
        place: By node, the edge to it from the node in hand.
        label, load: By (node, origin of the batch), its cost from there and the vehicles for it.
        up, down: Likewise, the edge by which it is reached on the way up and on the way down.
    """

    cost: NDArray[Any]
    made_of: NDArray[np.int64]
    flow: Floats
    place: Numbers
    label: NDArray[Any]
    load: Floats
    up: NDArray[Any]
    down: NDArray[Any]

    @staticmethod
    def empty(h: Hierarchy, dtype: type) -> "Search":
        arcs, nodes = 2 * len(h.high), len(h.first) - 1
        by_arc: tuple[Any, Any, Any] = (
            np.empty(arcs, dtype),
            np.empty(arcs, np.int64),
            np.empty(arcs),
        )
        lanes = (zeros(nodes, dtype=kind) for kind in (dtype, float, dtype, dtype))
        return Search(*by_arc, np.empty(nodes, np.uint32), *lanes)


@inner_kernel
def route(
    h: Hierarchy,
    s: Search,
    price: Floats,
    trips: Floats,
    scales: Floats,
    costs: Floats,
    flow: Floats,
) -> None:
    """Find each group's `costs` by the cheapest routes and, unless it is empty, the links' `flow`.

    `trips` are by (group, batch, destination, origin of the batch). Only flows count the `scales`.
    """
    _customise(h, s, price)
    costs[:], s.flow[:] = 0, 0
    for batch in range(len(h.first_climb) - 1):
        climb = h.climbs[h.first_climb[batch] : h.first_climb[batch + 1]]
        _search(h, s, batch, climb)
        for group in range(len(scales)):
            own, spent = trips[group, batch], get(trips[group, batch], 0) * 0
            for goal, node in enumerate(h.destinations):
                spent += get(own, goal) * get(s.label, node)
                if len(flow):
                    put(s.load, node, get(s.load, node) + get(own, goal) * scales[group])
            costs[group] += total(spent)
        if len(flow):
            _load(h, s, climb)
    if len(flow):
        _unpack(s, flow)


@kernel
def link_flows(
    h: Hierarchy,
    s: Search,
    price: Floats,
    trips: Floats,
    scales: Floats,
    costs: Floats,
    flow: Floats,
) -> None:
    route(h, s, price, trips, scales, costs, flow)


@kernel
def skim(h: Hierarchy, s: Search, price: Floats, costs: Floats) -> None:
    """The least `costs` by (batch, destination, origin of the batch)."""
    _customise(h, s, price)
    for batch in range(len(costs)):
        _search(h, s, batch, h.climbs[h.first_climb[batch] : h.first_climb[batch + 1]])
        for goal, node in enumerate(h.destinations):
            put(costs[batch], goal, get(s.label, node))


@inner_kernel
def _customise(h: Hierarchy, s: Search, price: Floats) -> None:
    """Give each arc the cost of the cheapest path between its ends over lower nodes."""
    cost, made_of = s.cost, s.made_of
    cost[:], made_of[:] = CLOSED, -1
    for link, arc in enumerate(h.arc):
        if price[link] < cost[arc]:
            cost[arc], made_of[arc] = price[link], -2 - link
    for node in range(len(h.first) - 1):
        for edge in range(h.first[node], h.first[node + 1]):
            s.place[h.high[edge]] = edge
        for near in h.below[h.first_below[node] : h.first_below[node + 1]]:
            rise, fall = np.uint32(2 * near), np.uint32(2 * near + 1)
            rising, falling = cost[rise], cost[fall]
            for far in range(np.uint32(near + 1), h.first[np.uint32(h.low[near] + 1)]):
                up, out = np.uint32(2 * s.place[h.high[far]]), np.uint32(2 * far)
                down, back = np.uint32(up + 1), np.uint32(out + 1)
                through, old = falling + cost[out], cost[up]
                made_of[up] = (np.int64(fall) << 32 | out) if through < old else made_of[up]
                cost[up] = min(through, old)
                through, old = cost[back] + rising, cost[down]
                made_of[down] = (np.int64(back) << 32 | rise) if through < old else made_of[down]
                cost[down] = min(through, old)


@inner_kernel
def _search(h: Hierarchy, s: Search, batch: int, climb: Numbers) -> None:
    """Label every destination with its cost from each of a batch's origins."""
    label, cost = s.label, s.cost
    for node in h.descent:
        put(label, node, CLOSED)
    for node in climb:
        put(label, node, CLOSED)
        put(s.up, node, -1)
    for lane, node in enumerate(h.origins[batch * WIDTH : (batch + 1) * WIDTH]):
        label[node, lane] = 0
    for node in climb:
        here = get(label, node)
        for edge in range(h.first[node], h.first[node + 1]):
            high = h.high[edge]
            old, new = get(label, high), here + cost[np.uint32(2 * edge)]
            put(s.up, high, if_above(old, new, edge, get(s.up, high)))
            put(label, high, minimum(new, old))
    for node in h.descent[::-1]:
        best, by = get(label, node), get(s.down, node) * 0 - 1
        for edge in range(h.first[node], h.first[node + 1]):
            new = get(label, h.high[edge]) + cost[np.uint32(2 * edge + 1)]
            by, best = if_above(best, new, edge, by), minimum(new, best)
        put(label, node, best)
        put(s.down, node, by)


@inner_kernel
def _load(h: Hierarchy, s: Search, climb: Numbers) -> None:
    """Trace the loads back to their origins, and add them to the arcs on the way."""
    load = s.load
    for node in h.descent:
        here, by = get(load, node), get(s.down, node)
        if any_above(here, 0):
            put(load, node, if_above(0, by, here, 0))
            _pass_on(s, here, if_above(here, 0, by, -1), h.high, 1)
    for node in climb[::-1]:
        here = get(load, node)
        if any_above(here, 0):
            put(load, node, 0)
            _pass_on(s, here, if_above(here, 0, get(s.up, node), -1), h.low, 0)


@partial(inner_kernel, inline="always")
def _pass_on(s: Search, load: Lanes, edges: Lanes, ends: Numbers, downward: int) -> None:
    """Move each lane's load to the other end of its edge, if it has one. Most share theirs."""
    while any_above(edges, -1):
        last = largest(edges)
        edge, part = np.uint32(last), if_above(last, edges, 0, load)
        put(s.load, ends[edge], get(s.load, ends[edge]) + part)
        s.flow[np.uint32(2 * edge + downward)] += total(part)
        edges = if_above(last, edges, edges, -1)


@inner_kernel
def _unpack(s: Search, flow: Floats) -> None:
    flow[:] = 0
    for arc in range(len(s.flow) - 1, -1, -1):
        if s.flow[arc] and s.made_of[arc] >= 0:
            s.flow[s.made_of[arc] >> 32] += s.flow[arc]
            s.flow[s.made_of[arc] & 0xFFFFFFFF] += s.flow[arc]
        elif s.made_of[arc] < -1:
            flow[-2 - s.made_of[arc]] = s.flow[arc]
