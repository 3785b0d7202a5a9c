"""Where to split a box: by pseudo-costs, or what splits on each column have gained so far."""

from typing import NamedTuple

import numpy as np

from pyfrndp.engines.route_search.boxes import Box
from pyfrndp.engines.route_search.pooled_day import ANY_LANE, KINDS, PooledDays
from pyfrndp.support.arrays import Floats

# As shares of a day's cost: what a first split on a lane is hoped to gain, and any split at least.
_FIRST_HOPE, _SLIGHT = 1e-3, 1e-7
# A count of routes this near to a whole number is taken for one.
_WHOLE = 0.01


class Split(NamedTuple):
    """By side, down and up: a `column`'s new bound, and how far designs must move to meet it."""

    column: int
    ends: Floats
    distances: Floats


class PseudoCosts:
    def __init__(self, days: PooledDays) -> None:
        self._steps, self._kinds = days.steps, days.kinds
        # By (side, column): the summed gains for a unit of distance, and their count.
        self._gains, self._counts = np.zeros((2, 2, len(days.steps)))

    def learn(self, split: Split, side: int, gain: float) -> None:
        if split.distances[side] > _WHOLE:
            self._gains[side, split.column] += max(gain, 0) / split.distances[side]
            self._counts[side, split.column] += 1

    def best(self, box: Box, designs: Floats, weights: Floats, costs: Floats) -> Split | None:
        """From the box's best designs and their costs at some demands, which have these weights.

        A whole design may suit only those demands, so its lanes are then split off one by one.
        """
        counts, rates = designs * self._steps, self._rates(abs(float(weights @ costs)) or 1)
        fewest, most = ((end * self._steps).round() for end in (box.lower, box.upper))
        below = np.floor(weights @ counts).clip(fewest, most - 1)
        distances = weights @ np.maximum([counts - below, below + 1 - counts], 0)
        distances *= (distances > _WHOLE) & (most > fewest)
        hopes = (rates * distances).prod(axis=0)
        if not hopes.any():
            below = (weights @ counts).round().clip(None, most) - 1
            distances, hopes = np.ones_like(distances) * [[1], [0]], rates[0] * (below >= fewest)
        column = int(hopes.argmax())
        ends = (below[column] + np.arange(2)) / self._steps[column]
        return Split(column, ends, distances[:, column]) if hopes.any() else None

    def _rates(self, cost: float) -> Floats:
        """A column's kind counts as one split of its own."""
        members = self._kinds[:, None] == np.arange(KINDS)
        # A lane's road space is a fixed charge, which the relaxation dodges most. It goes first.
        gains = self._gains @ members + cost * _FIRST_HOPE * (np.arange(KINDS) == ANY_LANE)
        by_kind = (gains / (self._counts @ members + 1))[:, self._kinds]
        return (self._gains + by_kind) / (self._counts + 1) + _SLIGHT * cost
