"""The part of a customizable contraction hierarchy that no price changes.

Nodes are ranked, and each in turn joins all its higher neighbours by edges. Every shortest path
then first climbs and then descends, so that two sweeps in order of rank find them all, with no heap
(Dibbelt, Strasser and Wagner, 2016; for traffic, Buchhold, Sanders and Wagner, 2018).
"""

import heapq
from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.support.arrays import Flags, Ints
from pyfrndp.support.lanes import WIDTH

Numbers = NDArray[np.uint32]


class Hierarchy(NamedTuple):
    """Nodes go by their ranks. Arc 2e runs up the edge e, and arc 2e + 1 down it.

    Attributes:
        first: By node, its first edge upward. Edges are in order of their lower node.
        low, high: By edge, its nodes.
        below, first_below: The edges that end at each node from a node that paths pass through.
        arc: By link.
        origins, destinations: Their nodes. Origins are taken in batches of `WIDTH`.
        climbs, first_climb: For each batch, the nodes above its origins, in order.
        descent: The nodes above any destination, in order.
    """

    first: Numbers
    low: Numbers
    high: Numbers
    below: Numbers
    first_below: Numbers
    arc: Numbers
    origins: Numbers
    destinations: Numbers
    climbs: Numbers
    first_climb: Numbers
    descent: Numbers


def hierarchy_of(
    tail: Ints, head: Ints, ends: Flags, origins: Ints, destinations: Ints
) -> tuple[Hierarchy, Ints]:
    """Also each origin's place in the batches. No path passes through a node that `ends` marks."""
    count, rank = len(ends), _ranks(tail, head, ends)
    above = _edges(rank[tail], rank[head], count, int(ends.sum()))
    first = np.cumsum([0, *map(len, above)])
    low, high = np.arange(count).repeat(np.diff(first)), np.fromiter(chain(*above), np.intp)
    a, b = rank[tail], rank[head]
    edge = np.searchsorted(low * count + high, np.minimum(a, b) * count + np.maximum(a, b))
    [below] = np.nonzero(low >= ends.sum())
    below = below[np.argsort(high[below], kind="stable")]

    # Origins that are close together have most of the nodes above them in common.
    nearest = [
        node if node >= ends.sum() else min(above[node], default=0) for node in rank[origins]
    ]
    order = np.argsort(nearest, kind="stable")
    ordered = rank[origins[order]]
    climbs = [_all_above(above, ordered[k : k + WIDTH]) for k in range(0, len(ordered), WIDTH)]
    parts = (
        first, low, high, below, np.searchsorted(high[below], np.arange(count + 1)),
        2 * edge + (a > b), ordered, rank[destinations], list(chain(*climbs)),
        np.cumsum([0, *map(len, climbs)]), _all_above(above, rank[destinations]),
    )  # fmt: skip
    return Hierarchy._make(np.array(part, np.uint32) for part in parts), np.argsort(order)


def _ranks(tail: Ints, head: Ints, ends: Flags) -> Ints:
    """The `ends` come first. The rest go by fewest neighbours, each part of the map together."""
    near: list[set[int]] = [set() for _ in ends]
    through = ~(ends[tail] | ends[head])
    for a, b in zip(tail[through].tolist(), head[through].tolist(), strict=True):
        near[a].add(b)
        near[b].add(a)
    heap = [(len(near[node]), node) for node in np.flatnonzero(~ends).tolist()]
    heapq.heapify(heap)
    taken: dict[int, int] = {}
    while heap:
        degree, node = heapq.heappop(heap)
        if node not in taken and degree == len(near[node]):
            taken[node] = len(taken)
            for other in near[node]:
                near[other] |= near[node]
                near[other] -= {other, node}
                heapq.heappush(heap, (len(near[other]), other))
    # Any order in which a node comes before the next one above it gives the same edges.
    children: dict[int, list[int]] = defaultdict(list)
    for node in taken:
        children[min(near[node], key=taken.__getitem__, default=-1)].append(node)
    order, waiting = [], children[-1]
    while waiting:
        order.append(node := waiting.pop())
        waiting += children[node]
    return np.argsort([*np.flatnonzero(ends), *order[::-1]])


def _edges(tail: Ints, head: Ints, count: int, ends: int) -> list[list[int]]:
    """By node, the higher ones that it is joined to. The first `ends` nodes join none of theirs."""
    above: list[set[int]] = [set() for _ in range(count)]
    for low, high in np.sort([tail, head], axis=0).T.tolist():
        above[low].add(high)
    for node in range(ends, count):
        if above[node]:
            lowest = min(above[node])
            above[lowest] |= above[node] - {lowest}
    return list(map(sorted, above))


def _all_above(above: list[list[int]], nodes: Ints) -> list[int]:
    reached, waiting = set(nodes.tolist()), nodes.tolist()
    while waiting:
        new = set(above[waiting.pop()]) - reached
        reached |= new
        waiting += new
    return sorted(reached)
