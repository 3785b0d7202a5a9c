"""A day with buses: their flows, their limits, and travellers' ways between the two modes."""

import numpy as np
from numpy.typing import ArrayLike

from pyfrndp.case import Case
from pyfrndp.models.brt.layout import Layout
from pyfrndp.models.day.costs import DayCosts, day_costs
from pyfrndp.models.day.service import Legs, Limits, Service, add_savs, sav_legs
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Floats, Ints

# The layers of the travellers' network. Feeders need two more: for those who have yet to board a
# bus, and for those who have left one.
_SAV, _BUS, _BOARDING, _EGRESS = range(4)


def brt_service(case: Case, layout: Layout, period: int) -> Service:
    network, settings = layout.network, layout.settings
    costs, weight = day_costs(case, network, period), case._money.day_weight[period]

    def per_run(key: str, column: str) -> Floats:
        per_step = weight * layout.by_link(case, key, column)[period]
        return (per_step * network.steps[: network.links])[layout.run_link]

    lp = Assembly()
    sav_seats = add_savs(lp, network, costs)
    bus_seats = _add_buses(lp, layout)
    lp.charge(layout.buses, per_run("bus_step", "bus_step"))
    lp.charge(layout.entering, weight * settings.in_period("bus", period))
    riding = per_run("traveller_step", "bus_traveller_step")
    transfer = weight * settings.in_period("transfer", period)
    legs, entries, exits = _ways(layout, costs, riding, transfer)
    seats, limits = np.append(sav_seats, bus_seats), _limits(layout, layout.capacity[period])
    return Service(
        network, costs, lp.finish(), seats, limits, layout.parts, 1, legs, entries, exits
    )


def _add_buses(lp: Assembly, layout: Layout) -> Ints:
    """Return the seat rows, by run."""
    lp.columns(layout.whole.size, upper=layout.copies, integer=not layout.relaxed)
    balance = lp.rows(layout.entering.shape, 0, 0)
    lp.put(balance[:, layout.run_start, layout.run_tail], layout.buses)
    lp.put(balance[:, layout.run_end, layout.run_head], layout.buses, -1)
    lp.put(balance, layout.entering, -1)
    lp.put(balance, layout.leaving)
    seats = lp.rows(len(layout.run_link), upper=0)
    lp.put(seats, layout.buses, -layout.seats)
    return seats


def _limits(layout: Layout, capacity: Floats) -> Limits:
    network = layout.network
    link = network.move_arc[network.rides]
    waits = np.flatnonzero(network.move_arc >= network.links)
    # A search also costs designs in periods that have no room for their lanes.
    taken = np.minimum(layout.road_taken[link], capacity[link])
    blocks: list[tuple[ArrayLike, ...]] = [
        (network.rides, layout.lanes[:, link], -taken, capacity[link]),
        (waits, 0, 0, capacity[network.move_arc[waits]]),
        (layout.buses, layout.lanes[:, layout.run_link], layout.copies, 0),
        (layout.entering, layout.starts[:, None], layout.copies, 0),
        (layout.leaving, layout.ends[:, None], layout.copies, 0),
    ]
    vehicle, part, slope, constant = _joined(blocks)
    return Limits(vehicle, part, slope.astype(float), constant.astype(float))


def _ways(
    layout: Layout, costs: DayCosts, riding: Floats, transfer: float
) -> tuple[Legs, Ints, Ints]:
    """The legs, and the layers in which trips start and end."""
    network, nodes = layout.network, layout.network.nodes
    waits = np.flatnonzero(network.move_arc >= network.links)
    node, start = network.move_arc[waits] - network.links, network.move_start[waits]

    def stay(old: int, new: int) -> tuple[ArrayLike, ...]:
        cost, move = (costs.traveller[waits], waits) if old == new else (transfer, -1)
        return old * nodes + node, new * nodes + node, start, start + 1, cost, -1, move

    def ride_bus(old: int) -> tuple[ArrayLike, ...]:
        tail, head = old * nodes + layout.run_tail, _BUS * nodes + layout.run_head
        seat = len(network.rides) + np.arange(len(riding))
        return tail, head, layout.run_start, layout.run_end, riding, seat, layout.buses[0]

    blocks = [sav_legs(network, costs), ride_bus(_BUS), stay(_BUS, _BUS)]
    if layout.settings.feeder:
        blocks += [stay(_SAV, _BOARDING), stay(_BOARDING, _BOARDING), ride_bus(_BOARDING)]
        blocks += [stay(_BUS, _EGRESS), sav_legs(network, costs, _EGRESS)]
        entries, exits = [_SAV, _BOARDING], [_BUS, _EGRESS]
    else:
        blocks += [stay(_SAV, _BUS), stay(_BUS, _SAV)]
        entries = exits = [_SAV, _BUS]
    return Legs(*_joined(blocks)), np.array(entries), np.array(exits)


def _joined(blocks: list[tuple[ArrayLike, ...]]) -> list[np.ndarray]:
    """Broadcast each block's fields together, and join the blocks field by field."""
    flat = [[field.ravel() for field in np.broadcast_arrays(*block)] for block in blocks]
    return [np.concatenate(fields) for fields in zip(*flat, strict=True)]
