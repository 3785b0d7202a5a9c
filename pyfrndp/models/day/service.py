"""What a day offers: vehicles with seats, limited by the design, and ways for travellers."""

from dataclasses import astuple, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyfrndp.models.day.costs import DayCosts
from pyfrndp.models.day.network import Network
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Subproblem
from pyfrndp.program.units import unit_of
from pyfrndp.support.arrays import Floats, Ints


class Legs(NamedTuple):
    """Travellers' rides, waits and transfers.

    A *place* is a node in one layer of the network, numbered `layer * nodes + node`. `seat` is the
    position among the service's seat rows, or -1. `move` is the vehicles' column that goes the
    same way at the same time, or -1 for a transfer.
    """

    tail: Ints
    head: Ints
    start: Ints
    end: Ints
    cost: Floats
    seat: Ints
    move: Ints


class Limits(NamedTuple):
    """Each entry keeps the column `vehicle` within `constant + slope * design[part]`."""

    vehicle: Ints
    part: Ints
    slope: Floats
    constant: Floats


@dataclass(frozen=True, eq=False)
class Service:
    """One period's day, apart from its design and its demand.

    Attributes:
        vehicles: Flows of vehicles, SAVs by move first. Every row has a right-hand side of 0.
        seats: Its rows that read `-seats * vehicles <= 0`, and still lack their travellers.
        parts: The length of a design: the states that come before the demand levels.
        design_unit: The unit of each of those.
        entries, exits: The layers in which a trip may start, and end.
    """

    network: Network
    costs: DayCosts
    vehicles: Subproblem
    seats: Ints
    limits: Limits
    parts: int
    design_unit: float
    legs: Legs
    entries: Ints
    exits: Ints

    @property
    def places(self) -> int:
        return int(self.legs.tail.max()) + 1

    @property
    def flows(self) -> int:
        """Of travellers, in the paper's form of the day: one for each leg and goal."""
        return len(self.legs.cost) * self.network.goals

    @cached_property
    def cost_unit(self) -> float:
        riding = self.legs.cost * self.network.traveller_unit
        driving = self.vehicles.cost * self.vehicles.units
        unserved = unit_of(self.costs.unserved * self.network.traveller_unit)
        return unit_of(np.append(riding, driving), unserved)

    def fingerprint(self) -> bytes:
        """Equal for periods whose days have the same costs and limits."""
        prices = (*astuple(self.costs), self.vehicles.cost, self.legs.cost, *self.limits)
        return b"".join(np.asarray(price).tobytes() for price in prices)

    def origins(self) -> Ints:
        """Places by (entry, trip)."""
        return self.entries[:, None] * self.network.nodes + self.network.trip_origin

    def destinations(self) -> Ints:
        """Places by (exit, goal)."""
        return self.exits[:, None] * self.network.nodes + self.network.goal_node

    def barred(self) -> np.ndarray:
        """By (leg, goal): whether the leg enters a centroid that is not the goal's."""
        network = self.network
        tail, head = self.legs.tail % network.nodes, self.legs.head % network.nodes
        return (network.centroid[head] & (tail != head))[:, None] & (
            head[:, None] != network.goal_node
        )

    def add_vehicles(self, lp: Assembly) -> tuple[Ints, Ints]:
        """Return the vehicles' columns, and the seat rows."""
        [columns], [rows] = lp.copy(self.vehicles, np.empty((1, 0), np.intp))
        lp.charge(columns, self.vehicles.cost)
        return columns, rows[self.seats]

    def add_limits(self, lp: Assembly, vehicles: Ints, design: Ints) -> Ints:
        """Tie the vehicles to the columns of a design. Return a row for each limit."""
        rows = lp.rows(len(self.limits.vehicle), upper=self.limits.constant)
        lp.set_units(design, self.design_unit)
        lp.put(rows, vehicles[self.limits.vehicle])
        lp.put(rows, design[self.limits.part], -self.limits.slope)
        return rows

    def room(self, design: Floats) -> tuple[Floats, Floats]:
        """Each vehicle column's upper bound, and each limit's share in setting it."""
        limits = self.limits
        allowed = limits.constant + limits.slope * design[limits.part]
        upper = np.full(len(self.vehicles.cost), np.inf)
        np.minimum.at(upper, limits.vehicle, allowed)
        binding = allowed <= upper[limits.vehicle]
        return upper.clip(0), binding / np.bincount(limits.vehicle, binding)[limits.vehicle]


def add_savs(lp: Assembly, network: Network, costs: DayCosts) -> Ints:
    """Add a column of SAVs for each move. Return the seat rows, by ride."""
    vehicles = lp.columns(network.moves, costs.driving + costs.fleet, unit=network.vehicle_unit)
    # SAVs appear at the first instant and vanish at the last, so those two need no balance.
    balance = lp.rows((network.instants - 2, network.nodes), 0, 0)
    for instant, node, sign in (
        (network.move_start, network.tail[network.move_arc], 1),
        (network.move_end, network.head[network.move_arc], -1),
    ):
        inner = (instant > 0) & (instant < network.instants - 1)
        lp.put(balance[instant[inner] - 1, node[inner]], vehicles[inner], sign)
    seats = lp.rows(len(network.rides), upper=0)
    lp.put(seats, vehicles[network.rides], -network.seats)
    return seats


def sav_legs(network: Network, costs: DayCosts, layer: int = 0) -> Legs:
    """Riding SAVs and waiting, within one layer."""
    seat = np.full(network.moves, -1)
    seat[network.rides] = np.arange(len(network.rides))
    tail, head = (layer * network.nodes + end[network.move_arc] for end in network.ends)
    start, end, move = network.move_start, network.move_end, np.arange(network.moves)
    return Legs(tail, head, start, end, costs.traveller, seat, move)


def sav_service(network: Network, costs: DayCosts) -> Service:
    """SAVs alone. The design is each arc's capacity."""
    lp, moves, layer = Assembly(), network.moves, np.zeros(1, np.intp)
    seats = add_savs(lp, network, costs)
    limits = Limits(np.arange(moves), network.move_arc, np.ones(moves), np.zeros(moves))
    legs = sav_legs(network, costs)
    design = network.arcs, network.vehicle_unit
    return Service(network, costs, lp.finish(), seats, limits, *design, legs, layer, layer)
