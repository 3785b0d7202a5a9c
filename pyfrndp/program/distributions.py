"""Continuous noise, and the finite outcomes that bound a convex cost of it."""

from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np
from scipy import special

from pyfrndp.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Distribution:
    """Independent components, each uniform within `scale` of 0, or normal with that deviation.

    Each component is cut into its number of equally likely `bins`. An outcome is one bin of each,
    and stands for the noise by its mean there. By Jensen's inequality, that lowers a convex cost.
    """

    kind: Literal["uniform", "normal"]
    scale: float
    bins: tuple[int, ...]

    def means(self) -> Floats:
        """By (outcome, component)."""
        places = self._places(np.arange(np.prod(self.bins)))
        low, high = places / self.bins, (places + 1) / self.bins
        if self.kind == "uniform":
            return self.scale * (low + high - 1)
        return (
            self.scale * (_density(special.ndtri(low)) - _density(special.ndtri(high))) * self.bins
        )

    def draw(self, outcomes: Ints, random: np.random.Generator) -> Floats:
        """Noise from within each of these outcomes."""
        places = self._places(outcomes)
        shares = (places + random.random(places.shape)) / self.bins
        return self.scale * (2 * shares - 1 if self.kind == "uniform" else special.ndtri(shares))

    def outcome(self, noise: Floats) -> int | None:
        """The one that holds `noise`, or None if no draw could give it."""
        standard, bins = noise / self.scale, np.array(self.bins)
        shares = (standard + 1) / 2 if self.kind == "uniform" else special.ndtr(standard)
        if np.abs(shares - 0.5).max() > 0.5 + 1e-9:
            return None
        return int((shares * bins).astype(int).clip(0, bins - 1) @ self._strides())

    def spread(self, points: Floats) -> Floats:
        """The chances of one component's moving to each of these rising points.

        It is clipped to their range, and then moves to the two points around it, with the chances
        that keep its mean. By Edmundson and Madansky's inequality, that raises a convex cost.
        """
        slopes = np.diff(self.excess(points)) / np.diff(points)
        return np.diff(slopes, prepend=-1, append=0)

    def excess(self, points: Floats) -> Floats:
        """`E[max(component - point, 0)]`, for points within the distribution's range."""
        z = points / self.scale
        unit = (1 - z) ** 2 / 4 if self.kind == "uniform" else _density(z) - z * special.ndtr(-z)
        return self.scale * unit

    def _strides(self) -> Ints:
        return np.prod(self.bins) // np.cumprod(self.bins)

    def _places(self, outcomes: Ints) -> Ints:
        return outcomes[:, None] // self._strides() % self.bins


def grid(axes: list[Floats]) -> Floats:
    """Every combination of one value from each axis, with the last axis changing fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def grid_weights(axes: list[Floats], points: Floats) -> Floats:
    """By (point of `grid(axes)`, point): the weights of linear interpolation on rising axes.

    Points beyond an axis are taken at its end.
    """
    hats = [
        np.array([np.interp(values, axis, unit) for unit in np.eye(len(axis))])
        for axis, values in zip(axes, points.T, strict=True)
    ]
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, len(points)), hats)


def interpolation(points: Floats, point: Floats) -> Floats:
    """The weights with which a grid's `points` give `point`, or the nearest that they can."""
    return grid_weights([np.unique(values) for values in points.T], point[None])[:, 0]


def _density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
