"""What the paper's day is like for each trip's travellers."""

from typing import NamedTuple

import numpy as np

from pyfrndp.models.day.network import Network
from pyfrndp.models.trips import Trips
from pyfrndp.support.arrays import Floats, Ints


class TripPaths(NamedTuple):
    """By path: its `trip`, `travellers` and instant of `arrival`. By move taken: `path`, `move`."""

    trip: Ints
    travellers: Floats
    arrival: Ints
    path: Ints
    move: Ints


def trips_of(
    network: Network, paths: TripPaths, scales: Floats, step_minutes: float, link: int | None
) -> Trips:
    """A journey lasts from its first move to its arrival. Groups share a trip's paths alike."""
    departure = np.full(len(paths.trip), network.instants)
    np.minimum.at(departure, paths.path, network.move_start[paths.move])
    riders = paths.travellers * (departure < network.instants)
    uses = np.bincount(paths.path, network.move_arc[paths.move] == link, len(riders)) > 0
    by_path = riders, riders * (paths.arrival - departure) * step_minutes, riders * uses
    served, minutes, on_link = (np.bincount(paths.trip, own, network.trips) for own in by_path)
    cells, demand = network.shocked_travellers(), network.demand_at(scales)
    trip, travellers = cells.row, cells.data * scales[cells.col]
    share = travellers / np.where(demand > 0, demand, 1)[trip]
    return Trips(
        origin=network.trip_origin[trip],
        destination=network.goal_node[network.trip_goal[trip]],
        group=network.days.group[cells.col],
        travellers=travellers,
        unserved=share * (demand - served).clip(0)[trip],
        minutes=share * minutes[trip],
        on_link=share * on_link[trip],
    )
