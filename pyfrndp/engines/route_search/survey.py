"""A first look at each day: the best of all fractional designs, at the design pool's demands."""

from collections.abc import Iterator

import numpy as np

from pyfrndp.engines.bus_days.parameters import ACCURACY
from pyfrndp.engines.route_search.box_solver import BoxSolver, Relaxed, widened
from pyfrndp.engines.route_search.design_pool import DesignPool, spread
from pyfrndp.engines.route_search.pooled_day import PooledDays
from pyfrndp.engines.route_search.warm_days import HALVES, in_halves
from pyfrndp.models.day.path_lp import Duals
from pyfrndp.models.periods import period_of
from pyfrndp.program.oracle import Answer
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import WIDTH
from pyfrndp.support.workers import Workers


class Survey:
    """One of the `solvers` takes each pooled day without linking rows, and the other with them."""

    def __init__(self, pool: DesignPool, workers: Workers) -> None:
        self._moves, self.days = pool.moves, PooledDays(pool.moves.relaxation)
        self.solvers = [BoxSolver(self.days) for _ in range(HALVES)]
        terms = [node.day for node in pool.graph.nodes if node.day]
        self._period = {term.pool: period_of(term.index) for term in terms}
        # By pooled day, demands by group that cover those of all its periods.
        covered: list[list[Floats]] = [[] for _ in self.days.days]
        for own, period in self._period.items():
            covered[self.days.number[period]].append(pool.days[own].points)
        self._points = [_demands(np.vstack(points)) for points in covered]

        def solve(solver: BoxSolver, task: tuple[bool, int]) -> Relaxed:
            linked, points = task[0], self._points[task[1]]
            scales = points[np.arange(WIDTH) % len(points)][:, pool.moves.process.days.group]
            relaxed = solver.solve(self.days.everything(), task[1], scales, ACCURACY.finest, linked)
            assert relaxed
            return relaxed

        tasks = [(linked, day) for linked in (False, True) for day in range(len(self._points))]
        solved = in_halves(solve, self.solvers, tasks, workers)
        self._plain, self._linked = solved[: len(self._points)], solved[len(self._points) :]

    def tangents(self) -> list[Floats]:
        """By pooled day, as a `Box` of all designs has them."""
        pairs = zip(self._plain, self._linked, strict=True)
        return [np.vstack([plain.tangents(), linked.tangents()]) for plain, linked in pairs]

    def answers(self) -> Iterator[tuple[int, Answer]]:
        """Cuts for the days of the relaxation, each with its pool."""
        for pool, period in self._period.items():
            day, weight = self.days.number[period], self.days.weight[period]
            oracle, cuts = self._moves.relaxation.oracles[period], self._plain[day].cuts
            shares = np.ones(len(oracle.service.limits.vehicle))
            for lane in range(len(self._points[day])):
                duals = Duals(weight * cuts.prices[lane], weight * cuts.gains[lane])
                yield pool, oracle.answer(np.nan, duals, shares)

    def designs(self, pool: int, demand: Floats) -> list[Floats]:
        """The best fractional designs at the demands nearest to this one."""
        day = self.days.number[self._period[pool]]
        nearest = np.square(self._points[day] - demand).sum(axis=1).argsort(kind="stable")[:3]
        return [own[day].designs[k] for own in (self._plain, self._linked) for k in nearest]


def _demands(points: Floats) -> Floats:
    """At most a block's worth of these and, for one group, of those that widen their range."""
    if points.shape[1] == 1:
        wide = np.linspace(*widened(points.min(), points.max()), WIDTH - 1)
        points = np.append(points, wide[(wide < points.min()) | (wide > points.max())])[:, None]
    return spread(points, WIDTH)
