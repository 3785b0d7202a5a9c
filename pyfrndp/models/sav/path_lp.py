"""A day as an LP over travellers' paths, which are generated as they become worth using."""

import numpy as np
from scipy import sparse

from pyfrndp.arrays import Floats, Ints
from pyfrndp.lp import LinearProgram
from pyfrndp.models.sav.costs import DayCosts
from pyfrndp.models.sav.link_flow import add_vehicles, limit_vehicles
from pyfrndp.models.sav.network import Network
from pyfrndp.models.sav.routing import Router
from pyfrndp.program.assembly import Assembly

_TOLERANCE = 1e-9
_IDLE_SOLVES = 40


class PathLP:
    """It has the link-flow LP's optimum, with about a tenth of its rows and columns.

    The caller bounds the `vehicles` columns of `lp`. With `design`, capacities are columns
    instead, and the caller sets their bounds and prices.
    """

    def __init__(self, network: Network, costs: DayCosts, *, design: bool = False) -> None:
        self._network, self._costs, self._router = network, costs, Router(network, costs)
        lp = Assembly()
        self.vehicles, self._seats = add_vehicles(lp, network, costs)
        self._vehicle_rows = network.nodes * (network.instants - 2) + len(self._seats)
        self.unserved = lp.columns(network.trips, costs.unserved)
        self._demand = lp.rows(network.trips, 0, 0)
        lp.put(self._demand, self.unserved)
        if design:
            self.capacity = lp.columns(network.arcs)
            limit_vehicles(lp, network, self.vehicles, self.capacity)
        made = lp.finish()
        self.lp = LinearProgram(made)
        self._rows, self._first_path = made.matrix.shape
        self._vehicle_matrix = made.matrix[: self._vehicle_rows, : network.moves].T.tocsr()
        # One more entry than there are moves, for the -1 that pads a path.
        self._seat_row = np.full(network.moves + 1, -1)
        self._seat_row[network.rides] = self._seats
        self._move_cost = np.append(costs.traveller, 0)

        self.path_moves = np.empty((0, network.instants - 1), np.intp)
        self.path_trip = np.empty(0, np.intp)
        self.path_arrival = np.empty(0, np.intp)
        self._idle = np.empty(0, np.intp)

    def solve(self, scale: Floats) -> tuple[float, Floats, Floats]:
        """Serve `scale` times each group's demand.

        Return the optimal value, a toll for each move and a price for each group. Whatever the
        solver's accuracy, no day costs less than `prices @ scale - tolls @ capacity of each move`.
        """
        self._drop_idle_paths()
        demand = self._network.trip_demand @ scale
        self.lp.set_row_bounds(self._demand, demand, demand)
        value = self.lp.solve()
        while True:
            duals = self.lp.duals()
            duals[self._seats] = np.minimum(duals[self._seats], 0)
            least, departures = self._router.price(-duals[self._seats])
            least = np.minimum(least, self._costs.unserved)
            saving = duals[self._demand] - least
            better = np.flatnonzero((saving > _TOLERANCE * least) & (demand > 0))
            if demand @ saving <= _TOLERANCE * value or not self._add(better, departures[better]):
                break
            value = self.lp.solve(primal=True)

        self._idle += 1
        self._idle[self.lp.reduced_costs()[self._first_path :] <= 1e-7] = 0
        earnings = self._vehicle_matrix @ duals[: self._vehicle_rows]
        tolls = np.maximum(earnings - self._costs.driving - self._costs.fleet, 0)
        return value, tolls, least @ self._network.trip_demand

    def flows(self) -> tuple[Floats, Floats, Floats]:
        """The last solution's SAVs by move, unserved travellers by trip, and travellers by path."""
        values = np.maximum(self.lp.values(), 0)
        return values[self.vehicles], values[self.unserved], values[self._first_path :]

    def _add(self, trips: Ints, departures: Ints) -> bool:
        """Add these trips' cheapest paths, and say whether any was new."""
        moves, arrivals = self._router.trace(trips, departures)
        # A path within the solver's tolerance of paying off would otherwise be added for ever.
        known = set(map(bytes, np.column_stack([self.path_trip, self.path_moves])))
        new = [bytes(path) not in known for path in np.column_stack([trips, moves])]
        if not any(new):
            return False
        trips, moves, arrivals = trips[new], moves[new], arrivals[new]

        rows = np.column_stack([self._demand[trips], self._seat_row[moves]])
        used = rows >= 0
        starts = np.append(0, used.sum(axis=1).cumsum())
        shape = (self._rows, len(trips))
        entries = sparse.csc_array((np.ones(starts[-1]), rows[used], starts), shape=shape)
        schedule = (self._costs.early + self._costs.late)[arrivals, self._network.trip_goal[trips]]
        cost = self._move_cost[moves].sum(axis=1) + schedule
        self.lp.add_columns(cost, np.zeros(len(trips)), np.full(len(trips), np.inf), entries)

        self.path_moves = np.vstack([self.path_moves, moves])
        self.path_trip = np.append(self.path_trip, trips)
        self.path_arrival = np.append(self.path_arrival, arrivals)
        self._idle = np.append(self._idle, np.zeros_like(trips))
        return True

    def _drop_idle_paths(self) -> None:
        # Deleting columns costs a new factorisation, so it is done in batches.
        idle = self._idle > _IDLE_SOLVES
        if idle.sum() > 0.2 * len(idle):
            self.lp.delete_columns(self._first_path + np.flatnonzero(idle))
            self.path_moves, self.path_trip = self.path_moves[~idle], self.path_trip[~idle]
            self.path_arrival, self._idle = self.path_arrival[~idle], self._idle[~idle]
