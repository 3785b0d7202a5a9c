"""Least costs between the ends of trips, on an empty network."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from pyfrndp.support.arrays import Flags, Floats, Ints

_BATCH = 200
# Routing takes under a second with this many origins times links.
_QUICK = 8_000_000


class Graph:
    """Numbered nodes and links. No route passes through a centroid, or takes an infinite cost.

    Links into a centroid end at a copy of it, which no link leaves. `inward` has, by node, the
    row of `matrix` at which routes to it end.
    """

    def __init__(self, tail: Ints, head: Ints, costs: Floats, centroid: Flags) -> None:
        self.inward = np.arange(len(centroid)) + len(centroid) * centroid
        self._size = size = 2 * len(centroid)
        keys, order = tail * size + self.inward[head], np.argsort(costs, kind="stable")
        order = order[np.isfinite(costs[order])]
        # Of parallel links, only the cheapest counts.
        self._keys, first = np.unique(keys[order], return_index=True)
        self._links = order[first]
        ends = np.array(np.divmod(self._keys, size), np.int32)
        self.matrix = sparse.csr_array((costs[self._links].astype(float), (*ends,)), (size, size))

    def costs(self, origins: Ints, destinations: Ints) -> Floats:
        """By trip, and infinite where there is no way."""
        found = np.zeros(len(origins))
        for trips, starts, rows in _batches(origins, destinations):
            table = dijkstra(self.matrix, indices=starts)
            found[trips] = table[rows, self.inward[destinations[trips]]]
        return found

    def reaches(self, origins: Ints, destinations: Ints) -> Flags:
        """By trip, whether there is a way. Most are settled by way of one well-connected node."""
        parts = connected_components(self.matrix, connection="strong")[1]
        hub = int((parts == np.bincount(parts).argmax()).argmax())
        to_hub, from_hub = (
            np.isfinite(dijkstra(sparse.csr_array(links), indices=[hub]))[0]
            for links in (self.matrix.T, self.matrix)
        )
        found = to_hub[origins] & from_hub[self.inward[destinations]]
        found[~found] = np.isfinite(self.costs(origins[~found], destinations[~found]))
        return found

    def routes(self, origins: Ints, destinations: Ints) -> tuple[Ints, Ints]:
        """A trip and a link for each ride, by trip and from its last ride to its first."""
        rides = [np.empty((2, 0), np.intp)]
        for trips, starts, rows in _batches(origins, destinations):
            _, before = dijkstra(self.matrix, indices=starts, return_predecessors=True)
            at = self.inward[destinations[trips]]
            while (going := before[rows, at] >= 0).any():
                trips, rows, head = trips[going], rows[going], at[going]
                at = before[rows, head].astype(np.intp)
                links = self._links[np.searchsorted(self._keys, at * self._size + head)]
                rides.append(np.array([trips, links]))
        trips, links = np.hstack(rides)
        order = np.argsort(trips, kind="stable")
        return trips[order], links[order]


def _batches(origins: Ints, destinations: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Some trips that go somewhere, their distinct origins, and each trip's place among those."""
    starts, rank = np.unique(origins, return_inverse=True)
    for first in range(0, len(starts), _BATCH):
        [trips] = np.nonzero((rank >= first) & (rank < first + _BATCH) & (origins != destinations))
        yield trips, starts[first : first + _BATCH], rank[trips] - first


def least_costs(
    links: pd.DataFrame, costs: Floats, trips: pd.DataFrame, centroids: Collection[str]
) -> Floats:
    """`Graph.costs`, for tables that name their nodes."""
    graph, origin, destination = _numbered(links, costs, trips, centroids)
    return graph.costs(origin, destination)


def reaches(links: pd.DataFrame, trips: pd.DataFrame, centroids: Collection[str]) -> Flags:
    """`Graph.reaches`, likewise."""
    graph, origin, destination = _numbered(links, np.ones(len(links)), trips, centroids)
    return graph.reaches(origin, destination)


def sampled(trips: pd.DataFrame, links: int) -> pd.DataFrame:
    """Those of enough origins for an estimate, where routing them all would take many seconds."""
    codes, origins = pd.factorize(trips["origin"])
    every = 1 + len(origins) * links // _QUICK
    return trips if every == 1 else trips[codes % every == 0]


def _numbered(
    links: pd.DataFrame, costs: Floats, trips: pd.DataFrame, centroids: Collection[str]
) -> tuple[Graph, Ints, Ints]:
    coded = [
        pd.factorize(end)
        for end in (links["from"], links["to"], trips["origin"], trips["destination"])
    ]
    names = pd.Index(np.concatenate([own.to_numpy(object) for _, own in coded])).unique()
    tail, head, origin, destination = (names.get_indexer(own)[codes] for codes, own in coded)
    return Graph(tail, head, costs, names.isin(list(centroids))), origin, destination
