"""The two scenario trees: one whose optimum is below the problem's, and one above.

The lower tree gathers the outcomes into bins, each of which stands at its mean. The upper tree
spreads each outcome over the points around it, with weights that keep its mean. In both, branches
with a like level and a like past lead to one node, so that size grows only in step with periods.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.branching import bins, knots
from pyfrndp.engines.trees.shocks import Shocks, Slopes, shocks_above, shocks_below, terms
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.distributions import grid, grid_weights
from pyfrndp.program.policy_graph import PolicyGraph, Term
from pyfrndp.support.arrays import Floats, Ints

# Branches go where the risk measure puts its weight, but for this share of the plain chances.
_PLAIN = 0.02
_FINEST = 1e-14
# What a unit of variance counts for in a level, against one in a day's shock: capacity can follow
# a level, and a node takes several days.
_GROWTH = 0.3
# Against a past in the upper tree: what a level counts for there, and in the lower tree. With
# independent daily shocks a node is far dearer, and the few that fit do most good as pasts.
_LEVELS, _LEVELS_OF_DEAR_NODES = (0.25, 1.0), (0.06, 1 / 3)


class Layer(NamedTuple):
    """A period's nodes, the branches of growth that lead to them, and their days.

    Branches are in order of their parents, and days of their nodes.

    Attributes:
        levels: By (node, group). In the lower tree these shift with the weights.
        peaks: By node, the highest demand level so far, as a mean over its branches.
        parent, node: By branch. A parent is a node of the period before, or 0 in the first.
        growth, daily: By (branch, outcome) and (day, outcome): the share of it that goes there.
        day_node, shocks: By day.
    """

    levels: Floats
    peaks: Floats
    parent: Ints
    node: Ints
    growth: Floats
    day_node: Ints
    shocks: Floats
    daily: Floats


@dataclass(frozen=True)
class Tree:
    """`shocks` has each period's growth and daily shocks."""

    upper: bool
    layers: tuple[Layer, ...]
    shocks: Sequence[tuple[Shocks, Shocks]]

    @property
    def days(self) -> int:
        return sum(len(layer.day_node) for layer in self.layers)


def tree_shocks(model: SavModel, graph: PolicyGraph, upper: bool) -> list[tuple[Shocks, Shocks]]:
    """By period, for one of the trees."""
    periods = [terms(graph, period) for period in range(len(model.periods))]
    if not upper:
        return [(shocks_below(growth), shocks_below(day)) for growth, day in periods]
    return [
        (shocks_above(growth, lasting), shocks_above(day, daily))
        for (growth, day), lasting, daily in zip(periods, *Slopes.if_unserved(model), strict=True)
    ]


def first_rows(owner: Ints) -> Ints:
    """Where each parent's branches begin, or each node's days."""
    return np.flatnonzero(np.diff(owner, prepend=-1))


def by_owner(owner: Ints, rows: Floats, combine: np.ufunc = np.add) -> Floats:
    """Sum the rows of branches by parent, or of days by node."""
    return combine.reduceat(rows, first_rows(owner), axis=0)


class Grower:
    """Grows trees of any size. `slopes` is a guess, which says where the risk lies."""

    def __init__(
        self, model: SavModel, graph: PolicyGraph, slopes: Slopes, sides: Sequence[bool]
    ) -> None:
        self._model, self._graph, self._slopes = model, graph, slopes
        self._shocks = {upper: tree_shocks(model, graph, upper) for upper in sides}
        travellers = model.network.trip_demand.sum(axis=0)
        self._shares = (travellers + 1e-300) / (travellers + 1e-300).sum()
        self._days = cache(self._days_of_a_node)
        dear = model.network.days.independent
        self._upper_levels, self._lower_levels = _LEVELS_OF_DEAR_NODES if dear else _LEVELS

    def trees(self, days: int) -> list[Tree]:
        """The finest trees with at most this many days in all, or else the coarsest."""
        fine, coarse, best = math.log(_FINEST), math.log(1e4), None
        guess = math.log(0.02 * (len(self._model.periods) / days) ** 2)
        while coarse - fine > 0.05:
            trees = [self._tree(upper, math.exp(guess), days) for upper in self._shocks]
            size = sum(tree.days if tree else days + 1 for tree in trees)
            if size <= days:
                coarse, best = guess, trees
                if size > 0.96 * days:
                    break
            else:
                fine = guess
            guess = float(np.clip((fine + coarse) / 2, guess - 1.5, guess + 1.5))
        best = best or [self._tree(upper, math.inf, math.inf) for upper in self._shocks]
        return [tree for tree in best if tree]

    def _tree(self, upper: bool, tolerance: float, most_days: float) -> Tree | None:
        model, layers = self._model, []
        levels, peaks, chances = np.ones((1, model.network.groups)), np.zeros(1), np.ones(1)
        for period, (shocks, _) in enumerate(self._shocks[upper]):
            after = model.process.transition(period).level(levels[:, None], shocks.points)
            tilted = _tilted(terms(self._graph, period)[0], shocks, self._slopes.growth[period])
            mass = chances[:, None] * tilted + 1e-100
            branch = self._spread if upper else self._gather
            past = partial(self._past, peaks)
            parent, node, growth, reached = branch(after, mass, past, tolerance / _GROWTH)
            weights = (mass[parent] * growth).sum(axis=1) + 1e-100
            chances = np.bincount(node, weights).astype(float)
            mean = np.eye(len(chances))[node].T * weights / chances[:, None]
            levels = reached[mean.argmax(axis=1)] if upper else mean @ reached
            peaks = mean @ np.maximum(peaks[parent], reached @ self._shares)

            steps = np.round(4 * np.log2(tolerance / chances)) / 4
            shocks_by_node, daily = zip(*(self._days(upper, period, s) for s in steps), strict=True)
            day_node = np.repeat(np.arange(len(levels)), [len(part) for part in daily])
            days = (day_node, np.vstack(shocks_by_node), np.vstack(daily))
            layers.append(Layer(levels, peaks, parent, node, growth, *days))
            if (most_days := most_days - len(day_node)) < 0:
                return None
        return Tree(upper, tuple(layers), self._shocks[upper])

    def _past(self, peaks: Floats, parent: Ints, levels: Floats) -> Floats:
        """How far demand has fallen from its peak. Capacity never falls, so that much is spare.

        Under a budget a rise counts too, as that much may be lacking.
        """
        building, spare = self._model.building, peaks[parent] - levels @ self._shares
        return (spare if building.budgeted else np.maximum(spare, 0)) * building.adapts

    def _gather(
        self, after: Floats, mass: Floats, past: partial[Floats], tolerance: float
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """The lower tree's branches: their parents, nodes, shares and mean levels.

        A branch stands at `E[level | its bin]`. Cost is convex in the level, so by Jensen's
        inequality that can only lower it.
        """
        parents, outcomes, groups = after.shape
        owner, levels = np.repeat(np.arange(parents), outcomes), after.reshape(-1, groups)
        points = np.column_stack([levels * self._shares, past(owner, levels)])
        labels = bins(points, mass.ravel(), tolerance / self._lower_levels)
        parent, node = np.divmod(np.unique(owner * len(labels) + labels), len(labels))
        growth = (labels.reshape(parents, outcomes)[parent] == node[:, None]).astype(float)
        weights = growth * mass[parent]
        return (
            parent,
            node,
            growth,
            np.einsum("bk,bkg->bg", weights, after[parent]) / weights.sum(axis=1)[:, None],
        )

    def _spread(
        self, after: Floats, mass: Floats, past: partial[Floats], tolerance: float
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """The upper tree's. A parent branches to a grid that spans all the levels after it.

        A level x between the points a and b gives `(b - x) / (b - a)` of its chance to a, and the
        rest to b. By the Edmundson-Madansky inequality, that can only raise a convex cost.
        """
        axes = self._axes(np.concatenate(after), mass.ravel(), tolerance / self._upper_levels)
        grids, shares = [], []
        for levels in after:
            own = [_around(axis, values) for axis, values in zip(axes, levels.T, strict=True)]
            grids.append(grid(own))
            shares.append(grid_weights(own, levels))
        parent = np.repeat(np.arange(len(after)), [len(points) for points in grids])
        reached, growth = np.vstack(grids), np.vstack(shares)
        # However unlikely a branch is, its node must hold all the capacity that its parent built.
        weights = np.maximum((mass[parent] * growth).sum(axis=1), 0.3 * mass.sum(axis=1)[parent])
        pasts, node = past(parent, reached)[:, None], np.full(len(parent), -1)
        level = np.unique(reached, axis=0, return_inverse=True)[1].ravel()
        for alike in level == np.arange(level.max() + 1)[:, None]:
            node[alike] = node.max() + 1 + bins(pasts[alike], weights[alike], tolerance)
        return parent, node, growth, reached

    def _axes(self, points: Floats, weights: Floats, tolerance: float) -> list[Floats]:
        pairs = zip(points.T, self._shares, strict=True)
        return [knots(values, weights * share**2, tolerance) for values, share in pairs]

    def _days_of_a_node(
        self, upper: bool, period: int, log_tolerance: float
    ) -> tuple[Floats, Floats]:
        """Their shocks, and their shares of each outcome."""
        shocks, tolerance = self._shocks[upper][period][1], 2.0**log_tolerance
        if self._model.network.days.independent:
            # In so many dimensions, any bin would lose nearly all of its samples' variance.
            return shocks.points, np.eye(len(shocks.points))
        mass = _tilted(terms(self._graph, period)[1], shocks, self._slopes.daily[period])
        if upper:
            axes = self._axes(shocks.points, mass, tolerance)
            return grid(axes), grid_weights(axes, shocks.points)
        labels = bins(shocks.points * self._shares, mass, tolerance)
        shares = np.eye(labels.max() + 1)[labels].T
        return (shares * mass) @ shocks.points / (shares @ mass)[:, None], shares


def _tilted(term: Term, shocks: Shocks, slopes: Floats) -> Floats:
    tilt = term.measure.weights(shocks.points @ slopes, shocks.chances)
    return (1 - _PLAIN) * tilt + _PLAIN * shocks.chances


def _around(axis: Floats, values: Floats) -> Floats:
    """The points of an axis that interpolating these values needs."""
    needed = np.append(np.searchsorted(axis, values), np.searchsorted(axis, values, "right") - 1)
    return axis[np.unique(needed)]
