"""The trees as one LP, solved in rounds: new paths and step sizes, and then a run of PDHG."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pyfrndp.engines.trees.budgets import reserve_below
from pyfrndp.engines.trees.design_steps import Designs
from pyfrndp.engines.trees.designs import day_chances, designs_of, set_design_steps, with_sizes
from pyfrndp.engines.trees.parameters import SIZES, TIMED
from pyfrndp.engines.trees.solver import DayPrices, SolvedTree, Solver
from pyfrndp.engines.trees.timed.checking import fits
from pyfrndp.engines.trees.timed.iterate import Iterate
from pyfrndp.engines.trees.timed.layout import costs_of, layout_of, sum_by_arc
from pyfrndp.engines.trees.timed.operation import BlendedDays
from pyfrndp.engines.trees.timed.paths import Paths, renewed
from pyfrndp.engines.trees.timed.pdhg import COUNTERS, Days, DayVariable, iterate
from pyfrndp.engines.trees.timed.repair import demand_prices, feasible_operation
from pyfrndp.engines.trees.timed.steps import dual_sizes, raised_to_tolls, set_day_steps
from pyfrndp.engines.trees.trees import mean_by
from pyfrndp.engines.trees.weights import Weights
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.kernels import compile_beside
from pyfrndp.support.lanes import WIDTH, Singles, to_days, to_lanes, zeros

# Ctrl-C and the time limit are looked at after this many moves and rides: a part of a second.
_WORK = 20_000_000


class TimedSolver(Solver[SavModel, Iterate]):
    cold_iterations, width = 4, WIDTH

    def _start(self, old: Iterate | None, nearest: Ints) -> None:
        model, forest = self._model, self._forest
        self._net = net = layout_of(model.network)
        self.costs = costs_of(model, forest.day_period)
        self.days = (old or Iterate.cold(model.network)).taken(nearest, self._workers)
        self._dual_sizes = dual_sizes(model)
        moves, spots = len(net.arc), len(net.onward)
        self._space = [zeros(forest.blocks, n) for n in (moves, moves, spots, moves, moves, spots)]
        self._trip_price = zeros(forest.blocks, len(net.trip_origin))
        self._search_seconds = 0.0

    def advance(self, weights: Sequence[Weights], gap: float) -> None:
        """The wider the gap, the fewer paths are kept."""
        tolerance = float(np.clip(TIMED.path_share * gap, *TIMED.path_tolerance))
        for steps in TIMED.cold_rounds if self.cold else TIMED.rounds:
            self._round(weights, steps, tolerance)

    def _round(self, weights: Sequence[Weights], steps: int, tolerance: float) -> None:
        scales = self._forest.padded(np.vstack([layer.scales for layer in weights]))
        designs = self.designs_under(weights)
        days, paths, busy = self.prepare(designs, scales, tolerance)
        self.run(days, designs, steps)

        flows = np.split(days.flow.now, days.first[1:, 0])
        self.days = self.days._replace(
            paths=[own._replace(flow=flow) for own, flow in zip(paths, flows, strict=True)],
            empty=days.empty.now,
            toll=days.toll.now,
            potential=days.potential.now,
            scales=scales,
            busy=busy,
        )
        self._keep(designs)

    def designs_under(self, weights: Sequence[Weights]) -> Designs:
        """A capacity moves on the scale of what has been added to it, and of its traffic."""
        building, forest = self._model.building, self._forest
        designs = designs_of(building, forest, self.designs, weights, self.tail_limits)
        busy = mean_by(forest.day_node, day_chances(forest, weights), self.days.busy)
        busy = mean_by(forest.design, designs.chance, busy[forest.node])
        size = np.maximum(designs.capacity.start - building.initial, 0) + SIZES.capacity * busy
        return with_sizes(designs, size * (building.schedule is None))

    def prepare(
        self, designs: Designs, scales: Floats, tolerance: float
    ) -> tuple[Days, list[Paths], Floats]:
        """Renew the paths, and set every step size. Also return the new `Iterate.busy`."""
        net, forest, old = self._net, self._forest, self.days

        def renew(block: int) -> Paths:
            # A search can't be cut short, and in a large city takes seconds.
            self._check_time(needed=self._search_seconds)
            started, duals = time.monotonic(), (old.toll[block], old.potential[block])
            paths = renewed(net, self.costs.block(block), old.paths[block], *duals, tolerance)
            # The first search of a process may also have compiled the kernel.
            self._search_seconds = (time.monotonic() - started) * (old.paths[block].rides.size > 0)
            return paths

        paths = self._workers.map(renew, range(forest.blocks))
        days = self._days(paths, scales)
        sizes = to_lanes(designs.node_size[forest.day_node], float)

        def set_steps(block: int) -> tuple[Floats, Floats]:
            costs, own = self.costs.block(block), paths[block]
            duals = raised_to_tolls(self._dual_sizes, old.toll[block])
            return set_day_steps(net, costs, days, block, own, sizes[block], duals)

        busy, tolls = zip(*self._workers.map(set_steps, range(forest.blocks)), strict=True)
        set_design_steps(designs, to_days(np.array(tolls)))
        return days, paths, to_days(np.array(busy))

    def run(self, days: Days, designs: Designs, steps: int) -> None:
        blocks = self._forest.blocks
        at_once = 1 + _WORK // (len(days.rides) + blocks * len(self._net.arc))
        for first in range(0, steps, at_once):
            self._check_time()
            part = first, min(first + at_once, steps), steps, np.zeros(COUNTERS, np.int64)
            task = partial(iterate, self._net, days, designs, *part)
            self._workers.run(*[task] * min(self._workers.count, blocks))

    def rents(self) -> Floats:
        blocks = -(-self._forest.spans[0][-1].days.stop // WIDTH)
        return to_days(sum_by_arc(self._net, self.days.toll[:blocks]))

    def prices(self, factors: Floats) -> DayPrices:
        by_block, (_, _, toll, potential, *_) = to_lanes(factors, float), self.days

        def price(b: int) -> Floats:
            return demand_prices(self._net, self.costs.block(b), toll[b], by_block[b], potential[b])

        by_trip = to_days(np.array(self._workers.map(price, range(len(by_block)))))
        return DayPrices(np.zeros(len(factors)), self._model.network.prices_of(by_trip))

    def needs(self, most: Floats) -> list[Floats]:
        """Capacity that the solver holds and no day uses may be its error.

        But it may also be bought early on purpose, ahead of a rise in price or to even out costs
        under ECRM.
        """
        forest = self._forest
        self._used, wanted, self._figures = self._operated(most)
        reserve = reserve_below(most, self.days.reserve, wanted)
        self.days = self.days._replace(reserve=reserve * forest.day_upper[:, None])
        held = np.minimum(self.held[forest.day_node], self._model.building.most)
        return [self._used, np.maximum(self._used, held)]

    def figures(self, capacity: list[Floats]) -> Floats:
        most = self._forest.by_upper_day(capacity, self._used.copy())
        return self._operated(most)[2] if (self._used > most).any() else self._figures

    def _operated(self, most: Floats) -> list[Floats]:
        """The upper tree's days within `most`: `used`, `wanted` and `figures`, all by day."""
        network, days, room = self._model.network, self.days, to_lanes(most, float)
        demand = to_lanes(network.demand_at(days.scales), float)
        first = self._forest.spans[-1][0].days.start // WIDTH

        def operate(b: int) -> Floats:
            day = self.costs.block(b), days.paths[b], days.empty[b], demand[b], room[b]
            made = feasible_operation(self._net, *day)
            return np.vstack([made.used, made.wanted, made.figures])

        found = to_days(np.array(self._workers.map(operate, range(first, self._forest.blocks))))
        found = np.pad(found, ((first * WIDTH, 0), (0, 0)))
        return np.split(found, [network.arcs, 2 * network.arcs], axis=1)

    @staticmethod
    def compile_ahead() -> None:
        compile_beside(iterate, f"{__package__}.precompile")

    @staticmethod
    def first_prices(model: SavModel) -> Floats:
        """Those of an empty network."""
        net, costs = layout_of(model.network), costs_of(model, np.zeros(WIDTH, int)).block(0)
        factors = np.ones((model.network.arcs, WIDTH))
        prices = demand_prices(net, costs, zeros(len(net.arc)), factors, zeros(len(net.onward)))
        return np.tile(prices[:, 0] @ model.network.trip_demand, (len(model.periods), 1))

    @staticmethod
    def operation(model: SavModel, solved: SolvedTree) -> BlendedDays:
        return BlendedDays(model, solved)

    @staticmethod
    def document(days: Iterate) -> dict[str, Any]:
        return days._asdict() | {"paths": [own._asdict() for own in days.paths]}

    @staticmethod
    def read(document: Mapping[str, Any], model: SavModel, count: int) -> Iterate:
        days = Iterate(**{**document, "paths": [Paths(**own) for own in document["paths"]]})
        if not fits(days, model, count):
            raise ValueError
        return days

    def _days(self, paths: Sequence[Paths], scales: Floats) -> Days:
        net, old, blocks, arcs = self._net, self.days, len(paths), self._model.network.arcs
        counts = np.cumsum([0, *(len(own.arrival) for own in paths)])
        first = np.array([own.first for own in paths]) + counts[:-1, None]
        flow = np.concatenate([own.flow for own in paths], out=zeros(counts[-1]))
        empty_step, toll_step, potential_step, seat, savs, imbalance = self._space
        return Days(
            flow=_variable(flow, zeros(len(flow))),
            empty=_variable(old.empty, empty_step),
            toll=_variable(old.toll, toll_step),
            potential=_variable(old.potential, potential_step),
            first=first,
            start=np.concatenate([[0], *(np.diff(own.start) for own in paths)]).cumsum(),
            rides=np.concatenate([own.rides for own in paths]),
            path_cost=zeros(len(flow)),
            driving=self.costs.driving.astype(np.float32),
            fleet=self.costs.fleet.astype(np.float32),
            demand=to_lanes(self._model.network.demand_at(scales)),
            reserve=to_lanes(old.reserve),
            trip_price=self._trip_price,
            paid=to_days(sum_by_arc(net, old.toll)).astype(np.float32, order="C"),
            seat=seat,
            savs=savs,
            imbalance=imbalance,
            room=zeros(blocks, arcs),
            tolls=zeros(blocks, arcs),
            trial=zeros(blocks, np.diff(first).max(initial=0)),
        )


def _variable(start: Singles, step: Singles) -> DayVariable:
    now = zeros(*start.shape[:-1])
    now[:] = start
    return DayVariable(now, start, step)
