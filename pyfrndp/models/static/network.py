"""A static case's network and trips, as the kernels read them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.links import curve_of
from pyfrndp.case.size import check_case_size
from pyfrndp.models.network import BaseNetwork
from pyfrndp.models.static.empties import Arcs
from pyfrndp.models.static.hierarchy import Hierarchy, hierarchy_of
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import WIDTH, zeros

# With at most this many links times zones, a day is solved sharply in a few milliseconds.
_SMALL = 1000


class Routes(NamedTuple):
    """All that travellers and empty SAVs are routed by.

    Attributes:
        trips: Travellers an hour, by (time of day, group, batch, destination, origin of the batch).
        supplies: By (time of day, group, node of `arcs`), those who end there less those who start.
    """

    hierarchy: Hierarchy
    arcs: Arcs
    trips: Floats
    supplies: Floats


class Curves(NamedTuple):
    """By link. With x vehicles in all it takes `minutes (1 + alpha (x / capacity) ** beta)`."""

    minutes: Floats
    alpha: Floats
    beta: Floats
    preload: Floats


class StaticNetwork(BaseNetwork):
    """`hours` is by time of day. Trips within one zone are left out, but count in `travellers`.

    `trips` has each one's time of day, group, origin and destination, and `amounts` its travellers.
    """

    def __init__(self, case: Case) -> None:
        check_case_size(case)
        super().__init__(case)
        day, links, demand = (
            case._static_settings.day,
            case._tables["links"],
            case._tables["demand"],
        )
        self.hours, self.time_names = np.array(day.lengths()), day.times()
        self.curves = Curves(links["minutes"].to_numpy(float, copy=True), *curve_of(links))
        origin, destination = self.numbers(demand["origin"]), self.numbers(demand["destination"])
        time, travellers = np.zeros(len(demand), np.intp), demand["travellers"].to_numpy()
        if "time_of_day" in demand:
            time = pd.Index(self.time_names).get_indexer(pd.Index(demand["time_of_day"]))
        self.day_travellers = np.bincount(self.group_of_row, travellers * self.hours[time])
        kept = (origin != destination) & (travellers > 0)
        self.trips = [part[kept] for part in (time, self.group_of_row, origin, destination)]
        self.amounts = travellers[kept]
        self.moving = np.bincount(self.trips[1], self.amounts, self.groups).astype(float)
        self.zones = len(np.unique(self.trips[2]))
        self.is_small = self.links * self.zones <= _SMALL

    @cached_property
    def routes(self) -> Routes:
        """A centroid has a second node, at which routes to it end."""
        [centroids] = np.nonzero(self.centroid)
        inward, nodes = np.arange(self.nodes), self.nodes + len(centroids)
        inward[centroids] = np.arange(self.nodes, nodes)
        (time, group, origin, destination), head = self.trips, inward[self.head]
        origins, start = np.unique(origin, return_inverse=True)
        destinations, goal = np.unique(inward[destination], return_inverse=True)
        ends = np.append(self.centroid, np.ones(len(centroids), bool))
        hierarchy, place = hierarchy_of(self.tail, head, ends, origins, destinations)

        shape, batches = (len(self.hours), self.groups), -(-len(origins) // WIDTH)
        trips = zeros(*shape, batches, len(destinations), dtype=float)
        # Where each of the `trips` stands in an array by (batch, destination, origin of the batch).
        self.cells = place[start] // WIDTH, goal, place[start] % WIDTH
        np.add.at(trips, (time, group, *self.cells), self.amounts)
        supplies = np.zeros((*shape, nodes))
        np.add.at(supplies, (time, group, destination), self.amounts)
        np.add.at(supplies, (time, group, inward[origin]), -self.amounts)
        arcs = Arcs.of(np.append(self.tail, centroids), np.append(head, inward[centroids]), nodes)
        return Routes(hierarchy, arcs, trips, supplies)
