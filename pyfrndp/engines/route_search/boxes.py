"""Boxes of designs, each with tangents that lie below the cost of its days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyfrndp.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Box:
    """The designs from `lower` to `upper`.

    `tangents` has rows (a, p) for each pooled day. At the scales of demand s, no design in the box
    has a day that costs less than `a + p @ s`, with the price of its lanes.
    """

    lower: Floats
    upper: Floats
    tangents: tuple[Floats, ...]

    def with_tangents(self, day: int, rows: Floats) -> "Box":
        tangents = list(self.tangents)
        tangents[day] = np.vstack([tangents[day], rows])
        return replace(self, tangents=tuple(tangents))

    def heights(self, day: int, demands: Floats) -> Floats:
        """Of the highest tangent, where every scale is at each of the `demands`."""
        rows = self.tangents[day]
        return (rows[:, 0] + demands[:, None] * rows[:, 1:].sum(axis=1)).max(axis=1)


def packed(boxes: Sequence[Box]) -> list[np.ndarray]:
    """As four arrays, for the policy file. A tangent that many boxes share stands once."""
    ends = np.array([[box.lower, box.upper] for box in boxes])
    counts = np.array([[len(rows) for rows in box.tangents] for box in boxes])
    rows = np.vstack([rows for box in boxes for rows in box.tangents])
    distinct, numbers = np.unique(rows, axis=0, return_inverse=True)
    return [ends, counts, distinct, numbers.ravel()]


def unpacked(ends: Floats, counts: Floats, distinct: Floats, numbers: Floats) -> list[Box]:
    rows = np.split(distinct[numbers.astype(np.intp)], counts.astype(np.intp).cumsum()[:-1])
    days = counts.shape[1]
    return [
        Box(lower, upper, tuple(rows[days * place : days * (place + 1)]))
        for place, (lower, upper) in enumerate(ends)
    ]
