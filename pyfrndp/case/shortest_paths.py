"""Least costs between the ends of trips, on an empty network."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pyfrndp.support.arrays import Floats

_BATCH = 200


def link_steps(minutes: Floats, step_minutes: float) -> Floats:
    # The margin keeps a quotient like 0.3 / 0.1 from rounding up to an extra step.
    return np.ceil(minutes / step_minutes - 1e-9).clip(1)


def table_column(table: pd.DataFrame, name: str, period: int, default: float) -> Floats:
    """The period's own column, else the plain one, else `default`, cell by cell."""
    values = np.full(len(table), default)
    for column in (name, f"{name}_{period + 1}"):
        if column in table:
            values = np.where(table[column].isna(), values, table[column])
    return values


def least_costs(
    links: pd.DataFrame, costs: Floats, trips: pd.DataFrame, centroids: Collection[str]
) -> Floats:
    """By trip, and infinite where there is no way. A link of infinite cost is closed."""
    ends = links["from"], links["to"], trips["origin"], trips["destination"]
    names = pd.Index(pd.concat(ends).unique())
    tail, head, origin, destination = (names.get_indexer(pd.Index(end)) for end in ends)
    # Ways into a centroid end at a copy of it, which no link leaves.
    inward = np.arange(len(names)) + len(names) * names.isin(list(centroids))
    cheapest = pd.Series(costs).groupby([tail, inward[head]]).min()
    rows, columns = (np.asarray(cheapest.index.get_level_values(k), np.int32) for k in (0, 1))
    graph = sparse.csr_array(
        (np.asarray(cheapest, float), (rows, columns)), shape=(2 * len(names),) * 2
    )
    found, (starts, rank) = np.zeros(len(trips)), np.unique(origin, return_inverse=True)
    for first in range(0, len(starts), _BATCH):
        own = (rank >= first) & (rank < first + _BATCH) & (origin != destination)
        table = dijkstra(graph, indices=starts[first : first + _BATCH])
        found[own] = table[rank[own] - first, inward[destination[own]]]
    return found
