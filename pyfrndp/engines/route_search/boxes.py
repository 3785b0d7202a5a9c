"""Boxes of designs, each with a convex bound on a day's cost, and the hull below them all.

Such a bound is a function of the demand from 0 up, held as lines (a, b) or as corners (x, y).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyfrndp.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Box:
    """The designs from `lower` to `upper`. No day of theirs is below the `tangents`.

    At the demands in `exact`, no work could raise those.
    """

    lower: Floats
    upper: Floats
    tangents: Floats
    exact: tuple[float, ...] = ()

    @cached_property
    def corners(self) -> Floats:
        """With a third column, which says whether each is exact."""
        points = corners(self.tangents)
        return np.column_stack([points, np.isin(points[:, 0], self.exact)])

    def with_tangents(self, lines: Sequence[Floats]) -> "Box":
        return replace(self, tangents=np.unique(np.vstack([self.tangents, *lines]), axis=0))


def packed(boxes: Sequence[Box]) -> list[Floats]:
    """As four arrays, for the policy file."""
    ends = np.array([[box.lower, box.upper] for box in boxes])
    counts = np.array([[len(box.tangents), len(box.exact)] for box in boxes])
    exact = np.array([demand for box in boxes for demand in box.exact])
    return [ends, counts, np.vstack([box.tangents for box in boxes]), exact]


def unpacked(ends: Floats, counts: Floats, tangents: Floats, exact: Floats) -> list[Box]:
    places = counts.cumsum(axis=0).astype(np.intp)[:-1]
    parts = zip(ends, np.split(tangents, places[:, 0]), np.split(exact, places[:, 1]), strict=True)
    return [Box(lower, upper, lines, tuple(demands)) for (lower, upper), lines, demands in parts]


def corners(lines: Floats) -> Floats:
    """Of the highest of these lines: the one at 0, and each place where it bends."""
    constant, slope = lines.T
    places, line = [0.0], np.lexsort((slope, constant))[-1]
    while len(steeper := np.flatnonzero(slope > slope[line])):
        crossings = (constant[line] - constant[steeper]) / (slope[steeper] - slope[line])
        places.append(max(crossings.min(), places[-1]))
        line = steeper[crossings.argmin()]
    x = np.array(places)
    return np.column_stack([x, (constant + slope * x[:, None]).max(axis=1)])


def lower_hull(points: Floats, steepest: float) -> Floats:
    """The highest lines that lie below all the points, with slopes from 0 to `steepest`."""
    x, y = points.T
    slopes, point = [], np.lexsort((y, x))[0]
    while len(right := np.flatnonzero(x > x[point] + 1e-9)):
        rises = (y[right] - y[point]) / (x[right] - x[point])
        slopes.append(rises.min())
        point = right[rises.argmin()]
    slope = np.unique(np.clip([*slopes, steepest], 0, steepest))
    return np.column_stack([(y - slope[:, None] * x).min(axis=1), slope])
