"""A day as the paper writes it: flows of SAVs and of travellers on every move."""

import numpy as np

from pyfrndp.arrays import Ints
from pyfrndp.models.sav.costs import DayCosts
from pyfrndp.models.sav.network import Network
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Subproblem


def add_vehicles(lp: Assembly, network: Network, costs: DayCosts) -> tuple[Ints, Ints]:
    """Add the SAV flows. Return their columns by move, and the seat rows by ride.

    Each seat row still lacks its travellers: it reads `-seats * SAVs <= 0`.
    """
    vehicles = lp.columns(network.moves, costs.driving + costs.fleet)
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
    return vehicles, seats


def limit_vehicles(lp: Assembly, network: Network, vehicles: Ints, capacity: Ints) -> Ints:
    """Keep each move's SAVs within its arc's `capacity` column. Return the rows, by move."""
    limits = lp.rows(network.moves, upper=0)
    lp.put(limits, vehicles)
    lp.put(limits, capacity[network.move_arc], -1)
    return limits


def link_flow_day(network: Network, costs: DayCosts) -> Subproblem:
    """The operational stage. The state is the capacities, then the demand levels."""
    lp = Assembly(network.arcs + network.groups, network.groups)
    capacity, level = np.split(lp.incoming, [network.arcs])
    vehicles, seats = add_vehicles(lp, network, costs)
    limit_vehicles(lp, network, vehicles, capacity)

    # More demand never costs less, so this is max(0, level + shock) at an optimum.
    scale = lp.columns(network.groups)
    scaled = lp.rows(network.groups, lower=0)
    lp.put(scaled, [scale, level, lp.noise], [[1], [-1], [-1]])

    goal = np.arange(network.goals)
    moving = lp.columns((network.moves, network.goals), costs.traveller[:, None])
    leaving = lp.columns((network.instants, network.trips))
    arriving = lp.columns((network.instants, network.goals), costs.early + costs.late)
    unserved = lp.columns(network.trips, costs.unserved)

    balance = lp.rows((network.instants, network.nodes, network.goals), 0, 0)
    lp.put(balance[network.move_start, network.tail[network.move_arc]], moving)
    lp.put(balance[network.move_end, network.head[network.move_arc]], moving, -1)
    lp.put(balance[:, network.trip_origin, network.trip_goal], leaving, -1)
    lp.put(balance[:, network.goal_node, goal], arriving)
    lp.put(seats[:, None], moving[network.rides])

    demand = lp.rows(network.trips, 0, 0)
    lp.put(demand, leaving)
    lp.put(demand, unserved)
    lp.put(demand[:, None], scale, -network.trip_demand)
    return lp.finish()
