"""The trees as one LP, solved in rounds: new paths and step sizes, and then a run of PDHG."""

import time
from collections.abc import Sequence
from functools import partial

import numpy as np

from pyfrndp.engines.trees.designs import designs_of, set_design_steps, tail_limits
from pyfrndp.engines.trees.forest import Forest
from pyfrndp.engines.trees.lanes import Singles, to_days, to_lanes, zeros
from pyfrndp.engines.trees.layout import Layout, costs_of, sum_by_arc
from pyfrndp.engines.trees.paths import Paths, renewed
from pyfrndp.engines.trees.pdhg import COUNTERS, Days, DayVariable, Designs, iterate
from pyfrndp.engines.trees.solution import Solution
from pyfrndp.engines.trees.steps import dual_sizes, raised_to_tolls, set_day_steps
from pyfrndp.engines.trees.trees import mean_by
from pyfrndp.engines.trees.weights import Weights
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import OutOfTime, Workers

# Ctrl-C and the time limit are looked at after this many moves and rides: a part of a second.
_WORK = 20_000_000


class Solver:
    """`solution` is the latest iterate. After a round, `held` is its capacity by (node, arc)."""

    def __init__(
        self,
        model: SavModel,
        graph: PolicyGraph,
        net: Layout,
        forest: Forest,
        start: Solution,
        workers: Workers,
    ) -> None:
        self._model, self._net, self._forest, self._workers = model, net, forest, workers
        self.costs = costs_of(model, forest.day_period)
        self.tail_limits = tail_limits(graph)[forest.period]
        self.solution = start.moved_to(forest, workers)
        self._dual_sizes = dual_sizes(model)
        moves, spots = len(net.arc), len(net.onward)
        self._space = [zeros(forest.blocks, n) for n in (moves, moves, spots, moves, moves, spots)]
        self._trip_price = zeros(forest.blocks, len(net.trip_origin))
        self._search_seconds = 0.0

    def round(self, weights: Sequence[Weights], steps: int, tolerance: float) -> None:
        """`weights` has every layer of every tree, and `tolerance` is for `renewed`."""
        forest, old = self._forest, self.solution
        scales = forest.padded(np.vstack([layer.scales for layer in weights]))
        designs = designs_of(self._model, forest, old, weights, self.tail_limits)
        days, paths, busy = self.prepare(designs, scales, tolerance)
        self.run(days, designs, steps)

        flows = np.split(days.flow.now, days.first[1:, 0])
        self.solution = old._replace(
            paths=[own._replace(flow=flow) for own, flow in zip(paths, flows, strict=True)],
            empty=days.empty.now,
            toll=days.toll.now,
            potential=days.potential.now,
            scales=scales,
            busy=busy,
            capacity=designs.capacity.now[forest.design],
            rent=designs.rent.now * (designs.row_weight / designs.chance)[:, None],
            tail_weight=designs.tail_weight.now,
            quantile=designs.quantile.now[forest.parent],
            budget_price=designs.budget_price.now
            * (designs.budget_weight / designs.chance)[:, None],
        )
        self.held = mean_by(forest.node, designs.share, self.solution.capacity)
        self.held[0] = designs.initial

    def prepare(
        self, designs: Designs, scales: Floats, tolerance: float
    ) -> tuple[Days, list[Paths], Floats]:
        """Renew the paths, and set every step size. Also return the new `Solution.busy`."""
        net, forest, old = self._net, self._forest, self.solution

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

    def _check_time(self, needed: float = 0.0) -> None:
        if self._workers.seconds_left() <= needed:
            raise OutOfTime

    def _days(self, paths: Sequence[Paths], scales: Floats) -> Days:
        net, old, blocks, arcs = self._net, self.solution, len(paths), self._model.network.arcs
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
