"""A day and its design as one matrix, apart from the travellers' paths."""

import numpy as np
from scipy import sparse

from pyfrndp.engines.bus_days.pricing import Ways
from pyfrndp.engines.trees.timed.layout import layout_of
from pyfrndp.models.brt.layout import Layout
from pyfrndp.models.day.service import Service
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.support.sparse_matrices import matrix_of


class DayLP:
    """Its columns are the vehicles, and then the `design`. No vehicle has more than one limit.

    As in the trees, the SAVs on a link are those that its riders fill, plus the empty ones. So an
    SAV's column holds just the empty ones, and it has no seat row. The rows are the vehicles' own,
    the design's `rules` and the `limits`. Each is at most its `side`, or else `equal` to it.

    Attributes:
        seats, tolls, potentials: The rows of the buses' seats, the SAVs' limits, and their balance.
        fill: The share of a bus that the largest trip would take, which is 1 unless buses are vast.
        unlimited: The vehicles that have no limit, and so need an upper bound.
        legs: The service's, in order of their starts. Arrays by leg are in this order.
        load: By (leg, column), the SAVs that one traveller fills.
        bus_seat: By (leg, row), 1 for the seat row of a bus.
    """

    def __init__(self, service: Service, designs: Subproblem, layout: Layout) -> None:
        self.service, network, lp = service, service.network, Assembly()
        self.vehicles, seats = service.add_vehicles(lp)
        [self.design], [rules] = lp.copy(designs, np.empty((1, 0), np.intp))
        lp.charge(self.design, designs.cost)
        limits = service.add_limits(lp, self.vehicles, self.design)
        made, rides = lp.finish(), len(network.rides)

        kept = np.setdiff1d(np.arange(len(made.row_upper)), seats[:rides])
        self.rules, self.limits, self.seats = (
            np.searchsorted(kept, rows) for rows in (rules, limits, seats[rides:])
        )
        lower, upper = made.row_lower[kept], made.row_upper[kept]
        signs = np.where(np.isfinite(upper), 1.0, -1.0)
        self.matrix = sparse.csr_array(sparse.diags_array(signs) @ made.matrix[kept])
        self.by_column = sparse.csr_array(self.matrix.T)
        self.magnitudes = abs(self.by_column)
        self.cost, self.side = made.cost, np.where(signs > 0, upper, -lower)
        self.bus_seats = layout.seats
        self.fill = min(network.trip_demand.sum(axis=1).max(initial=0) / layout.seats, 1) or 1.0
        self.unlimited = np.setdiff1d(self.vehicles, service.limits.vehicle)
        self.equal: Flags = lower == upper
        of_savs = np.flatnonzero(self.magnitudes[: network.moves].sum(axis=0))
        self.tolls = np.intersect1d(of_savs, self.limits)
        self.potentials = np.setdiff1d(of_savs, self.limits)

        self.ways, self.legs = Ways.of(service, layout.run_link)
        self.seat = seat = service.legs.seat[self.legs]
        count = len(self.legs)
        savs, buses = np.flatnonzero((seat >= 0) & (seat < rides)), np.flatnonzero(seat >= rides)
        places, each = (savs, network.rides[seat[savs]]), np.full(len(savs), 1 / network.seats)
        self.load = matrix_of(each, places, (count, len(self.cost)))
        places = buses, self.seats[seat[buses] - rides]
        self.bus_seat = matrix_of(np.ones(len(buses)), places, (count, len(kept)))
        self.leg_entries = self.load @ self.by_column + self.bus_seat
        self.leg_cost = service.legs.cost[self.legs]
        # By (leg, column), the seats that each vehicle offers it.
        self._offers = self.load - self.bus_seat @ self.matrix

        most = np.zeros(network.arcs)
        widest = self.room(designs.lower[:, None], designs.upper[:, None])
        np.maximum.at(most, network.move_arc, widest[: network.moves, 0])
        self.net = layout_of(network, most)

    def room(self, lower: Floats, upper: Floats) -> Floats:
        """By (vehicle, day), the most that any design between these allows."""
        vehicle, part, slope, constant = self.service.limits
        room = np.full((len(self.vehicles), lower.shape[1]), np.inf)
        design = np.where(slope[:, None] > 0, upper[part], lower[part])
        room[vehicle] = constant[:, None] + slope[:, None] * design
        return room

    def closed_legs(self, upper: Floats) -> Flags:
        """By (leg, day), those with no seats, given the columns' upper bounds."""
        return (self.seat >= 0)[:, None] & (self._offers @ (upper > 0) == 0)
