"""Continuous noise, and the finite outcomes that bound a convex cost of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal

import numpy as np
from scipy import special

from pyfrndp.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Distribution:
    """Independent components, each uniform within `scale` of 0, or normal with that deviation.

    The scale is one for all, or is by component.

    Each component is cut into bins at its `edges`, which are chances of a lower value, from 0 to 1.
    An outcome is one bin of each, and stands for the noise by its mean there. By Jensen's
    inequality, that lowers a convex cost.
    """

    kind: Literal["uniform", "normal"]
    scale: float | Floats
    edges: Sequence[Floats]

    @staticmethod
    def even(
        kind: Literal["uniform", "normal"], scale: float | Floats, bins: Sequence[int]
    ) -> "Distribution":
        """With so many equally likely bins for each component."""
        return Distribution(kind, scale, [np.arange(count + 1) / count for count in bins])

    def component(self, number: int) -> "Distribution":
        scale = np.broadcast_to(self.scale, len(self.edges))[number]
        return Distribution(self.kind, float(scale), [self.edges[number]])

    def cut(self, edges: Sequence[Floats]) -> "Distribution":
        """With further edges for each component, but for any that would leave a mere sliver."""
        merged = []
        for old, new in zip(self.edges, edges, strict=True):
            nearest = np.abs(new[:, None] - old).min(axis=1)
            merged.append(np.union1d(old, new[nearest > 1e-6 * np.minimum(new, 1 - new) + 1e-14]))
        return replace(self, edges=merged)

    def means(self) -> Floats:
        """By (outcome, component)."""
        low, high = self._ends()
        if self.kind == "uniform":
            return self.scale * (low + high - 1)
        moments = _density(special.ndtri(low)) - _density(special.ndtri(high))
        return self.scale * moments / (high - low)

    def chances(self) -> Floats:
        low, high = self._ends()
        return (high - low).prod(axis=1)

    def draw(self, outcomes: Ints, random: np.random.Generator) -> Floats:
        """Noise from within each of these outcomes."""
        low, high = (ends[outcomes] for ends in self._ends())
        shares = low + (high - low) * random.random(low.shape)
        return self.scale * (2 * shares - 1 if self.kind == "uniform" else special.ndtri(shares))

    def below(self, noise: Floats) -> Floats:
        """The chance that a component is lower than each of these values."""
        standard = noise / self.scale
        return (standard + 1) / 2 if self.kind == "uniform" else special.ndtr(standard)

    def outcome(self, noise: Floats) -> int | None:
        """The one that holds `noise`, or None if no draw could give it."""
        possible = np.abs(self.below(noise) - 0.5).max() <= 0.5 + 1e-9
        return int(self.outcomes(noise[None])[0]) if possible else None

    def outcomes(self, noises: Floats) -> Ints:
        """The one that holds each row."""
        pairs = zip(self.edges, self.below(noises).T, strict=True)
        places = [edges[1:-1].searchsorted(shares, "right") for edges, shares in pairs]
        return np.ravel_multi_index(places, [len(edges) - 1 for edges in self.edges])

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

    def _ends(self) -> tuple[Floats, Floats]:
        """By (outcome, component), the edges of its bin."""
        return grid([edges[:-1] for edges in self.edges]), grid([edges[1:] for edges in self.edges])


def grid(axes: list[Floats]) -> Floats:
    """Every combination of one value from each axis, with the last axis changing fastest."""
    counts = np.array([len(axis) for axis in axes])
    strides, rows = counts.prod() // counts.cumprod(), np.arange(counts.prod())
    return np.column_stack([a[rows // n % len(a)] for a, n in zip(axes, strides, strict=True)])


def grid_weights(axes: list[Floats], points: Floats) -> Floats:
    """By (point of `grid(axes)`, point): the weights of linear interpolation on rising axes.

    Points beyond an axis are taken at its end.
    """
    hats = list(map(_hats, axes, points.T))
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, len(points)), hats)


def interpolation(points: Floats, point: Floats) -> Floats:
    """The weights with which a grid's `points` give `point`, or the nearest that they can."""
    return grid_weights([np.unique(values) for values in points.T], point[None])[:, 0]


def _hats(axis: Floats, values: Floats) -> Floats:
    """`grid_weights` for one axis."""
    places = np.interp(values, axis, np.arange(len(axis)))
    return np.maximum(1 - np.abs(places - np.arange(len(axis))[:, None]), 0)


def _density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
