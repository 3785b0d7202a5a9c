"""A solver's iterate, which is also where other trees, and later runs, start from."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyfrndp.engines.trees.forest import PERIOD_APART, Forest
from pyfrndp.support.arrays import Floats


class DesignSolution(NamedTuple):
    """By branch.

    Attributes:
        capacity, rent, tail_weight, quantile: As in `Designs`. The last is its parent's.
        budget_price, budget_reserve: What a unit of spending costs beyond itself, and the share of
            the budget that it leaves unused.
        limit_price, limit_reserve: Likewise by limit. The share is of the room under an `at_most`.
        branch_traits: As in `Forest`.
    """

    capacity: Floats
    rent: Floats
    tail_weight: Floats
    quantile: Floats
    budget_price: Floats
    budget_reserve: Floats
    limit_price: Floats
    limit_reserve: Floats
    branch_traits: Floats

    @staticmethod
    def cold(initial: Floats, forest: Forest) -> "DesignSolution":
        """With nothing built."""
        none = np.zeros((len(forest.node), 1))
        parts = none + initial, none * initial, none + 1, none, none, none[:, 0]
        return DesignSolution(*parts, none[:, :0], none[:, :0], forest.branch_traits)

    def moved_to(self, forest: Forest) -> "DesignSolution":
        """A start for other trees: each branch takes after the most alike one here."""
        branches = KDTree(self.branch_traits).query(forest.branch_traits)[1]
        moved = DesignSolution._make(part[branches] for part in self)
        return moved._replace(branch_traits=forest.branch_traits)

    def under_limits(self, count: int) -> "DesignSolution":
        """Prices of another number of limits are no guide."""
        none = np.zeros((len(self.capacity), count))
        same = self.limit_price.shape == none.shape
        return self if same else self._replace(limit_price=none, limit_reserve=none)

    def fits(self, arcs: int, groups: int, limits: int) -> bool:
        widths = (arcs,), (arcs,), (1,), (1,), (1,), (), (limits,), (limits,), (4 + 2 * groups,)
        pairs = zip(self, widths, strict=True)
        return all(is_sound(part, (len(self.capacity), *width)) for part, width in pairs)


class TreeSolution(NamedTuple):
    """The iterate between two rounds. Its arrays never change.

    `days` is of the solver's own kind, and `day_traits` are as in `Forest`.
    """

    designs: DesignSolution
    day_traits: Floats
    days: Any

    def a_period_later(self, level: float) -> "TreeSolution":
        """A start for the case that begins with period 2, and takes this level of demand for 1."""

        def moved(traits: Floats) -> Floats:
            return np.column_stack(
                [traits[:, 0] - PERIOD_APART, traits[:, 1], traits[:, 2:] / level]
            )

        designs = self.designs._replace(branch_traits=moved(self.designs.branch_traits))
        return TreeSolution(designs, moved(self.day_traits), self.days)


def is_sound(saved: Floats, shape: tuple[int, ...]) -> bool:
    """Kernels check no index, so what is read from a file must have its shape."""
    return saved.shape == shape and saved.dtype.kind == "f" and bool(np.isfinite(saved).all())
