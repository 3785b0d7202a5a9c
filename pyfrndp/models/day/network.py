"""A case's network and trips as arrays, expanded over the instants of a day."""

import numpy as np
from scipy import sparse

from pyfrndp.case import Case
from pyfrndp.case.links import link_steps
from pyfrndp.case.size import check_case_size
from pyfrndp.models.network import BaseNetwork
from pyfrndp.program.units import unit_of
from pyfrndp.support.arrays import Floats, Ints


class Network(BaseNetwork):
    """The time-space network.

    The arcs after the links are waits at a node. A *move* is an
    arc started at one instant, and a *ride* is a move on a link. A *goal* is a destination with a
    desired arrival instant, and a *trip* is an origin with a goal. Trips within one zone are left
    out, but count in `travellers`.
    """

    def __init__(self, case: Case) -> None:
        check_case_size(case)
        super().__init__(case)
        self.instants, self.seats, waits = case.day.steps, case.vehicle.seats, np.arange(self.nodes)
        self.ends = self.tail, self.head = np.append(self.tail, waits), np.append(self.head, waits)
        steps = link_steps(case.links["minutes"].to_numpy(), case.day.step_minutes)
        steps = np.concatenate([steps.clip(1, self.instants), np.ones(self.nodes)])
        self.steps: Ints = steps.astype(np.intp)

        ends_in_time = np.arange(self.instants)[:, None] + self.steps < self.instants
        self.move_start, self.move_arc = np.nonzero(ends_in_time)
        self.move_end = self.move_start + self.steps[self.move_arc]
        self.moves = len(self.move_arc)
        self.rides = np.flatnonzero(self.move_arc < self.links)

        self._read_trips(case)

    def demand_at(self, scales: Floats) -> Floats:
        """Travellers by trip, from `DailyShocks.scales`. There may be a row for each day."""
        return scales @ self._shocked.T

    def prices_of(self, trip_costs: Floats) -> Floats:
        """What a unit of each scale costs, from what a traveller on each trip does."""
        return trip_costs @ self._shocked

    def shocked_travellers(self) -> sparse.coo_array:
        """By (trip, component of the daily shock)."""
        return self._shocked.tocoo()

    def _read_trips(self, case: Case) -> None:
        demand = case.demand
        origin, destination = self.numbers(demand["origin"]), self.numbers(demand["destination"])
        arrival = np.array([case.day.instant(time) for time in demand["arrival"]])
        group, travellers = self.group_of_row, demand["travellers"].to_numpy()

        kept = (origin != destination) & (travellers > 0)
        goals, goal = np.unique((destination * self.instants + arrival)[kept], return_inverse=True)
        trips, trip = np.unique(goal * self.nodes + origin[kept], return_inverse=True)
        self.goal_node, self.goal_instant = np.divmod(goals, self.instants)
        self.trip_goal, self.trip_origin = np.divmod(trips, self.nodes)
        self.goals, self.trips = len(goals), len(trips)
        self.trip_demand: Floats = np.zeros((self.trips, self.groups))
        np.add.at(self.trip_demand, (trip, group[kept]), travellers[kept])
        self.moving = self.trip_demand.sum(axis=0)
        # Travellers by (trip, component of the daily shock).
        places = np.array([trip, self.days.of_row[kept]], np.int32)
        shape = self.trips, len(self.days.group)
        self._shocked = sparse.csr_array((travellers[kept], (*places,)), shape)
        self.traveller_unit = unit_of(self.trip_demand, unit_of(self.capacity * self.seats))
        # With a smaller unit than this, the dual simplex method takes twice the pivots.
        self.vehicle_unit = unit_of(8 * self.traveller_unit / self.seats)
