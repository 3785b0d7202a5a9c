"""Which zones, and which nodes, become one. Nearness is time on the network."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import squareform

from pyfrndp.case.shortest_paths import Graph
from pyfrndp.simplification.streets import Streets
from pyfrndp.support.arrays import Floats, Ints

# scipy's clustering takes no weights, so a zone is repeated for its share of this many points.
_POINTS = 2000


def merged_zones(streets: Streets, most: int | None) -> Ints:
    """By node, the zone that takes over its trips: the most central one of its cluster.

    The clusters are Ward's, weighted by trip ends, so that busy zones stay apart the longest.
    """
    zones, merged = streets.zones, np.arange(streets.nodes)
    if most is None or len(zones) <= most:
        return merged
    times, weights = streets.zone_minutes, streets.trip_ends[zones] + 1e-300
    copies = np.ceil(_POINTS * weights / weights.sum()).astype(int)
    points = np.arange(len(zones)).repeat(copies)
    tree = hierarchy.ward(squareform(times[np.ix_(points, points)], checks=False))
    # With ranks for heights, ties can't leave fewer clusters than were asked for.
    tree[:, 2] = np.arange(len(tree))
    labels = hierarchy.fcluster(tree, most, "maxclust")[copies.cumsum() - 1]
    for label in np.unique(labels):
        [own] = np.nonzero(labels == label)
        merged[zones[own]] = zones[own[(weights[own] @ times[np.ix_(own, own)]).argmin()]]
    return merged


def merged_nodes(streets: Streets, candidates: Ints, radius: float) -> Ints:
    """By node, the nearest one that stays; or -1 for a centroid, and where there is none.

    Each of `candidates` in turn stays, unless it is within `radius` minutes of one that has.
    """
    connector = streets.centroid[streets.tail] | streets.centroid[streets.head]
    minutes: Floats = np.tile(np.where(connector, np.inf, streets.minutes), 2)
    ends = np.append(streets.tail, streets.head), np.append(streets.head, streets.tail)
    both_ways = Graph(*ends, minutes, streets.centroid).matrix
    staying, near = [], np.zeros(both_ways.shape[0], bool)
    for node in candidates:
        if not near[node]:
            staying.append(node)
            near |= dijkstra(both_ways, indices=node, limit=radius) < radius
    if not staying:
        return np.full(streets.nodes, -1)
    *_, nearest = dijkstra(both_ways, indices=staying, min_only=True, return_predecessors=True)
    return nearest[: streets.nodes].clip(-1).astype(np.intp)
