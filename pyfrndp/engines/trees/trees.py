"""The two scenario trees: one whose optimum is below the problem's, and one above.

The lower tree gathers the outcomes into bins, each of which stands at its mean. The upper tree
spreads each outcome over the points around it, with weights that keep its mean. In both, branches
with a like level and a like history lead to one node, so that size grows only in step with periods.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyfrndp.case.shocks import Slopes
from pyfrndp.engines.trees.branching import bins, knots
from pyfrndp.engines.trees.parameters import SHAPE
from pyfrndp.engines.trees.shocks import Shocks, shocks_of, terms
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.program.distributions import grid, grid_weights
from pyfrndp.program.nodes import Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats, Ints

# The least tolerance, and the most weights by (branch, outcome) that a period may hold.
_FINEST, _MOST_SHARES = 1e-14, 5_000_000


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


def tree_shocks(
    model: CapacityModel, graph: PolicyGraph, upper: bool, slopes: Slopes
) -> list[tuple[Shocks, Shocks]]:
    """By period, for one of the trees."""
    shocks, steepest = [], model.steepest()
    for period in range(len(model.periods)):
        growth, day = terms(graph, period)
        lasting = shocks_of(growth, upper, slopes.growth[period], steepest.growth[period])
        daily = shocks_of(day, upper, slopes.daily[period], steepest.daily[period])
        shocks.append((lasting, daily))
    return shocks


def first_rows(owner: Ints) -> Ints:
    """Where each parent's branches begin, or each node's days."""
    return np.flatnonzero(np.diff(owner, prepend=-1))


def by_owner(owner: Ints, rows: Floats, combine: np.ufunc = np.add) -> Floats:
    """Sum the rows of branches by parent, or of days by node."""
    return combine.reduceat(rows, first_rows(owner), axis=0)


def mean_by(owner: Ints, weights: Floats, rows: Floats) -> Floats:
    """The weighted mean of each owner's rows, or 0 where it has none."""
    return sum_by(owner, weights / np.bincount(owner, weights)[owner], rows)


def sum_by(owner: Ints, weights: Floats, rows: Floats, owners: int = 0) -> Floats:
    """The weighted sum of each owner's rows, for at least so many `owners`."""
    shape = max(owners, owner.max() + 1), len(owner)
    return np.asarray(sparse.csc_array((weights, owner, np.arange(len(owner) + 1)), shape) @ rows)


class Grower:
    """Grows trees of any size. `slopes` is a guess, which says where the risk lies."""

    def __init__(
        self, model: CapacityModel, graph: PolicyGraph, slopes: Slopes, sides: Sequence[bool]
    ) -> None:
        self._model, self._graph, self._slopes = model, graph, slopes
        self._shocks = {upper: tree_shocks(model, graph, upper, slopes) for upper in sides}
        travellers = model.network.moving
        self._shares = (travellers + 1e-300) / (travellers + 1e-300).sum()
        self._days = cache(self._days_of_a_node)

    def trees(self, days: int) -> list[Tree]:
        """The finest trees with at most this many days in all, or else the coarsest."""
        if self._model.network.days.independent:
            self._upper_levels, self._lower_levels = SHAPE.independent_level_weights
        else:
            self._upper_levels, self._lower_levels = SHAPE.level_weights
            self._upper_levels *= min(SHAPE.fine_days * len(self._model.periods) / days, 1) ** 0.5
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

    def whole_tree(self, days: int) -> Tree | None:
        """The one with a node for every path, if it has at most this many days."""
        layers, levels = list[Layer](), np.ones((1, self._model.network.groups))
        peaks = 0 * levels
        for period, (growth, daily) in enumerate(self._shocks[True]):
            count = len(levels) * len(growth.points)
            days -= count * len(daily.points)
            if days < 0 or self._model.program.continuous:
                return None
            parent, outcome = np.divmod(np.arange(count), len(growth.points))
            levels = self._model.process.transition(period).level(
                levels[parent], growth.points[outcome]
            )
            peaks = np.maximum(peaks[parent], levels)
            day_node, day = np.divmod(np.arange(count * len(daily.points)), len(daily.points))
            branches = parent, np.arange(count), np.eye(len(growth.points))[outcome]
            own_days = day_node, daily.points[day], np.eye(len(daily.points))[day]
            layers.append(Layer(levels, peaks @ self._shares, *branches, *own_days))
        return Tree(True, tuple(layers), self._shocks[True])

    def _tree(self, upper: bool, tolerance: float, most_days: float) -> Tree | None:
        model, layers = self._model, []
        levels, chances = np.ones((1, model.network.groups)), np.ones(1)
        peaks = 0 * levels
        for period, (shocks, _) in enumerate(self._shocks[upper]):
            after = model.process.transition(period).level(levels[:, None], shocks.points)
            tilted = _tilted(terms(self._graph, period)[0], shocks, self._slopes.growth[period])
            mass = chances[:, None] * tilted + 1e-100
            branch = self._spread if upper else self._gather
            past = partial(self._past, peaks)
            if not (branches := branch(after, mass, past, tolerance / SHAPE.growth_weight)):
                return None
            parent, node, growth, reached = branches
            weights = (mass[parent] * growth).sum(axis=1) + 1e-100
            chances = np.bincount(node, weights).astype(float)
            if len(chances) > most_days:
                return None
            first = np.unique(node, return_index=True)[1]
            levels = reached[first] if upper else mean_by(node, weights, reached)
            peaks = mean_by(node, weights, np.maximum(peaks[parent], reached))

            steps = np.round(4 * np.log2(tolerance / chances)) / 4
            shocks_by_node, daily = zip(*(self._days(upper, period, s) for s in steps), strict=True)
            day_node = np.repeat(np.arange(len(levels)), [len(part) for part in daily])
            if (most_days := most_days - len(day_node)) < 0:
                return None
            days = (day_node, np.vstack(shocks_by_node), np.vstack(daily))
            layers.append(Layer(levels, peaks @ self._shares, parent, node, growth, *days))
        return Tree(upper, tuple(layers), self._shocks[upper])

    def _past(self, peaks: Floats, parent: Ints, levels: Floats) -> Floats:
        """What tells branches of one level apart, as rows: how much capacity they bring along.

        That is how far each group's demand has fallen from its peak. Capacity never falls, so that
        much is spare. Under a budget a rise counts too, as that much may be lacking.
        """
        building, spare = self._model.building, peaks[parent] - levels
        spare = spare if building.budgeted else np.maximum(spare, 0)
        return spare * self._shares * building.adapts

    def _gather(
        self, after: Floats, mass: Floats, past: partial[Floats], tolerance: float
    ) -> tuple[Ints, Ints, Floats, Floats] | None:
        """The lower tree's branches: their parents, nodes, shares and mean levels.

        A branch stands at `E[level | its bin]`. Cost is convex in the level, so by Jensen's
        inequality that can only lower it.
        """
        parents, outcomes, groups = after.shape
        owner, levels = np.repeat(np.arange(parents), outcomes), after.reshape(-1, groups)
        points = np.column_stack([levels * self._shares, past(owner, levels)])
        labels = bins(points, mass.ravel(), tolerance / self._lower_levels)
        parent, node = np.divmod(np.unique(owner * len(labels) + labels), len(labels))
        if _too_many(len(parent), outcomes, tolerance):
            return None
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
    ) -> tuple[Ints, Ints, Floats, Floats] | None:
        """The upper tree's. A parent branches to a grid that spans all the levels after it.

        A level x between the points a and b gives `(b - x) / (b - a)` of its chance to a, and the
        rest to b. By the Edmundson-Madansky inequality, that can only raise a convex cost.
        """
        axes = self._axes(np.concatenate(after), mass.ravel(), tolerance / self._upper_levels)
        own = [list(map(_around, axes, levels.T)) for levels in after]
        counts = [math.prod(map(len, some)) for some in own]
        if _too_many(sum(counts), after.shape[1], tolerance):
            return None
        parent, reached = np.repeat(np.arange(len(after)), counts), np.vstack(list(map(grid, own)))
        growth = np.vstack(list(map(grid_weights, own, after)))
        # However unlikely a branch is, its node must hold all the capacity that its parent built.
        weights = np.maximum((mass[parent] * growth).sum(axis=1), 0.3 * mass.sum(axis=1)[parent])
        pasts, node = past(parent, reached), np.full(len(parent), -1)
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


def _too_many(branches: int, outcomes: int, tolerance: float) -> bool:
    """Whether a layer's shares would take too much memory, unless it is as coarse as can be."""
    return branches * outcomes > _MOST_SHARES and tolerance < math.inf


def _tilted(term: Term, shocks: Shocks, slopes: Floats) -> Floats:
    tilt = term.measure.weights(shocks.points @ slopes, shocks.chances)
    return (1 - SHAPE.plain_share) * tilt + SHAPE.plain_share * shocks.chances


def _around(axis: Floats, values: Floats) -> Floats:
    """The points of an axis that interpolating these values needs."""
    needed = np.append(np.searchsorted(axis, values), np.searchsorted(axis, values, "right") - 1)
    return axis[np.unique(needed)]
