"""Bounds on the days of a schedule: capacities that are fixed for each period.

With one group and common shocks, a period's day is then a convex function of one number, the scale
of demand. So a few days a period give chords above it and tangents below. The risk of all later
days is likewise convex in the demand level, and one pass back over a grid of levels bounds it both
ways. That takes far fewer days than the two trees do.
"""

from typing import NamedTuple

import numpy as np

from pyfrndp.case.shocks import Slopes
from pyfrndp.engines.trees.shocks import Shocks, terms
from pyfrndp.engines.trees.solution import TreeSolution
from pyfrndp.engines.trees.timed.fixed_days import FixedDays
from pyfrndp.engines.trees.trees import tree_shocks
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.static.model import StaticModel
from pyfrndp.program.measures import Measure
from pyfrndp.program.oracle import Answer
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Risk
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# Each try solves so many days a period, until the gap is met. The grid has so many levels.
_DAYS, _LEVELS = (8, 16, 32), 129
# The days are solved to this share of the gap.
_SHARE = 0.5


def schedule_suits(model: CapacityModel) -> bool:
    """Small days are quick enough for the other methods, which can be exact."""
    small = model.network.is_small if isinstance(model, StaticModel) else model.small_days
    normal = model.case.uncertainty.distribution == "normal" and model.program.continuous
    return len(model.network.days.group) == 1 and not (small or normal)


class _Lines(NamedTuple):
    """A convex function at rising `points`: its `values` from above, and cuts from below."""

    points: Floats
    values: Floats
    constants: Floats
    slopes: Floats

    def above(self, at: Floats) -> Floats:
        return np.interp(at, self.points, self.values)

    def below(self, at: Floats) -> tuple[Floats, Floats]:
        """With the slopes there."""
        best = (self.constants + at[..., None] * self.slopes).argmax(axis=-1)
        return self.constants[best] + at * self.slopes[best], self.slopes[best]


class ScheduleBounds:
    """`capacity` is by (period, arc). A `start` may differ in its prices and capacities."""

    def __init__(
        self,
        model: CapacityModel,
        capacity: Floats,
        workers: Workers,
        start: "ScheduleBounds | None" = None,
    ) -> None:
        self._model, self._capacity, self._workers = model, capacity, workers
        self._solution: TreeSolution | None = start._solution if start else None
        self._tries: tuple[int, ...] = start._tries if start else _DAYS
        self._days: list[_Lines] = []

    def bounds(self, risk: Risk, gap: float, *, refine: bool = True) -> tuple[float, float]:
        """On the risk of all the days. Building costs the same on every path, so it just adds."""
        model, process = self._model, self._model.process
        graph, ones = (
            policy_graph(model.program, risk, tuned=True),
            np.ones((len(model.periods), 1)),
        )
        lower, upper = (
            tree_shocks(model, graph, side, Slopes(ones, ones)) for side in (False, True)
        )
        levels, ends = list[Floats](), np.ones(2)
        for period, (growth, _) in enumerate(upper):
            ends = process.transition(period).level(ends[:, None], _ends(growth)[:, None])[:, 0]
            levels.append(np.linspace(ends[0], ends[1], _LEVELS))
        ranges = np.array(
            [
                (own[[0, -1]] + _ends(daily)).clip(0)
                for own, (_, daily) in zip(levels, upper, strict=True)
            ]
        )
        while True:
            self._days = self._days or self._solved(
                np.linspace(ranges[:, 0], ranges[:, 1], self._tries[0], axis=1), gap
            )
            later = None
            for period in reversed(model.periods):
                grid, measure = levels[period], terms(graph, period)[1].measure
                parts = _risk(self._days[period], measure, grid, lower[period][1], upper[period][1])
                if later:
                    step, measure = (
                        process.transition(period + 1),
                        terms(graph, period + 1)[0].measure,
                    )
                    trend = step.level(grid[:, None], np.zeros(1))[:, 0]
                    onward = _risk(
                        later, measure, trend, lower[period + 1][0], upper[period + 1][0]
                    )
                    parts += onward * np.append([1, 1], step.kept)[:, None]
                later = _Lines(grid, parts[0], parts[1] - parts[2] * grid, parts[2])
            low, high = float(parts[1, 0]), float(parts[0, 0])
            if high - low <= gap * low or not (refine and self._tries[1:]):
                return low, max(high, low)
            self._tries, self._days = self._tries[1:], []

    def _solved(self, scales: Floats, gap: float) -> list[_Lines]:
        """`scales` are by (period, day)."""
        model, periods = self._model, np.arange(len(scales)).repeat(scales.shape[1])
        states, none = (
            np.column_stack([self._capacity[periods], scales.ravel()]),
            np.zeros((len(periods), 1)),
        )
        if isinstance(model, SavModel):
            solver = FixedDays(model, periods, states, none, self._workers, self._solution)
            (costs, cuts), self._solution = (
                solver.solve(_SHARE * gap, np.ones(len(periods))),
                solver.solution,
            )
        else:
            assert isinstance(model, StaticModel)

            def in_series(period: int) -> list[Answer]:
                solver = model.oracles[period].solver()
                return [
                    solver.solve(state, none[0], _SHARE * gap / 2)
                    for state in states[periods == period]
                ]

            answers = [own for some in self._workers.map(in_series, model.periods) for own in some]
            costs, cuts = np.array([a.cost for a in answers]), np.array([a.cut for a in answers])
        constants = cuts[:, 0] + np.vecdot(cuts[:, 1:-2], states[:, :-1])
        return list(
            map(
                _Lines,
                scales,
                *(own.reshape(scales.shape) for own in (costs, constants, cuts[:, -1])),
            )
        )


def _ends(shocks: Shocks) -> Floats:
    return np.array([shocks.points.min(), shocks.points.max()])


def _risk(cost: _Lines, measure: Measure, at: Floats, lower: Shocks, upper: Shocks) -> Floats:
    """Of the cost after a shock to each of `at`: rows of its most, its least, and a slope."""
    least, slopes = cost.below(at[:, None] + lower.points.T)
    most = measure.values(cost.above(at[:, None] + upper.points.T), upper.chances)
    slope = np.vecdot(measure.weights(least, lower.chances), slopes)
    return np.array([most, measure.values(least, lower.chances), slope])
