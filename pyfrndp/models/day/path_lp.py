"""A day as an LP over travellers' paths, which are generated as they become worth using."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyfrndp.lp import LinearProgram
from pyfrndp.models.day.routing import Router
from pyfrndp.models.day.service import Service
from pyfrndp.models.day.trips import TripPaths
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Floats, Ints

_TOLERANCE, _CANCELLED = 1e-9, 1e-13
_IDLE_SOLVES = 40


class Duals(NamedTuple):
    """A price for each scale of demand, and for each vehicle column what one more would gain.

    Whatever the solver's accuracy, no day costs less than `prices @ scale - gains @ vehicles`.
    """

    prices: Floats
    gains: Floats


class Flows(NamedTuple):
    """Vehicles by column, travellers by leg, arrivals by (instant, goal), and the unserved.

    `paths` has the legs of each path, padded with -1, and `on_paths` its travellers.
    """

    vehicles: Floats
    travellers: Floats
    arrivals: Floats
    unserved: float
    paths: Ints
    on_paths: Floats


class PathLP:
    """It has the link-flow LP's optimum, with about a tenth of its rows and columns.

    The caller bounds the `vehicles` columns of `lp`. With `designs`, whose first columns are a
    design, the vehicles are instead tied to the columns `design`. `solution` is the last one.
    """

    def __init__(self, service: Service, designs: Subproblem | None = None) -> None:
        network = service.network
        self._service, self._router = service, Router(service)
        lp = Assembly()
        self.vehicles, self._seats = service.add_vehicles(lp)
        self._unserved = lp.columns(
            network.trips, service.costs.unserved, unit=network.traveller_unit
        )
        self._demand = lp.rows(network.trips, 0, 0)
        lp.put(self._demand, self._unserved)
        if designs:
            self.design = lp.copy(designs, np.empty((1, 0), np.intp))[0][0, : service.parts]
            service.add_limits(lp, self.vehicles, self.design)
        made = lp.finish(cost_unit=service.cost_unit)
        self.lp = LinearProgram(made, relaxed=True)
        self._rows, self._first_path = made.matrix.shape
        self._vehicle_matrix = service.vehicles.matrix.T.tocsr()
        self._vehicle_sizes = abs(self._vehicle_matrix)
        # One more entry than there are legs, for the -1 that pads a path.
        self._seat_row = np.append(np.append(self._seats, -1)[service.legs.seat], -1)
        self._leg_cost = np.append(service.legs.cost, 0)

        self._path_legs = np.empty((0, network.instants - 1), np.intp)
        self._path_trip = np.empty(0, np.intp)
        self._path_arrival = np.empty(0, np.intp)
        self._idle = np.empty(0, np.intp)

    def solve(self, scale: Floats) -> tuple[float, Duals]:
        """Serve the demand of `DailyShocks.scales`, and return the optimal value."""
        service = self._service
        self._drop_idle_paths()
        self._travellers = demand = service.network.demand_at(scale)
        self.lp.set_row_bounds(self._demand, demand, demand)
        self.solution = self.lp.solve()
        while True:
            value, duals = self.solution.cost, self.solution.duals.copy()
            duals[self._seats] = np.minimum(duals[self._seats], 0)
            least, departures = self._router.price(-duals[self._seats])
            least = np.minimum(least, service.costs.unserved)
            saving = duals[self._demand] - least
            better = np.flatnonzero((saving > _TOLERANCE * least) & (demand > 0))
            if demand @ saving <= _TOLERANCE * value or not self._add(better, departures[better]):
                break
            self.solution = self.lp.solve(primal=True)

        self._idle += 1
        tied = _TOLERANCE * service.cost_unit / service.network.traveller_unit
        self._idle[self.solution.reduced_costs[self._first_path :] <= tied] = 0
        duals = duals[: self._vehicle_matrix.shape[1]]
        gains = self._vehicle_matrix @ duals - service.vehicles.cost
        # What rounding leaves of terms that cancel would, in a cut, spoil the scaling of its row.
        gains[np.abs(gains) <= _CANCELLED * (self._vehicle_sizes @ np.abs(duals))] = 0
        return value, Duals(service.network.prices_of(least), gains)

    def bound_without_demand(self) -> float:
        """From the last solve: at any scale, the optimum is at least this plus `prices @ scale`."""
        return self.solution.bound - float(self.solution.duals[self._demand] @ self._travellers)

    def flows(self) -> Flows:
        """The last solution."""
        network, values = self._service.network, self.solution.values
        on_path = values[self._first_path :]
        path, position = np.nonzero(self._path_legs >= 0)
        legs = self._path_legs[path, position]
        travellers = np.bincount(legs, on_path[path], len(self._leg_cost) - 1).astype(float)
        arrivals = np.zeros((network.instants, network.goals))
        np.add.at(arrivals, (self._path_arrival, network.trip_goal[self._path_trip]), on_path)
        vehicles, unserved = values[self.vehicles], values[self._unserved].sum()
        return Flows(vehicles, travellers, arrivals, unserved, self._path_legs, on_path)

    def trip_paths(self) -> TripPaths:
        """Those of the last solution, in a service whose legs are all moves."""
        path, position = np.nonzero(self._path_legs >= 0)
        travellers = self.solution.values[self._first_path :]
        return TripPaths(
            self._path_trip, travellers, self._path_arrival, path, self._path_legs[path, position]
        )

    def _add(self, trips: Ints, departures: Ints) -> bool:
        """Add these trips' cheapest paths, and say whether any was new."""
        legs, arrivals = self._router.trace(trips, departures)
        # A path within the solver's tolerance of paying off would otherwise be added for ever.
        known = set(map(bytes, np.column_stack([self._path_trip, self._path_legs])))
        new = [bytes(path) not in known for path in np.column_stack([trips, legs])]
        if not any(new):
            return False
        trips, legs, arrivals = trips[new], legs[new], arrivals[new]

        rows = np.column_stack([self._demand[trips], self._seat_row[legs]])
        used = rows >= 0
        starts = np.append(0, used.sum(axis=1).cumsum())
        shape = (self._rows, len(trips))
        entries = sparse.csc_array((np.ones(starts[-1]), rows[used], starts), shape=shape)
        costs, goals = self._service.costs, self._service.network.trip_goal[trips]
        cost = self._leg_cost[legs].sum(axis=1) + (costs.early + costs.late)[arrivals, goals]
        zeros, unit = np.zeros(len(trips)), self._service.network.traveller_unit
        self.lp.add_columns(cost, zeros, zeros + np.inf, zeros + unit, entries)

        self._path_legs = np.vstack([self._path_legs, legs])
        self._path_trip = np.append(self._path_trip, trips)
        self._path_arrival = np.append(self._path_arrival, arrivals)
        self._idle = np.append(self._idle, np.zeros_like(trips))
        return True

    def _drop_idle_paths(self) -> None:
        # Deleting columns costs a new factorisation, so it is done in batches.
        idle = self._idle > _IDLE_SOLVES
        if idle.sum() > 0.2 * len(idle):
            self.lp.delete_columns(self._first_path + np.flatnonzero(idle))
            self._path_legs, self._path_trip = self._path_legs[~idle], self._path_trip[~idle]
            self._path_arrival, self._idle = self._path_arrival[~idle], self._idle[~idle]
