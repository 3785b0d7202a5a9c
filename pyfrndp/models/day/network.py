"""A case's network and trips as arrays, expanded over the instants of a day."""

import numpy as np
import pandas as pd
from scipy import sparse

from pyfrndp.case import Case
from pyfrndp.case.links import link_names, link_steps
from pyfrndp.case.size import check_case_size
from pyfrndp.program.units import unit_of
from pyfrndp.support.arrays import Floats, Ints


class Network:
    """The time-space network.

    An *arc* is a link or, after the links, a wait at a node; each has a capacity. A *move* is an
    arc started at one instant, and a *ride* is a move on a link. A *goal* is a destination with a
    desired arrival instant, and a *trip* is an origin with a goal. Trips within one zone are left
    out, but count in `travellers`.
    """

    def __init__(self, case: Case) -> None:
        check_case_size(case)
        nodes, links = case.nodes, case.links
        self.node_names: list[str] = nodes["node"].tolist()
        self.link_names = link_names(links)
        self.arc_names = [f"link {name}" for name in self.link_names]
        self.arc_names += [f"node {name}" for name in self.node_names]
        self.nodes, self.links, self.instants = len(nodes), len(links), case.day.steps
        self.arcs = self.links + self.nodes
        self.seats = case.vehicle.seats

        index = pd.Index(self.node_names)
        waits = np.arange(self.nodes)
        self.tail: Ints = np.concatenate([index.get_indexer(pd.Index(links["from"])), waits])
        self.head: Ints = np.concatenate([index.get_indexer(pd.Index(links["to"])), waits])
        self.ends = self.tail, self.head
        self.centroid = index.isin(case.centroids)
        steps = link_steps(links["minutes"].to_numpy(), case.day.step_minutes)
        steps = np.concatenate([steps.clip(1, self.instants), np.ones(self.nodes)])
        self.steps: Ints = steps.astype(np.intp)
        self.capacity: Floats = np.concatenate([links["capacity"], nodes["capacity"]])
        most = "capacity" if case.brt else "capacity_max"
        self.capacity_max: Floats = np.concatenate([links[most], nodes[most]])

        ends_in_time = np.arange(self.instants)[:, None] + self.steps < self.instants
        self.move_start, self.move_arc = np.nonzero(ends_in_time)
        self.move_end = self.move_start + self.steps[self.move_arc]
        self.moves = len(self.move_arc)
        self.rides = np.flatnonzero(self.move_arc < self.links)

        self._read_trips(case, index)

    def demand_at(self, scales: Floats) -> Floats:
        """Travellers by trip, from `DailyShocks.scales`. There may be a row for each day."""
        return scales @ self._shocked.T

    def prices_of(self, trip_costs: Floats) -> Floats:
        """What a unit of each scale costs, from what a traveller on each trip does."""
        return trip_costs @ self._shocked

    def shocked_travellers(self) -> sparse.coo_array:
        """By (trip, component of the daily shock)."""
        return self._shocked.tocoo()

    def _read_trips(self, case: Case, index: "pd.Index[str]") -> None:
        demand = case.demand
        origin = index.get_indexer(pd.Index(demand["origin"]))
        destination = index.get_indexer(pd.Index(demand["destination"]))
        arrival = np.array([case.day.instant(time) for time in demand["arrival"]])
        group = pd.factorize(demand["group"])[0] if case.groups else np.zeros(len(demand), np.intp)
        travellers = demand["travellers"].to_numpy()
        self.travellers: Floats = np.bincount(group, travellers).astype(float)
        self.groups = len(self.travellers)

        kept = (origin != destination) & (travellers > 0)
        goals, goal = np.unique((destination * self.instants + arrival)[kept], return_inverse=True)
        trips, trip = np.unique(goal * self.nodes + origin[kept], return_inverse=True)
        self.goal_node, self.goal_instant = np.divmod(goals, self.instants)
        self.trip_goal, self.trip_origin = np.divmod(trips, self.nodes)
        self.goals, self.trips = len(goals), len(trips)
        self.trip_demand: Floats = np.zeros((self.trips, self.groups))
        np.add.at(self.trip_demand, (trip, group[kept]), travellers[kept])
        # Travellers by (trip, component of the daily shock).
        self.days = case._process.days
        places = np.array([trip, self.days.of_row[kept]], np.int32)
        shape = self.trips, len(self.days.group)
        self._shocked = sparse.csr_array((travellers[kept], (*places,)), shape)
        self.traveller_unit = unit_of(self.trip_demand, unit_of(self.capacity * self.seats))
        # With a smaller unit than this, the dual simplex method takes twice the pivots.
        self.vehicle_unit = unit_of(8 * self.traveller_unit / self.seats)
