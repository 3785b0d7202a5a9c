"""Cuts that hold for whole routes only, by branch and bound on one day's design.

Let F(s) be the least cost of a day with the demand s, over all designs, with a price on each lane.
The designs are split into boxes, and each box's relaxation is convex in s, so its tangents bound
it at every demand. Any line `a + b s` below all the boxes then gives the cut

    a day's cost >= a + b s - price @ lanes,

and the best such lines form the lower convex hull of the boxes' corners.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.route_search.boxes import Box, lower_hull
from pyfrndp.engines.route_search.pooled_day import BoxSolver, PooledDay
from pyfrndp.program.oracle import Answer
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers

# A round refines this many boxes on each of this many LPs. Each LP keeps to a band of demand.
_BOXES, _BANDS = 8, 2
# A corner is exact if a whole design costs at most this share more.
_EXACT = 2e-5


class _Corner(NamedTuple):
    demand: float
    cost: float
    box: int


class Branching:
    """For the days of one pool, whose demand has one scale.

    It begins with tangents at the scales `usual`, and from an earlier run's `boxes` if any.
    """

    def __init__(
        self, day: PooledDay, usual: Floats, boxes: Sequence[Box], workers: Workers
    ) -> None:
        self._day, self._workers = day, workers
        self._solvers = [BoxSolver(day) for _ in range(_BANDS)]
        # Pseudo-costs: by (down or up, column), the summed gains for a unit, and their count.
        self._gains, self._counts = np.zeros((2, 2, len(day.lower)))

        def tangents(solver: BoxSolver, demands: Floats) -> list[Floats]:
            solved = (solver.solve(day.lower, day.upper, demand) for demand in demands)
            return [found.tangent for found in solved if found]

        # The last is far up, so that every box ends steeper than any cut need be.
        bands = np.array_split(np.append(usual[::2], 1.2 * usual.max()), _BANDS)
        tasks = (partial(tangents, *pair) for pair in zip(self._solvers, bands, strict=True))
        first = [line for band in workers.run(*tasks) for line in band]
        everything = Box(day.lower, day.upper, np.zeros((1, 2)))
        self.boxes = [box.with_tangents(first) for box in boxes or [everything]]

    def refine(self, demands: Floats) -> None:
        """Work on the boxes that hold the bound down at a few of these."""

        def work(solver: BoxSolver, band: list[_Corner]) -> list[tuple[list[Box], Floats]]:
            return [self._refined(solver, corner) for corner in sorted(band)]

        bands = self._lowest(np.array_split(np.sort(demands), _BANDS))
        tasks = (partial(work, *pair) for pair in zip(self._solvers, bands, strict=True))
        done = [result for band in self._workers.run(*tasks) for result in band]
        taken = {corner.box for band in bands for corner in band}
        self.boxes = [box for place, box in enumerate(self.boxes) if place not in taken]
        for boxes, gains in done:
            self.boxes += boxes
            self._gains += np.nan_to_num(gains)
            self._counts += ~np.isnan(gains)

    def cuts(self) -> list[Answer]:
        return [self._day.cut(*line) for line in self._hull()[0]]

    def _hull(self) -> tuple[Floats, Floats, Ints]:
        """Its lines, and all the corners with their boxes."""
        parts = [box.corners for box in self.boxes]
        points, owner = np.vstack(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))
        steepest = min(box.tangents[:, 1].max() for box in self.boxes)
        return lower_hull(points[:, :2], steepest), points, owner

    def _lowest(self, bands: list[Floats]) -> list[list[_Corner]]:
        """By band, corners of different boxes: for each demand, the lowest under its own cut."""
        (hull, points, owner), chosen = self._hull(), list[list[_Corner]]()
        exact = points[:, 2] > 0
        free = ~exact
        for band in bands:
            chosen.append([])
            for demand in band[np.linspace(0, len(band) - 1, _BOXES).astype(int)]:
                slope = hull[(hull @ [1, demand]).argmax(), 1]
                heights = points[:, 1] - slope * points[:, 0]
                corner = np.where(free, heights, np.inf).argmin()
                # Above an exact corner, no box matters.
                if free[corner] and heights[corner] <= heights[exact].min(initial=np.inf) + (
                    1e-9 * slope
                ):
                    chosen[-1].append(_Corner(points[corner, 0], points[corner, 1], owner[corner]))
                    free &= owner != owner[corner]
        return chosen

    def _refined(self, solver: BoxSolver, corner: _Corner) -> tuple[list[Box], Floats]:
        """Add a tangent at a corner, and split its box if that is likely to gain more.

        Also return what the split gained for a unit of its column, down and up.
        """
        box, gains = self.boxes[corner.box], np.full_like(self._gains, np.nan)
        found = solver.solve(box.lower, box.upper, corner.demand)
        assert found
        counts, rise = found.design * self._day.steps, found.cost - corner.cost
        down = counts - np.floor(counts + 1e-6)
        distances = np.array([down, 1 - down]) * (down > 1e-6)
        if not distances.any() and rise <= _EXACT * found.cost:
            return [replace(box, exact=(*box.exact, corner.demand))], gains
        # Columns that have never been tried get the benefit of the doubt.
        untried = 2 * self._gains.sum(axis=1) / self._counts.sum(axis=1).clip(1)
        rates = np.where(self._counts, self._gains / self._counts.clip(1), untried[:, None])
        hopes = (rates + 1e-8 * found.cost) * distances
        column, box = hopes.prod(axis=0).argmax(), box.with_tangents([found.tangent])
        if rise > max(hopes[:, column].mean(), _EXACT * found.cost):
            return [box], gains
        parts = []
        for side in (0, 1):
            upper, lower = ends = np.array([box.upper, box.lower])
            ends[side, column] = (np.floor(counts[column]) + side) / self._day.steps[column]
            if part := solver.solve(lower, upper, corner.demand):
                parts.append(Box(lower, upper, box.tangents).with_tangents([part.tangent]))
                gains[side, column] = max(part.cost - found.cost, 0) / distances[side, column]
        return parts, gains
