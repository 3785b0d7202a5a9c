"""Which original links each new one stands for."""

import numpy as np
from scipy import sparse

from pyfrndp.case.shortest_paths import Graph
from pyfrndp.simplification.streets import Streets
from pyfrndp.support.arrays import Floats, Ints


def link_shares(streets: Streets, node_of: Ints, link_of: Ints, hourly: Floats) -> sparse.csr_array:
    """By (new link, original link), the share of the new one's vehicles that use the original.

    `link_of` has the new link of each original that joins two new nodes, and else -1. Those share
    the vehicles in proportion to `hourly`, and so do the quickest ways to and from them.
    """
    [crossings] = np.nonzero(link_of >= 0)
    tail, head, owner = streets.tail[crossings], streets.head[crossings], link_of[crossings]
    inside = node_of[streets.tail] == node_of[streets.head]
    minutes = np.where(inside, streets.minutes, np.inf)
    graph, each = Graph(streets.tail, streets.head, minutes, streets.centroid), np.arange(len(tail))
    ways = graph.routes(node_of[tail], tail), (each, crossings), graph.routes(head, node_of[head])
    crossing, links = np.hstack(ways)
    sizes = hourly[crossings].clip(1e-9, 1e9)
    shares = sizes / np.bincount(owner, sizes)[owner]
    shape = link_of.max() + 1, len(link_of)
    return sparse.csr_array((shares[crossing], (owner[crossing], links)), shape)
