"""The paths that a block of days has found, as columns, with the rows that link them to lanes.

A *linking row* says that at most a share y of a trip's travellers ride a link by bus, where y says
whether the link has a lane. Without these rows, a sliver of a lane could carry a whole trip.
"""

import numpy as np
from scipy import sparse

from pyfrndp.engines.bus_days.day_lp import DayLP
from pyfrndp.engines.bus_days.pricing import ARRIVAL, LEGS, TRIP
from pyfrndp.support.arrays import Flags, Ints
from pyfrndp.support.sparse_matrices import matrix_of


class Paths:
    """`rows` are in order of their trips. A trip's first has no legs, and is for the unserved.

    `lanes` has each link's column y, or nothing if there are to be no linking rows. Those follow
    the LP's rows. Their `keys` are `trip * links + link`, and include the ones to be `kept`.

    Attributes:
        first: By trip, its first path.
        legs, riding, entries: By (path, leg), by (path, linking row), and by (path, row).
        end_cost, cost: By path, that of its arrival or of going unserved; and that with its legs.
        linking: By (column, row), the entries of the lanes at the scale 1 of demand.
    """

    def __init__(self, lp: DayLP, rows: Ints, lanes: Ints, kept: Ints) -> None:
        network, taken = lp.service.network, rows[:, LEGS:]
        self.rows, self.trip, self.served = rows, rows[:, TRIP], taken[:, 0] >= 0
        self.first: Ints = np.searchsorted(self.trip, np.arange(network.trips + 1))
        path, position = np.nonzero(taken >= 0)
        leg, first = taken[path, position], np.searchsorted(path, np.arange(len(rows) + 1))
        self.legs = sparse.csr_array((np.ones(len(leg)), leg, first), (len(rows), len(lp.legs)))
        schedule = lp.ways.schedule[network.trip_goal[self.trip], rows[:, ARRIVAL]]
        self.end_cost = np.where(self.served, schedule, lp.service.costs.unserved)
        self.cost = self.end_cost + self.legs @ (lp.leg_cost + lp.load @ lp.cost)

        linked = (lp.ways.link[leg] < network.links) & bool(len(lanes))
        rides = np.unique(path[linked] * network.links + lp.ways.link[leg[linked]])
        rider, link = np.divmod(rides, network.links)
        key = self.trip[rider] * network.links + link
        self.keys: Ints = np.union1d(key, kept)
        places, count = (rider, np.searchsorted(self.keys, key)), len(self.keys)
        self.riding = matrix_of(np.ones(len(rides)), places, (len(rows), count))
        self.entries = sparse.hstack([self.legs @ lp.leg_entries, self.riding], "csr")
        trip, link = np.divmod(self.keys, network.links)
        places = lanes[link], len(lp.side) + np.arange(count)
        shape = len(lp.cost), len(lp.side) + count
        self.linking = matrix_of(-network.trip_demand[trip, 0], places, shape)

    def open(self, closed_legs: Flags) -> Flags:
        """By (path, day)."""
        return self.legs @ closed_legs == 0

    @staticmethod
    def none(lp: DayLP) -> "Paths":
        network, nothing = lp.service.network, np.empty(0, np.intp)
        rows = np.full((network.trips, LEGS + network.instants - 1), -1)
        rows[:, TRIP] = np.arange(network.trips)
        return Paths(lp, rows, nothing, nothing)


def first_of_each(rows: Ints) -> Ints:
    """The place of each distinct path's first row, in order of their trips and then as given."""
    # Random multiples scatter a row over 64 bits, so their sum tells paths apart.
    factors = np.random.default_rng(0).integers(2**62, size=rows.shape[1])
    first = np.sort(np.unique(rows @ factors, return_index=True)[1])
    return first[np.argsort(rows[first, TRIP], kind="stable")]
