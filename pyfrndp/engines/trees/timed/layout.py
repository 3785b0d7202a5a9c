"""The network and the days' costs, as the kernels read them.

A *spot* is a node at an instant, numbered `instant * nodes + node`. Moves are in order of their
start, so one pass over them, forward or backward, visits the spots in order of time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.engines.trees.timed.kernels import kernel
from pyfrndp.models.day.costs import day_cost, schedule_costs
from pyfrndp.models.day.network import Network
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError
from pyfrndp.support.lanes import WIDTH, Indices, Singles, get, put, to_lanes

# The cost of a move that no SAV can make. It is finite, so that 0 times it is 0.
CLOSED = 1e30
# No path of real moves may come near that.
_DEAREST = 1e20


class TimeSpace(NamedTuple):
    """The time-space network.

    Attributes:
        tail, head, arc: By move: its two spots, and its link or node.
        closed: By move, `CLOSED` where `capacity_max` rules it out, and else 0.
        centroid: By move, the centroid that it enters, or -1.
        first_moves: How many moves start at instant 0, and so pay for their SAVs.
        leaving, first_leaving: The moves in order of their tails, and each spot's first one.
        wait: By spot before the last instant, its waiting move.
        onward, backward: By spot with no parking, the first move of the shortest way to some
            parking, and the last move of the shortest way from some. Elsewhere -1.
        first_trip: By goal. Trips are in order of their goals.
        travellers: By trip, at the level 1.
    """

    nodes: int
    links: int
    instants: int
    seats: float
    capacity_max: Floats
    tail: Indices
    head: Indices
    arc: Indices
    closed: NDArray[np.float32]
    centroid: Indices
    first_moves: int
    leaving: Indices
    first_leaving: Indices
    wait: Indices
    onward: Indices
    backward: Indices
    goal_node: Indices
    goal_instant: Indices
    first_trip: Indices
    trip_origin: Indices
    travellers: Floats


class Costs(NamedTuple):
    """Unit costs, by (block, item, lane) or, for one block, by (item, lane).

    Attributes:
        driving, riding: By arc, for an SAV and for a traveller.
        schedule: By `instants + arrival - desired arrival`.
        fleet, unserved: One item each.
    """

    driving: Floats
    riding: Floats
    schedule: Floats
    fleet: Floats
    unserved: Floats

    def block(self, block: int) -> "Costs":
        return Costs(*(part[block] for part in self))


def layout_of(network: Network, most: Floats | None = None) -> TimeSpace:
    """`most` is by arc, in place of the network's `capacity_max`."""
    nodes, arc = network.nodes, network.move_arc
    most = network.capacity_max if most is None else most
    tail = network.move_start * nodes + network.tail[arc]
    head = network.move_end * nodes + network.head[arc]
    spots, allowed = network.instants * nodes, most[arc] > 0
    parking = np.tile(most[network.links :] > 0, network.instants)
    last, first = np.arange(spots) >= spots - nodes, np.arange(spots) < nodes
    onward = _ways_out(tail, head, allowed, parking | last)
    backward = _ways_out(head, tail, allowed, parking | first)
    allowed &= (parking | last | (onward >= 0))[head] & (parking | first | (backward >= 0))[tail]
    entered = network.head[arc]
    barred = network.centroid[entered] & (network.tail[arc] != entered)
    leaving = np.argsort(tail, kind="stable")

    def indices(values: Ints) -> Indices:
        return values.astype(np.int32)

    return TimeSpace(
        nodes=nodes,
        links=network.links,
        instants=network.instants,
        seats=float(network.seats),
        capacity_max=most.astype(float),
        tail=indices(tail),
        head=indices(head),
        arc=indices(arc),
        closed=np.where(allowed, 0, CLOSED).astype(np.float32),
        centroid=indices(np.where(barred, entered, -1)),
        first_moves=int((network.move_start == 0).sum()),
        leaving=indices(leaving),
        first_leaving=indices(np.searchsorted(tail[leaving], np.arange(spots + 1))),
        wait=indices(np.flatnonzero(arc >= network.links)),
        onward=indices(onward),
        backward=indices(backward),
        goal_node=indices(network.goal_node),
        goal_instant=indices(network.goal_instant),
        first_trip=indices(np.searchsorted(network.trip_goal, np.arange(network.goals + 1))),
        trip_origin=indices(network.trip_origin),
        travellers=network.trip_demand.sum(axis=1),
    )


def _ways_out(near: Ints, far: Ints, allowed: NDArray[np.bool_], safe: NDArray[np.bool_]) -> Ints:
    """By spot, the move from its `near` end that leads to a safe spot in the fewest moves."""
    way, reached = np.full(len(safe), -1), safe.copy()
    while len(moves := np.flatnonzero(allowed & reached[far] & ~reached[near])):
        way[near[moves]], reached[near[moves]] = moves, True
    return way


def costs_of(model: SavModel, periods: Ints) -> Costs:
    """For days in these periods."""
    network, case = model.network, model.case
    delay = np.arange(-network.instants, network.instants)
    rows: list[list[Floats]] = []
    for period, oracle in zip(model.periods, model.oracles, strict=True):
        costs, by_arc = oracle.service.costs, np.zeros((2, network.arcs))
        by_arc[:, network.move_arc] = costs.driving, costs.traveller
        others = [day_cost(case, name, period) for name in ("vehicle", "unserved")]
        rows.append([*by_arc, np.add(*schedule_costs(case, period, delay)), *np.c_[others]])
    if (dearest := max(part.max() for row in rows for part in row)) > _DEAREST:
        raise InputError(
            f"A cost of a day is {dearest:g}, and the most is {_DEAREST:g}. Lower it under [costs] "
            "or in the link table, or state all costs in a larger unit."
        )
    return Costs(*(to_lanes(np.array(part)[periods], float) for part in zip(*rows, strict=True)))


@kernel
def sum_by_arc(net: TimeSpace, by_move: Singles) -> Floats:
    """From (block, move, lane) to (block, arc, lane)."""
    sums = np.zeros((len(by_move), len(net.capacity_max), WIDTH))
    for block in range(len(by_move)):
        own, total = by_move[block], sums[block]
        for move in range(len(own)):
            put(total, net.arc[move], get(total, net.arc[move]) + get(own, move))
    return sums
