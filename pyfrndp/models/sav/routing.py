"""Travellers' cheapest ways through the time-space network, at given prices for seats."""

import numpy as np

from pyfrndp.arrays import Floats, Ints
from pyfrndp.models.sav.costs import DayCosts
from pyfrndp.models.sav.network import Network


class Router:
    """One backward pass over the instants finds the ways to every goal at once."""

    def __init__(self, network: Network, costs: DayCosts) -> None:
        self._network, self._costs = network, costs
        self._move_head = network.head[network.move_arc]
        # Moves in order of (instant, tail). Before the last instant, every node has its wait.
        place = network.move_start * network.nodes + network.tail[network.move_arc]
        self._order = np.argsort(place, kind="stable")
        places = (network.instants - 1) * network.nodes
        self._first = np.searchsorted(place[self._order], np.arange(places + 1))
        self._arrive = np.full((network.instants, network.nodes, network.goals), np.inf)
        self._arrive[:, network.goal_node, np.arange(network.goals)] = costs.early + costs.late
        self._price, self._remaining = costs.traveller, self._arrive

    def price(self, seat_prices: Floats) -> tuple[Floats, Ints]:
        """Each trip's least cost, and the instant at which to leave for it."""
        network = self._network
        self._price = self._costs.traveller.copy()
        self._price[network.rides] += seat_prices
        self._remaining = self._arrive.copy()
        for instant in reversed(range(network.instants - 1)):
            first = self._first[instant * network.nodes : (instant + 1) * network.nodes + 1]
            moves = self._order[first[0] : first[-1]]
            onward = self._remaining[network.move_end[moves], self._move_head[moves]]
            best = np.minimum.reduceat(onward + self._price[moves, None], first[:-1] - first[0])
            np.minimum(self._remaining[instant], best, out=self._remaining[instant])
        by_departure = self._remaining[:, network.trip_origin, network.trip_goal]
        return by_departure.min(axis=0), by_departure.argmin(axis=0)

    def trace(self, trips: Ints, departures: Ints) -> tuple[Ints, Ints]:
        """The last pricing's paths: moves by (trip, position), padded with -1, and arrivals."""
        network = self._network
        paths = np.full((len(trips), network.instants - 1), -1)
        instant, node, goal = (
            departures.copy(),
            network.trip_origin[trips],
            network.trip_goal[trips],
        )
        for position in range(network.instants - 1):
            here = (instant, node, goal)
            going = np.flatnonzero(self._remaining[here] < self._arrive[here])
            if not len(going):
                break
            place = instant[going] * network.nodes + node[going]
            first, last = self._first[place, None], self._first[place + 1, None] - 1
            options = self._order[np.minimum(first + np.arange((last - first).max() + 1), last)]
            ends = (network.move_end[options], self._move_head[options], goal[going, None])
            choice = (self._remaining[ends] + self._price[options]).argmin(axis=1)
            moves = options[np.arange(len(going)), choice]
            paths[going, position] = moves
            instant[going], node[going] = network.move_end[moves], self._move_head[moves]
        return paths, instant
