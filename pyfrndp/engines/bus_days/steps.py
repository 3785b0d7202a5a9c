"""A block's step sizes, set afresh for each round by the rule in `trees/timed/steps.py`."""

from typing import NamedTuple

import numpy as np

from pyfrndp.engines.bus_days.day_lp import DayLP
from pyfrndp.engines.bus_days.parameters import BUS_SIZES
from pyfrndp.engines.bus_days.paths import Paths
from pyfrndp.engines.trees.parameters import SIZES
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.support.lanes import Singles


class Point(NamedTuple):
    """By (item, day): of the paths, of the other columns, of the rows, and of trips' demands."""

    flow: Singles
    values: Singles
    duals: Floats
    prices: Floats


class Setting(NamedTuple):
    """By (item, day): the columns' bounds, the legs that are closed, and each trip's travellers.

    `scale` is each day's first scale of demand.
    """

    lower: Floats
    upper: Floats
    closed: Flags
    demand: Floats
    scale: Floats


def steps_at(
    lp: DayLP, paths: Paths, setting: Setting, point: Point, polishing: bool = False
) -> tuple[Floats, Floats, Floats]:
    """Of the paths, the other columns and the duals. What can't move has a step of 0."""
    # A day with no travellers needs steps all the same.
    travellers = np.maximum(setting.demand.sum(axis=0), 0.1 * lp.service.network.moving.sum())
    floors = (
        _flow_floors(paths, setting.demand, travellers),
        _column_floors(lp, paths, point, travellers),
    )
    if polishing:
        # Costs no longer hold anything back, so what is unused must mostly stay so.
        floors = SIZES.flow * floors[0] * paths.served[:, None], SIZES.flow * floors[1]
    flows = (point.flow + floors[0]) * paths.open(setting.closed)
    columns = (point.values + floors[1]) * (setting.upper > setting.lower)
    (rows, seat), entries, own = _row_sizes(lp, point.duals), abs(paths.entries), len(lp.side)

    by_row = entries.T @ flows - setting.scale * (paths.linking.T @ columns)
    by_row[:own] += lp.magnitudes.T @ columns
    by_column = lp.magnitudes @ rows[:own] - setting.scale * (paths.linking @ rows)
    by_path = entries @ rows + np.outer(~paths.served, seat)
    return flows / by_path, _ratio(columns, by_column), _ratio(rows, by_row)


def _flow_floors(paths: Paths, demand: Floats, travellers: Floats) -> Floats:
    """Small trips move as fast as middling ones, and so soon settle on their few best paths."""
    share = 2 * SIZES.flow / np.sqrt(np.diff(paths.first))
    demand = np.maximum(demand, 0.5 * travellers / (len(demand) or 1))
    return np.where(paths.served, share[paths.trip], 1e-3)[:, None] * demand[paths.trip]


def _column_floors(lp: DayLP, paths: Paths, point: Point, travellers: Floats) -> Floats:
    network, floors = lp.service.network, np.full(point.values.shape, BUS_SIZES.design)
    savs = (point.values + lp.load.T @ (paths.legs.T @ point.flow))[: network.moves]
    busy = np.zeros((network.arcs, savs.shape[1]))
    np.add.at(busy, network.move_arc, savs / network.instants)
    least = 1e-3 * travellers / network.seats / network.arcs
    busy += SIZES.flow * busy.mean(axis=0) + least
    floors[: network.moves] = SIZES.flow * (savs + busy[network.move_arc])
    floors[network.moves : len(lp.vehicles)] = BUS_SIZES.bus * lp.fill
    return floors


def _row_sizes(lp: DayLP, duals: Floats) -> tuple[Floats, Floats]:
    """They follow from what one more SAV costs, or from the day's tolls if those are far higher.

    Also return, by day, the size of the price of an SAV's seat.
    """
    network, costs = lp.service.network, lp.service.costs
    sav = max(costs.fleet.max() + costs.driving.mean(), costs.traveller.mean() * network.seats / 4)
    sav = (sav or costs.unserved * network.seats or 1.0) / np.sqrt(network.instants)
    typical = np.sqrt(np.square(duals[lp.tolls]).mean(axis=0))
    toll = np.maximum(0.3 * sav, SIZES.toll * typical)

    floors = np.full(len(duals), BUS_SIZES.linking / network.seats)
    busload = lp.fill * lp.bus_seats / network.seats
    floors[: len(lp.side)] = BUS_SIZES.bus_balance * busload
    floors[lp.limits], floors[lp.rules] = BUS_SIZES.bus_limit * busload, BUS_SIZES.rule * busload
    floors[lp.seats], floors[lp.tolls] = BUS_SIZES.bus_seat * lp.fill / network.seats, 1
    sizes = np.outer(floors, toll) + SIZES.own_toll * np.abs(duals)
    sizes[lp.potentials] = np.maximum(1.3 * sav, SIZES.potential * typical)
    return sizes, toll / network.seats


def _ratio(sizes: Floats, sums: Floats) -> Floats:
    return np.divide(sizes, sums, out=np.zeros_like(sums), where=sums > 0)
