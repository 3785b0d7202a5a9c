"""The days of given routes: with fractional buses, with whole ones, and with a given timetable."""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.bus_days.block import Block, Progress, first_within
from pyfrndp.engines.bus_days.day_lp import DayLP
from pyfrndp.engines.bus_days.repair import Repaired, repaired
from pyfrndp.models.brt.rounding import Rounding
from pyfrndp.models.brt.timetable import BusOracle
from pyfrndp.models.day.path_lp import Flows
from pyfrndp.models.day.service import Limits
from pyfrndp.program.assembly import Assembly
from pyfrndp.rules.days import distinct
from pyfrndp.support.arrays import Floats

# A flow of buses that is this near to a whole number is taken for one.
_TRACE = 0.03
# As a share of the accuracy, what the solver leaves of each capacity for its errors to fit in.
_RESERVE = 0.5


class Scheduled(NamedTuple):
    """A day's timetable, an estimate of its cost, and that cost's slope in each scale of demand."""

    timetable: Floats
    cost: float
    prices: Floats


class Operated(NamedTuple):
    """A cost that the `flows` attain, its slopes as in `Scheduled`, and tolls by vehicle column."""

    cost: float
    prices: Floats
    flows: Flows
    tolls: Floats


class BusDays:
    """Its methods take a row of `designs` and of `scales` for each of 16 days.

    Their costs are solved to within a share `accuracy` of their sum.
    """

    def __init__(self, oracle: BusOracle, accuracy: float) -> None:
        self._accuracy = accuracy
        self._service, self._layout = service, layout = oracle.service, oracle.layout
        network, roads = service.network, Assembly()
        # The block's design is just the capacity that the lanes leave on each arc.
        roads.columns(network.arcs, upper=self._capacity(service.room(layout.no_routes())[0]))
        ones, zeros = np.ones(network.moves), np.zeros(network.moves)
        limits = Limits(np.arange(network.moves), network.move_arc, ones, zeros)
        by_arc = replace(service, limits=limits, parts=network.arcs)
        self._block = Block(DayLP(by_arc, roads.finish(), layout))

    def relaxed(self, designs: Floats, scales: Floats, enough: Floats) -> Floats:
        """Estimates of the costs with fractional buses. They are rough once they pass `enough`."""
        room = self._room(designs)
        return self._solved(0 * room, room, self._capacity(room), scales, enough).cost

    def scheduled(self, designs: Floats, scales: Floats) -> list[Scheduled]:
        room, block = self._room(designs), self._block
        capacity = self._capacity(room)
        prices = self._solved(0 * room, room, capacity, scales).cuts.prices
        relaxed = zip(designs, block.point.values[block.lp.vehicles].T.astype(float), strict=True)
        days = [Rounding(self._layout, *day, _TRACE * block.lp.fill) for day in relaxed]
        while any(day.trial is not None for day in days):
            trials = np.array([day.timetable if day.trial is None else day.trial for day in days])
            made = self._solved(trials, trials, capacity, scales)
            # Nobody may take a bus that does not run, so its seats have no price.
            gains = np.where(trials > 0, made.cuts.gains, np.inf)
            for day, cost, own in zip(days, made.cost, gains, strict=True):
                if day.trial is not None:
                    day.take(cost, own)
        return [Scheduled(d.timetable, d.cost, own) for d, own in zip(days, prices, strict=True)]

    def operated(self, designs: Floats, scales: Floats, timetables: Floats) -> list[Operated]:
        capacity, block = self._capacity(self._room(designs)), self._block
        buses, roads = ((1 - _RESERVE * self._accuracy) * most for most in (timetables, capacity))
        costs, best = np.full(len(scales), np.inf), dict[int, Repaired]()
        rounds = block.solve(*self._bounds(buses, buses, roads), scales)
        for next_round in rounds:
            # A repair takes as long as three rounds, so it waits until the estimates are good.
            progress = first_within(chain([next_round], rounds), self._accuracy)
            made = repaired(block, capacity, timetables)
            best |= dict.fromkeys(np.flatnonzero(made.cost < costs).tolist(), made)
            costs = np.minimum(costs, made.cost)
            if costs.sum() <= (1 + self._accuracy) * progress.bound.sum():
                break
        prices, tolls = progress.cuts.prices, np.maximum(progress.cuts.gains, 0)
        return [
            Operated(costs[day], prices[day], best[day].flows(block.lp, day), tolls[day])
            for day in range(len(costs))
        ]

    def _room(self, designs: Floats) -> Floats:
        """By (day, vehicle)."""
        first, repeat = distinct(designs)
        return np.array([self._service.room(design)[0] for design in designs[first]])[repeat]

    def _capacity(self, room: Floats) -> Floats:
        network = self._service.network
        capacity = np.zeros((*room.shape[:-1], network.arcs))
        capacity[..., network.move_arc] = room[..., : network.moves]
        return capacity

    def _bounds(self, fewest: Floats, most: Floats, capacity: Floats) -> tuple[Floats, Floats]:
        """Of the block's columns, from those of the buses among all vehicles."""
        lower, upper = np.hstack([fewest, capacity]), np.hstack([most, capacity])
        lower[:, : self._service.network.moves], upper[:, : self._service.network.moves] = 0, np.inf
        return lower, upper

    def _solved(
        self,
        fewest: Floats,
        most: Floats,
        capacity: Floats,
        scales: Floats,
        enough: Floats | float = np.inf,
    ) -> Progress:
        rounds = self._block.solve(*self._bounds(fewest, most, capacity), scales)
        return first_within(rounds, self._accuracy, enough)
