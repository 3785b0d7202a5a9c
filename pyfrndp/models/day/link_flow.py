"""A day as the paper writes it: flows of vehicles and of travellers on every move."""

import numpy as np

from pyfrndp.models.day.service import Service
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Subproblem


def link_flow_day(service: Service) -> Subproblem:
    """The operational stage. The state is the design, then the demand levels."""
    network, costs, legs = service.network, service.costs, service.legs
    group, shocked = network.days.group, network.shocked_travellers()
    lp = Assembly(service.parts + network.groups, len(group))
    design, level = np.split(lp.incoming, [service.parts])
    vehicles, seats = service.add_vehicles(lp)
    service.add_limits(lp, vehicles, design)

    # More demand never costs less, so this is max(0, level + shock) at an optimum.
    scale = lp.columns(len(group))
    scaled = lp.rows(len(group), lower=0)
    lp.put(scaled, [scale, level[group], lp.noise], [[1], [-1], [-1]])

    origins, destinations = service.origins(), service.destinations()
    unit = network.traveller_unit
    room = np.where(service.barred(), 0, np.inf)
    moving = lp.columns(room.shape, legs.cost[:, None], 0, room, unit=unit)
    leaving = lp.columns((network.instants, *origins.shape), unit=unit)
    schedule = (costs.early + costs.late)[:, None]
    arriving = lp.columns((network.instants, *destinations.shape), schedule, unit=unit)
    unserved = lp.columns(network.trips, costs.unserved, unit=unit)

    balance = lp.rows((network.instants, service.places, network.goals), 0, 0)
    lp.put(balance[legs.start, legs.tail], moving)
    lp.put(balance[legs.end, legs.head], moving, -1)
    lp.put(balance[:, origins, network.trip_goal], leaving, -1)
    lp.put(balance[:, destinations, np.arange(network.goals)], arriving)
    seated = legs.seat >= 0
    lp.put(seats[legs.seat[seated], None], moving[seated])

    demand = lp.rows(network.trips, 0, 0)
    lp.put(demand, leaving)
    lp.put(demand, unserved)
    lp.put(demand[shocked.row], scale[shocked.col], -shocked.data)
    return lp.finish(cost_unit=service.cost_unit)
