"""Travellers' cheapest paths on 16 days, by dynamic programming backward over the legs."""

from typing import NamedTuple

import numpy as np

from pyfrndp.engines.bus_days.kernels import kernel
from pyfrndp.engines.trees.timed.kernels import inner_kernel
from pyfrndp.models.day.service import Service
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.kernels import subroutine
from pyfrndp.support.lanes import WIDTH, Lanes, any_above, get, if_above, largest, minimum, put

# A path is a row of its trip, its instant of arrival and then its legs, padded with -1.
TRIP, ARRIVAL, LEGS = range(3)


class Ways(NamedTuple):
    """The travellers' time-space network, whose nodes are numbered `instant * places + place`.

    Attributes:
        tail, head: By leg. Legs are in order of their tails, and `first_leg` is each node's first.
        centroid: By leg, the centroid that it enters, or -1.
        link: By leg, the link on which it rides a bus, or else the number of links.
        bus_legs, first_bus_leg: Those legs in order of their links, and each link's first one.
        slowest: The least that any leg costs for each instant that it takes.
        origins, destinations, schedule: Places by trip and by goal, and costs by (goal, arrival).
    """

    places: int
    tail: Ints
    head: Ints
    first_leg: Ints
    centroid: Ints
    link: Ints
    bus_legs: Ints
    first_bus_leg: Ints
    slowest: float
    origins: Ints
    trip_goal: Ints
    goal_node: Ints
    destinations: Ints
    schedule: Floats

    @staticmethod
    def of(service: Service, run_link: Ints) -> tuple["Ways", Ints]:
        """Also return the order of the service's legs."""
        network, legs, places = service.network, service.legs, service.places
        tail, head = legs.start * places + legs.tail, legs.end * places + legs.head
        order, entered = np.argsort(tail, kind="stable"), legs.head % network.nodes
        barred = network.centroid[entered] & (legs.tail % network.nodes != entered)
        none = np.full(len(network.rides) + 1, network.links)
        link = np.concatenate([none[1:], run_link, none[:1]])[legs.seat[order]]
        bus_legs = np.argsort(link, kind="stable")
        return Ways(
            places=places,
            tail=tail[order],
            head=head[order],
            first_leg=np.searchsorted(tail[order], np.arange(network.instants * places + 1)),
            centroid=np.where(barred, entered, -1)[order],
            link=link,
            bus_legs=bus_legs,
            first_bus_leg=np.searchsorted(link[bus_legs], np.arange(network.links + 1)),
            slowest=float((legs.cost / (legs.end - legs.start)).min()),
            origins=service.origins().T.copy(),
            trip_goal=network.trip_goal.copy(),
            goal_node=network.goal_node.copy(),
            destinations=service.destinations().T.copy(),
            schedule=(service.costs.early + service.costs.late).T.astype(float, order="C"),
        ), order


class Fares(NamedTuple):
    """What a trip pays for riding a link by bus, by (entry, lane). `first` is each trip's entry."""

    first: Ints
    link: Ints
    fare: Floats


class Priced(NamedTuple):
    """By (trip, lane), at most the cost of any path; and the paths that were found."""

    least: Floats
    paths: Ints


@kernel
def priced(
    ways: Ways, price: Floats, fares: Fares, known: Floats, saving: float, most: Ints
) -> Priced:
    """`price` is by (leg, lane), and `known` is the least cost of each trip's paths so far.

    A trip gets new paths from its `most` departures that save more than `saving` of that cost.
    """
    nodes, instants, entries = len(ways.first_leg) - 1, ways.schedule.shape[1], len(ways.origins.T)
    free, paying = np.empty((nodes, WIDTH)), np.empty((nodes, WIDTH))
    reached, near = np.full((nodes, WIDTH), np.inf), np.empty(len(ways.tail), np.intp)
    # The last link's fare is for the legs without a bus.
    fare, savings = np.zeros((len(ways.first_bus_leg), WIDTH)), np.empty(instants * entries)
    least, paths, count = known.copy(), np.full((most.sum(), LEGS + instants - 1), -1), 0
    for trip in range(len(known)):
        goal, remaining, legs = ways.trip_goal[trip], free, 0
        if not trip or goal != ways.trip_goal[trip - 1]:
            _route(ways, price, goal, free, paying)
        if fares.first[trip + 1] > fares.first[trip]:
            for entry in range(fares.first[trip], fares.first[trip + 1]):
                put(fare, fares.link[entry], get(fares.fare, entry))
            legs = _near_legs(ways, price, trip, get(known, trip), free, reached, near)
            _route_paying(ways, price, fare, near[:legs], paying)
            remaining = paying
        for start in range(len(savings)):
            cost = get(remaining, _departure(ways, trip, start))
            put(least, trip, minimum(get(least, trip), cost))
            savings[start] = largest(get(known, trip) * (1 - saving) - cost)
        for _ in range(most[trip]):
            start = int(savings.argmax())
            if not savings[start] > 0:
                break
            node = _departure(ways, trip, start)
            lane = (known[trip] * (1 - saving) - remaining[node]).argmax()
            count += _trace(ways, price, fare, remaining, trip, node, lane, paths[count])
            savings[start] = 0
        for entry in range(fares.first[trip], fares.first[trip + 1]):
            put(fare, fares.link[entry], 0)
        for leg in near[:legs]:
            put(paying, ways.tail[leg], _arriving(ways, goal, ways.tail[leg]))
    return Priced(least, paths[:count])


@inner_kernel
def _departure(ways: Ways, trip: int, start: int) -> int:
    instant, entry = divmod(start, ways.origins.shape[1])
    return instant * ways.places + ways.origins[trip, entry]


@inner_kernel
def _arriving(ways: Ways, goal: int, node: int) -> float:
    """The cost of ending a journey there."""
    instant, place = divmod(node, ways.places)
    for way_out in range(ways.destinations.shape[1]):
        if ways.destinations[goal, way_out] == place:
            return ways.schedule[goal, instant]
    return np.inf


@inner_kernel
def _allowed(ways: Ways, leg: int, goal: int) -> bool:
    return ways.centroid[leg] < 0 or ways.centroid[leg] == ways.goal_node[goal]


@inner_kernel
def _route(ways: Ways, price: Floats, goal: int, free: Floats, paying: Floats) -> None:
    """Fill `free` with each node's least cost without fares, and `paying` with that of no legs."""
    for node in range(len(free)):
        put(free, node, _arriving(ways, goal, node))
        put(paying, node, get(free, node))
    for leg in range(len(ways.tail) - 1, -1, -1):
        if _allowed(ways, leg, goal):
            onward = get(price, leg) + get(free, ways.head[leg])
            put(free, ways.tail[leg], minimum(get(free, ways.tail[leg]), onward))


@subroutine
def _near_legs(
    ways: Ways, price: Floats, trip: int, known: Lanes, free: Floats, reached: Floats, near: Ints
) -> int:
    """List the legs of all paths that would beat `known` but for their fares, and count them.

    `reached` is working space, which is infinite before and after.
    """
    goal, waiting, count = ways.trip_goal[trip], np.zeros(len(reached), np.bool_), 0
    for start in range(ways.schedule.shape[1] * ways.origins.shape[1]):
        put(reached, _departure(ways, trip, start), 0)
        waiting[_departure(ways, trip, start)] = True
    for node in range(len(reached)):
        if waiting[node]:
            for leg in range(ways.first_leg[node], ways.first_leg[node + 1]):
                cost, head = get(reached, node) + get(price, leg), ways.head[leg]
                if any_above(known, cost + get(free, head)) and _allowed(ways, leg, goal):
                    put(reached, head, minimum(get(reached, head), cost))
                    waiting[head], near[count], count = True, leg, count + 1
            put(reached, node, np.inf)
    return count


@inner_kernel
def _route_paying(ways: Ways, price: Floats, fare: Floats, legs: Ints, paying: Floats) -> None:
    """The least costs over these legs, with fares.

    A path pays a link's fare once, however often it rides there. So it may go from one ride
    straight to a later one, at no more than any way between them would cost, and pay for the first.
    """
    for place in range(len(legs) - 1, -1, -1):
        leg = legs[place]
        onward, link = get(paying, ways.head[leg]), ways.link[leg]
        if any_above(get(fare, link), 0):
            again = onward
            for other in range(ways.first_bus_leg[link], ways.first_bus_leg[link + 1]):
                later = ways.bus_legs[other]
                between = ways.tail[later] // ways.places - ways.head[leg] // ways.places
                if between > 0:
                    cost = get(price, later) + get(paying, ways.head[later])
                    again = minimum(again, cost + ways.slowest * between)
            onward = if_above(get(fare, link), 0, again + get(fare, link), onward)
        best = minimum(get(paying, ways.tail[leg]), onward + get(price, leg))
        put(paying, ways.tail[leg], best)


@subroutine
def _trace(
    ways: Ways,
    price: Floats,
    fare: Floats,
    remaining: Floats,
    trip: int,
    node: int,
    lane: int,
    path: Ints,
) -> bool:
    """Write one lane's cheapest path from a node, and say whether it arrives."""
    goal = ways.trip_goal[trip]
    for position in range(LEGS, len(path)):
        best, taken = _arriving(ways, goal, node), -1
        for leg in range(ways.first_leg[node], ways.first_leg[node + 1]):
            cost = remaining[ways.head[leg], lane] + fare[ways.link[leg], lane] + price[leg, lane]
            if cost < best and _allowed(ways, leg, goal):
                best, taken = cost, leg
        if taken < 0:
            path[position:] = -1
            break
        path[position], node = taken, ways.head[taken]
    path[TRIP], path[ARRIVAL] = trip, node // ways.places
    return _arriving(ways, goal, node) < np.inf
