"""The best fractional designs in a box at 16 demands, and tangents below the box's days."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pyfrndp.engines.bus_days.block import Block, first_within
from pyfrndp.engines.bus_days.cuts import Cuts
from pyfrndp.engines.bus_days.day_lp import DayLP
from pyfrndp.engines.route_search.boxes import Box
from pyfrndp.engines.route_search.pooled_day import PooledDays
from pyfrndp.lp import LinearProgram
from pyfrndp.lp.continuous import Infeasible
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import WIDTH

# Between two demands, and beyond the last, the cuts are compared at this many points.
_POINTS = 8
_SPAN = 0.4


class Relaxed(NamedTuple):
    """By day: its `scales` of demand, its best design, a bound on its cost, and the cut of that."""

    scales: Floats
    designs: Floats
    bounds: Floats
    cuts: Cuts

    def tangents(self) -> Floats:
        """As a `Box` has them."""
        if self.cuts.fares.any():
            return lines_below(self.cuts, self.scales[:, 0])
        return np.column_stack([self.cuts.least(0 * self.scales), self.cuts.prices])


class BoxSolver:
    """One thread's warm solvers, one for each pooled day."""

    def __init__(self, days: PooledDays) -> None:
        self._days, self._blocks = days, dict[int, Block]()
        self._rules = LinearProgram(days.rules, relaxed=True)

    def solve(
        self, box: Box, number: int, scales: Floats, accuracy: float, linked: bool
    ) -> Relaxed | None:
        """None if that day allows no design in the box. If `linked`, it has any linking rows."""
        day, layout = self._days.days[number], self._days.layout
        if not self._has_design(box.lower, upper := np.minimum(box.upper, day.upper)):
            return None
        if number not in self._blocks:
            designs = replace(self._days.rules, cost=day.price)
            self._blocks[number] = Block(DayLP(day.service, designs, layout))
        lp, block = self._blocks[number].lp, self._blocks[number]
        least, most = np.zeros((WIDTH, len(lp.cost))), np.full((WIDTH, len(lp.cost)), np.inf)
        least[:, lp.design], most[:, lp.design] = box.lower, upper
        lanes = lp.design[layout.parts :] if linked and scales.shape[1] == 1 else None
        made = first_within(block.solve(least, most, scales, lanes), accuracy)
        return Relaxed(scales, block.point.values[lp.design].T.astype(float), made.bound, made.cuts)

    def _has_design(self, lower: Floats, upper: Floats) -> bool:
        if (lower > upper).any():
            return False
        self._rules.set_bounds(np.arange(len(lower)), lower, upper)
        try:
            self._rules.solve()
        except Infeasible:
            return False
        return True


def widened(low: float, high: float) -> tuple[float, float]:
    """The demands over which to solve a box for these. Cuts at too few give low `lines_below`."""
    return min(low, (1 - _SPAN) * (low + high) / 2), max(high, (1 + _SPAN) * (low + high) / 2)


def lines_below(cuts: Cuts, demands: Floats) -> Floats:
    """Intercepts and slopes that lie below the highest cut at any demand, and near it at these.

    With its best design each cut is concave in demand, and so lies above its chords on a grid. The
    lines touch the convex hull of the best chords.
    """
    knots = np.unique([0, *demands, 2 * demands.max() + 1, 100 * demands.max() + 2])
    grid = np.unique(np.linspace(knots[:-1], knots[1:], _POINTS + 1))
    heights, cells = cuts.least(grid[:, None, None]), np.arange(len(grid) - 1)
    best = (heights[:-1] + heights[1:]).argmax(axis=1)
    ends = np.append(heights[cells, best], np.inf), np.append(np.inf, heights[cells + 1, best])
    values, widths = np.minimum(*ends), np.diff(grid)
    hull = optimize.isotonic_regression(np.diff(values) / widths, weights=widths).x
    # No line may outgrow the last cut, or rise where demand has its floor of 0.
    steepest = cuts.prices[best[-1], 0] - cuts.fares[best[-1]] @ cuts.upper[best[-1]]
    beside = np.append(np.searchsorted(grid, demands), np.searchsorted(grid, demands.min()) - 1)
    slopes = np.unique(hull[beside.clip(0)].clip(None, steepest))
    slopes = slopes[slopes >= 0]
    return np.column_stack([(values - slopes[:, None] * grid).min(axis=1), slopes])
