"""A network and its trips as arrays, with times in minutes and capacities by the hour."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pyfrndp.case.shortest_paths import Graph
from pyfrndp.support.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Streets:
    """Nodes are numbered from 0. A zone is a node at which trips start or end.

    Attributes:
        centroid: By node.
        tail, head, minutes, hourly: By link. A closed link takes an infinite time.
        origin, destination, travellers: By trip, which is a pair of zones.
    """

    centroid: Flags
    tail: Ints
    head: Ints
    minutes: Floats
    hourly: Floats
    origin: Ints
    destination: Ints
    travellers: Floats

    @staticmethod
    def of(
        nodes: pd.DataFrame, links: pd.DataFrame, demand: pd.DataFrame, centroids: Collection[str]
    ) -> "Streets":
        """`links` has `from`, `to`, `minutes` and `hourly`."""
        names = pd.Index(nodes["node"])
        trips = demand.groupby(["origin", "destination"], as_index=False)[["travellers"]].sum()
        ends = links["from"], links["to"], trips["origin"], trips["destination"]
        tail, head, origin, destination = (names.get_indexer(pd.Index(end)) for end in ends)
        by_link = tail, head, links["minutes"].to_numpy(float), links["hourly"].to_numpy(float)
        by_trip = origin, destination, trips["travellers"].to_numpy(float)
        return Streets(names.isin(list(centroids)), *by_link, *by_trip)

    @property
    def nodes(self) -> int:
        return len(self.centroid)

    @cached_property
    def zones(self) -> Ints:
        return np.union1d(self.origin, self.destination)

    @cached_property
    def trip_ends(self) -> Floats:
        """By node, the travellers who start or end there."""
        ends = np.append(self.origin, self.destination)
        return np.bincount(ends, np.tile(self.travellers, 2), self.nodes).astype(float)

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.tail, self.head, self.minutes, self.centroid)

    @cached_property
    def trip_minutes(self) -> Floats:
        return self.graph.costs(self.origin, self.destination)

    @cached_property
    def zone_minutes(self) -> Floats:
        """By pair of `zones`, the quicker of the two ways. With no way, it is very long."""
        count = len(self.zones)
        times = self.graph.costs(self.zones.repeat(count), np.tile(self.zones, count))
        times = times.reshape(count, count)
        return np.minimum(times, times.T).clip(max=1e3 * (1 + times[np.isfinite(times)].max()))
