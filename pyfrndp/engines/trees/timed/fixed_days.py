"""Many days on given capacities, solved together by the first-order method."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.design_steps import Designs
from pyfrndp.engines.trees.designs import with_sizes
from pyfrndp.engines.trees.forest import Forest
from pyfrndp.engines.trees.solution import TreeSolution
from pyfrndp.engines.trees.timed.repair import (
    LEFT_BEHIND,
    SAVS,
    Operation,
    feasible_operation,
    travellers_by_move,
)
from pyfrndp.engines.trees.timed.solver import TimedSolver
from pyfrndp.engines.trees.trees import Layer, Tree
from pyfrndp.engines.trees.weights import Weights
from pyfrndp.models.day.trips import TripPaths
from pyfrndp.models.report import Figures
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Mean
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.lanes import WIDTH, to_lanes
from pyfrndp.support.workers import Workers

# It gives up once the gap has not fallen by this share in so many iterations.
_PROGRESS, _PATIENCE = 0.25, 5


class SolvedDays(NamedTuple):
    """By day: a cost that is attained, and a cut as `DayOracle.answer` makes them."""

    costs: Floats
    cuts: Floats


class FixedDays(TimedSolver):
    """To the solver they are one tree, in which each day has a node whose capacity never moves.

    `states` are by day, as are the `periods` and the `shocks`. `start` is any earlier `solution`.
    """

    def __init__(
        self,
        model: SavModel,
        periods: Ints,
        states: Floats,
        shocks: Floats,
        workers: Workers,
        start: TreeSolution | None = None,
    ) -> None:
        capacity, levels = np.split(states, [model.network.arcs], axis=1)
        each, ones, none = np.arange(len(periods)), np.ones(len(periods)), np.empty(0)
        layer = Layer(levels, levels[:, 0], 0 * each, each, none, each, shocks, none)
        forest = Forest([Tree(True, (layer,), [])], model, WIDTH)
        forest.day_period = forest.padded(periods)
        forest.day_traits[:, 0] = forest.day_period
        graph = policy_graph(model.program, Mean(), tuned=True)
        super().__init__(model, graph, forest, start, workers)
        self.designs = self.designs._replace(capacity=capacity.copy())
        self._capacity, self._scales = (
            forest.padded(capacity),
            model.network.days.scales(levels, shocks),
        )
        self._weights = [Weights(none, none, none, none, ones, ones, ones, levels, self._scales)]

    def designs_under(self, weights: Sequence[Weights]) -> Designs:
        designs = super().designs_under(weights)
        return with_sizes(designs, 0 * designs.size)

    def solve(self, gap: float, weights: Floats) -> SolvedDays:
        """Until the weighted sums of the bounds are within a relative `gap`, or come no closer."""
        count, days, gaps = len(self._scales), self._model.network.days, [1.0]
        # Days are asked for in order, so a block's 16 need its flows worked out only once.
        self._last_block = lru_cache(1)(self._block_flows)
        costs, lows = np.full(count, np.inf), np.full(count, -np.inf)
        cuts = np.zeros(
            (count, 1 + self._capacity.shape[1] + days.group.max() + 1 + len(days.group))
        )
        while True:
            self.advance(self._weights, gaps[-1])
            self.cold = max(self.cold - 1, 0)
            if self.cold:
                continue
            self.needs(self._capacity)
            costs = np.minimum(costs, self._figures[:count, :SAVS].sum(axis=1))
            rents = self.rents()
            prices = self.prices(np.ones_like(rents)).demand[:count] * (self._scales > 0)
            low = np.vecdot(prices, self._scales) - np.vecdot(rents, self._capacity)[:count]
            cut = np.column_stack([0 * low, -rents[:count], days.by_group(prices), prices])
            cuts[low > lows], lows = cut[low > lows], np.maximum(lows, low)
            gaps.append(1 - float(weights @ lows / (weights @ costs)) if costs.any() else 0.0)
            slow = len(gaps) > _PATIENCE + 1 and gaps[-1] > (1 - _PROGRESS) * gaps[-1 - _PATIENCE]
            if gaps[-1] <= gap or slow:
                return SolvedDays(costs, cuts)

    def figures_of(self, day: int) -> Figures:
        """As a simulation has them. This and the next two follow `solve`."""
        own, report = self._figures[day], self._model.report
        figures = {"fleet": own[SAVS], "unserved": own[LEFT_BEHIND], "cost": own[:SAVS]}
        if report.has_lengths:
            figures |= report.distances(*report.loaded_and_empty(*self._flows(day)))
        return figures

    def details_of(self, day: int) -> Figures:
        (block, lane), report = divmod(day, WIDTH), self._model.report
        tolls = self.days.toll[block][:, lane].astype(float)
        return report.flows(*self._flows(day)) | report.tolls(tolls)

    def paths_of(self, day: int) -> TripPaths:
        block, lane = divmod(day, WIDTH)
        paths, travellers = self.days.paths[block], self._operation(block).flow[:, lane]
        trip = np.arange(self._model.network.trips).repeat(np.diff(paths.first))
        path = np.arange(len(trip)).repeat(np.diff(paths.start))
        return TripPaths(
            trip, travellers, paths.arrival.astype(np.intp), path, paths.rides.astype(np.intp)
        )

    def _flows(self, day: int) -> tuple[Floats, Floats]:
        """SAVs and travellers, by move."""
        block, lane = divmod(day, WIDTH)
        savs, travellers = self._last_block(block)
        return savs[:, lane], travellers[:, lane]

    def _block_flows(self, block: int) -> tuple[Floats, Floats]:
        made = self._operation(block)
        return made.savs, travellers_by_move(self._net, self.days.paths[block], made.flow)

    def _operation(self, block: int) -> Operation:
        lanes, days = slice(block * WIDTH, (block + 1) * WIDTH), self.days
        [demand] = to_lanes(self._model.network.demand_at(days.scales[lanes]), float)
        [room] = to_lanes(self._capacity[lanes], float)
        return feasible_operation(
            self._net, self.costs.block(block), days.paths[block], days.empty[block], demand, room
        )
