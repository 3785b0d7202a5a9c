"""A lower bound that sees whole routes, by branch and bound on the design.

The designs are split into boxes. A box's relaxed day is convex in the demand, so its tangents bound
it at every demand, and `box_values` turns them into a bound on the whole plan. Each round goes to
the boxes and demands that hold that bound down, and adds tangents there or splits the box.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyfrndp.engines.route_search.box_values import BoxProgram, BoxValues, BoxVisit, Valued
from pyfrndp.engines.route_search.boxes import Box
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.pooled_day import ANY_LANE, KINDS, BoxSolver, PooledDays, Relaxed
from pyfrndp.engines.route_search.warm_days import HALVES, in_halves
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# A round works on this share of the boxes, within these limits.
_SHARE, _FEWEST, _MOST = 0.15, 8, 50
# The mean rank of a box that a path takes, as a share of the boxes that a round works on.
_BREADTH = 0.2
# As shares of a day's cost: what a first split on a lane is hoped to gain, and any split at least.
_FIRST_HOPE, _SLIGHT = 1e-3, 1e-7
_WHOLE = 1e-6


class Branching:
    """For a case with one demand group. It goes on from an earlier run's `boxes`, if any."""

    def __init__(
        self,
        graph: PolicyGraph,
        moves: RouteMoves,
        boxes: Sequence[Box],
        random: np.random.Generator,
        workers: Workers,
    ) -> None:
        self._days = days = PooledDays(moves.relaxation)
        self._program, self._random, self._workers = BoxProgram(graph, moves, days), random, workers
        self._solvers = [BoxSolver(days) for _ in range(HALVES)]
        # Pseudo-costs: by (down or up, kind of column): summed gains for a unit, and their count.
        self._gains, self._counts = np.zeros((2, 2, KINDS))
        starts = boxes or [days.everything()]
        surveys = [self._surveyed(day) for day in range(len(days.days))]
        self._first = [np.array([relaxed.tangent for relaxed in own]) for own in surveys]
        self.first_designs = [relaxed.design for own in surveys for relaxed in own]
        for day, first in enumerate(self._first):
            starts = [box.with_tangents(day, first) for box in starts]
        self._boxes = workers.map(self._program.valued, starts)
        self._values = BoxValues(self._program, self._boxes)

    @property
    def bound(self) -> float:
        return self._values.bound

    @property
    def boxes(self) -> list[Box]:
        return [box for box, _ in self._boxes]

    def refine(self) -> None:
        """One round."""
        count = int(np.clip(_SHARE * len(self._boxes), _FEWEST, _MOST))
        visits: dict[int, list[BoxVisit]] = defaultdict(list)
        for _ in range(count):
            for visit in self._values.path(self._random, _BREADTH * count):
                visits[visit.place].append(visit)
        # A box stands beside those that were split from it, whose LPs are much like its own.
        places = sorted(sorted(visits, key=lambda place: -len(visits[place]))[:count])
        chosen = [visits[place][self._random.integers(len(visits[place]))] for place in places]

        def work(solver: BoxSolver, visit: BoxVisit) -> tuple[list[Valued], Floats]:
            parts, gains = self._refined(solver, visit)
            return list(map(self._program.valued, parts)), gains

        done = in_halves(work, self._solvers, chosen, self._workers)
        parts = {place: own for place, (own, _) in zip(places, done, strict=True)}
        for _, gains in done:
            self._gains += np.nan_to_num(gains)
            self._counts += ~np.isnan(gains)
        self._boxes = [new for k, old in enumerate(self._boxes) for new in parts.get(k, [old])]
        self._values = BoxValues(self._program, self._boxes)

    def _surveyed(self, day: int) -> list[Relaxed]:
        """The best of all fractional designs, at even quantiles of the day's demand."""
        program, everything = self._program, self._days.everything()
        reached = np.concatenate(
            [
                program.moves.demands(grid[:, None, None], term.stage.outcomes).clip(0).ravel()
                for grid, term, number in zip(
                    program.grids, program.day_terms, self._days.number, strict=True
                )
                if number == day
            ]
        )
        count = program.moves.effort.tangents
        demands = np.unique(np.quantile(reached, (np.arange(count) + 0.5) / count))

        # Each half begins at an end, and so leaves its LP at a usual demand.
        low, high = np.array_split(demands, HALVES)
        solved = in_halves(
            lambda solver, demand: solver.solve(everything, day, demand),
            self._solvers,
            [*low, *high[::-1]],
            self._workers,
        )
        return [relaxed for relaxed in solved if relaxed]

    def _refined(self, solver: BoxSolver, visit: BoxVisit) -> tuple[list[Box], Floats]:
        """Add a tangent, and split the box if that is likely to gain more than the tangent did.

        Also return what the split gained for a unit of its column, down and up.
        """
        (place, day, demand), gains = visit, np.full_like(self._gains, np.nan)
        box = self._boxes[place].box
        if not (relaxed := solver.solve(box, day, demand)):
            return [self._priced_out(box, day)], gains
        rise, box = relaxed.cost - box.height(day, demand), box.with_tangents(day, relaxed.tangent)
        column, below, hope = self._best_split(box, relaxed)
        if not hope or rise > hope:
            return [box], gains
        parts, count = [], relaxed.design[column] * self._days.steps[column]
        for side in (0, 1):
            upper, lower = ends = np.array([box.upper, box.lower])
            ends[side, column] = (below + side) / self._days.steps[column]
            part = replace(box, lower=lower, upper=upper)
            if solved := solver.solve(part, day, demand):
                parts.append(part.with_tangents(day, solved.tangent))
                if (distance := abs(below + side - count)) > _WHOLE:
                    gain = max(solved.cost - relaxed.cost, 0) / distance
                    gains[side, self._days.kinds[column]] = gain
            elif len(self._days.days) > 1:
                parts.append(self._priced_out(part, day))
        return parts, gains

    def _best_split(self, box: Box, relaxed: Relaxed) -> tuple[int, float, float]:
        """A column, the whole count after which to split it, and the gain to be hoped for.

        A whole design may suit only this demand, so its lanes are then split off one by one.
        """
        counts = relaxed.design * self._days.steps
        below = np.floor(counts + _WHOLE)
        distances = np.array([counts - below, below + 1 - counts]) * (counts - below > _WHOLE)
        # A lane's road space is a fixed charge, which the relaxation dodges most. It goes first.
        gains = self._gains + relaxed.cost * _FIRST_HOPE * (np.arange(KINDS) == ANY_LANE)
        rates = (gains / (self._counts + 1))[:, self._days.kinds] + _SLIGHT * (relaxed.cost or 1)
        if distances.any():
            hopes = rates * distances
            column = int(hopes.prod(axis=0).argmax())
            return column, below[column], hopes[:, column].mean()
        hopes = rates[0] * (below > box.lower * self._days.steps + _WHOLE)
        column = int(hopes.argmax())
        return column, below[column] - 1, hopes[column] / 2

    def _priced_out(self, box: Box, day: int) -> Box:
        """None of its designs can stand on that day, so any tangents hold there. These are high."""
        return box.with_tangents(day, 2 * self._first[day])
