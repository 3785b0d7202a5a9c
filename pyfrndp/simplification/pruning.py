"""Which links sensible routes use, and how much of their capacity can be used."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pyfrndp.simplification.streets import Streets
from pyfrndp.support.arrays import Flags, Floats, Ints

# A sensible route takes at most this many times as long as its trip's quickest.
DETOUR = 1.5


def sensible_links(streets: Streets) -> Flags:
    """Those on a sensible route of some trip, or of an SAV's way back. Dead ends are not.

    With d for the least time, a link from u to v is on one from the origin o if

        d(o, u) + its time + min over o's destinations z of {d(v, z) - DETOUR d(o, z)} <= 0.

    One search backward from all of those destinations gives that minimum for every v.
    """
    graph, kept = streets.graph, np.zeros(len(streets.tail), bool)
    backward, size = graph.matrix.T.tocsr(), graph.matrix.shape[0]
    starts = np.append(streets.origin, streets.destination)
    ends = graph.inward[np.append(streets.destination, streets.origin)]
    for origin in streets.zones:
        there = dijkstra(graph.matrix, indices=origin)
        goals = np.unique(ends[(starts == origin) & (ends != graph.inward[origin])])
        if not len(goals := goals[np.isfinite(there[goals])]):
            continue
        allowed = DETOUR * there[goals] + 1e-9
        # A last row is a further node, from which the search sets out to each destination.
        costs = np.append(backward.data, allowed.max() - allowed)
        columns = np.append(backward.indices, goals).astype(np.int32)
        rows = np.append(backward.indptr, len(costs)).astype(np.int32)
        widened = sparse.csr_array((costs, columns, rows), (size + 1,) * 2)
        [onward] = dijkstra(widened, indices=[size])
        time = there[streets.tail] + streets.minutes + onward[graph.inward[streets.head]]
        kept |= time <= allowed.max()
    while True:
        dead_end = neighbours(streets, kept) == 1
        dead_end[streets.zones] = False
        if not dead_end.any():
            return kept
        kept &= ~dead_end[streets.tail] & ~dead_end[streets.head]


def neighbours(streets: Streets, kept: Flags) -> Ints:
    """By node, how many others it shares a kept link with."""
    pairs = np.unique(np.sort([streets.tail[kept], streets.head[kept]], axis=0), axis=1)
    return np.bincount(pairs.ravel(), minlength=streets.nodes)


def inside_chains(streets: Streets, kept: Flags) -> Flags:
    """By node, whether it has just two neighbours, and is neither a zone nor next to a centroid."""
    connector = kept & (streets.centroid[streets.tail] | streets.centroid[streets.head])
    inside = neighbours(streets, kept) == 2
    inside[[*streets.zones, *streets.tail[connector], *streets.head[connector]]] = False
    return inside


def onward_links(streets: Streets, kept: Flags) -> tuple[Ints, Ints]:
    """Each pair of kept links that a route may take in a row, at a node that is no zone."""
    [links], through = kept.nonzero(), np.ones(streets.nodes)
    through[streets.zones] = 0
    into, out_of = (
        sparse.csr_array((through[ends], (links, ends)), (len(kept), streets.nodes))
        for ends in (streets.head[links], streets.tail[links])
    )
    first, second = np.array((into @ out_of.T).nonzero(), np.intp)
    onward = streets.tail[first] != streets.head[second]
    return first[onward], second[onward]


def usable(widths: Floats, onward: tuple[Ints, Ints]) -> Floats:
    """Each link's capacity, cut to what the links before it can bring and those after it can take.

    Along a chain, that is the capacity of its narrowest link.
    """
    before = None
    while before is None or not np.array_equal(before, widths):
        before = widths
        for own, other in (onward, onward[::-1]):
            around = np.bincount(own, widths[other], len(widths))
            widths = np.where(np.isin(np.arange(len(widths)), own), widths.clip(max=around), widths)
    return widths
