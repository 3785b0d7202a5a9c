"""Travellers' cheapest ways through the time-space network, at given prices for seats."""

import numpy as np

from pyfrndp.models.day.service import Service
from pyfrndp.support.arrays import Floats, Ints


class Router:
    """One backward pass over the instants finds the ways to every goal at once."""

    def __init__(self, service: Service) -> None:
        network, legs, places = service.network, service.legs, service.places
        self._network, self._legs, self._places = network, legs, places
        self._origins, self._barred = service.origins(), service.barred()
        # Legs in order of (instant, tail). Before the last instant, every place has its wait.
        spot = legs.start * places + legs.tail
        self._order = np.argsort(spot, kind="stable")
        spots = np.arange((network.instants - 1) * places + 1)
        self._first = np.searchsorted(spot[self._order], spots)
        self._arrive = np.full((network.instants, places, network.goals), np.inf)
        schedule = (service.costs.early + service.costs.late)[:, None]
        self._arrive[:, service.destinations(), np.arange(network.goals)] = schedule
        self._price, self._remaining = legs.cost, self._arrive

    def price(self, seat_prices: Floats) -> tuple[Floats, Ints]:
        """Each trip's least cost, and its departure, which `trace` takes."""
        legs, places = self._legs, self._places
        self._price = legs.cost + np.append(seat_prices, 0)[legs.seat]
        self._remaining = self._arrive.copy()
        for instant in reversed(range(self._network.instants - 1)):
            first = self._first[instant * places : (instant + 1) * places + 1]
            taken = self._order[first[0] : first[-1]]
            onward = self._remaining[legs.end[taken], legs.head[taken]]
            onward[self._barred[taken]] = np.inf
            best = np.minimum.reduceat(onward + self._price[taken, None], first[:-1] - first[0])
            np.minimum(self._remaining[instant], best, out=self._remaining[instant])
        by_departure = np.concatenate(self._remaining[:, self._origins, self._network.trip_goal])
        return by_departure.min(axis=0), by_departure.argmin(axis=0)

    def trace(self, trips: Ints, departures: Ints) -> tuple[Ints, Ints]:
        """The last pricing's paths: legs by (trip, position), padded with -1, and arrivals."""
        network, legs = self._network, self._legs
        paths = np.full((len(trips), network.instants - 1), -1)
        instant, entry = np.divmod(departures, len(self._origins))
        place, goal = self._origins[entry, trips], network.trip_goal[trips]
        for position in range(network.instants - 1):
            here = (instant, place, goal)
            going = np.flatnonzero(self._remaining[here] < self._arrive[here])
            if not len(going):
                break
            spot = instant[going] * self._places + place[going]
            first, last = self._first[spot, None], self._first[spot + 1, None] - 1
            options = self._order[np.minimum(first + np.arange((last - first).max() + 1), last)]
            ends = (legs.end[options], legs.head[options], goal[going, None])
            onward = np.where(self._barred[options, ends[2]], np.inf, self._remaining[ends])
            choice = (onward + self._price[options]).argmin(axis=1)
            taken = options[np.arange(len(going)), choice]
            paths[going, position] = taken
            instant[going], place[going] = legs.end[taken], legs.head[taken]
        return paths, instant
