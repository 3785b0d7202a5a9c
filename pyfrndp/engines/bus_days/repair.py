"""From a block's inexact solution to flows that are feasible, in float64."""

from typing import NamedTuple

import numpy as np

from pyfrndp.engines.bus_days.block import Block
from pyfrndp.engines.bus_days.day_lp import DayLP
from pyfrndp.engines.bus_days.paths import Paths
from pyfrndp.engines.bus_days.pricing import ARRIVAL, LEGS
from pyfrndp.engines.trees.timed.repair import feasible_savs
from pyfrndp.models.day.path_lp import Flows
from pyfrndp.support.arrays import Floats

# Less than this share of a trip is the rounding of a sum, which a vast penalty would magnify.
_ROUNDING = 1e-13


class Repaired(NamedTuple):
    """By day: the `cost` that these `vehicles`, and this `flow` on the `paths`, attain."""

    cost: Floats
    vehicles: Floats
    flow: Floats
    paths: Paths

    def flows(self, lp: DayLP, day: int) -> Flows:
        network, paths, flow = lp.service.network, self.paths, self.flow[day]
        travellers, used = np.empty(len(lp.legs)), paths.served & (flow > 0)
        travellers[lp.legs] = flow @ paths.legs
        arrivals, rows = np.zeros((network.instants, network.goals)), paths.rows[used]
        np.add.at(arrivals, (rows[:, ARRIVAL], network.trip_goal[paths.trip[used]]), flow[used])
        legs, unserved = np.append(lp.legs, -1)[rows[:, LEGS:]], flow[~paths.served].sum()
        return Flows(self.vehicles[day], travellers, arrivals, unserved, legs, flow[used])


def repaired(block: Block, capacity: Floats, timetables: Floats) -> Repaired:
    """With SAVs balanced and within each arc's `capacity`, and the buses of the `timetables`.

    Both have a row for each day. Travellers who are then left with no seat go unserved.
    """
    lp, paths, moves = block.lp, block.paths, block.lp.service.network.moves
    point, demand, starts = block.polished(), block.setting.demand, paths.first[:-1]
    flow = point.flow.astype(float)
    total = np.add.reduceat(flow, starts)
    flow *= (demand / np.where(total > 0, total, 1))[paths.trip]
    riders = paths.legs.T @ flow
    savs = np.ascontiguousarray((point.values + lp.load.T @ riders)[:moves])
    feasible_savs(lp.net, savs, capacity.T.copy())
    vehicles = np.vstack([savs, timetables.T[moves:]])

    seats, seat = -(lp.service.vehicles.matrix[lp.service.seats] @ vehicles), lp.seat
    wanted = np.zeros((len(seats) + 1, riders.shape[1]))
    np.add.at(wanted, seat, riders)
    seated, short = np.ones_like(wanted), np.nonzero(wanted[:-1] > seats)
    seated[short] = seats[short].clip(0) / wanted[short]
    by_leg = seated[seat[paths.legs.indices]]
    flow[paths.served] *= np.minimum.reduceat(by_leg, paths.legs.indptr[:-1][paths.served])

    flow[starts] = 0
    left = demand - np.add.reduceat(flow, starts)
    flow[starts] = left * (left > _ROUNDING * demand)
    cost = (paths.end_cost + paths.legs @ lp.leg_cost) @ flow + lp.service.vehicles.cost @ vehicles
    return Repaired(cost, vehicles.T, flow.T, paths)
