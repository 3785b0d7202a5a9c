"""The trees side by side, as one numbered list each of nodes, branches, designs and days."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.engines.trees.trees import Tree
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.support.arrays import Floats, Ints

# In their traits, periods lie so far apart that no two are taken for alike.
PERIOD_APART = 1e3


class Span(NamedTuple):
    """Where one layer lies in the lists."""

    nodes: slice
    branches: slice
    days: slice


class Forest:
    """Node 0 is the start of every tree. Copies of the last day fill the last block of `width`.

    A *design* is one vector of capacities. In the upper tree each node has one. In the lower tree
    each branch has one, and a node holds their mean. A single-stage plan has one for each tree.

    Attributes:
        spans: By tree and period.
        parent, node, design, period: By branch.
        day_node, day_period, day_upper: By day.
        branch_traits, day_traits: Rows that are close for branches, or days, that are alike.
    """

    def __init__(self, trees: Sequence[Tree], model: CapacityModel, width: int) -> None:
        self.trees = trees
        self.spans: list[list[Span]] = []
        branches, days, traits = [], [], [np.zeros((1, 3 + trees[0].layers[0].levels.shape[1]))]
        span = Span(slice(0, 1), slice(0, 0), slice(0, 0))
        for number, tree in enumerate(trees):
            self.spans.append([])
            for period, layer in enumerate(tree.layers):
                parent = layer.parent + (span.nodes.start if period else 0)
                sizes = zip(span, (layer.levels, layer.node, layer.day_node), strict=True)
                span = Span(*(slice(old.stop, old.stop + len(new)) for old, new in sizes))
                self.spans[-1].append(span)
                node = layer.node + span.nodes.start
                own = node if tree.upper else -np.arange(span.branches.start, span.branches.stop)
                design = np.full(len(node), number) if model.building.single_stage else own
                branches.append(np.broadcast_arrays(parent, node, design, period))
                days.append(
                    np.broadcast_arrays(layer.day_node + span.nodes.start, period, tree.upper)
                )
                kind = np.tile(
                    [PERIOD_APART * model.periods[period], 0.03 * tree.upper], (len(layer.peaks), 1)
                )
                traits.append(np.column_stack([kind, layer.peaks, layer.levels]))
        self.parent, self.node, design, self.period = np.hstack(branches)
        self.design: Ints = np.unique(design, return_inverse=True)[1]
        self.nodes, self.days = span.nodes.stop, span.days.stop
        self.blocks, self._width = -(-self.days // width), width
        self.day_node, self.day_period, self.day_upper = self.padded(np.hstack(days).T).T.copy()

        by_node = np.vstack(traits)
        self.branch_traits = np.column_stack([by_node[self.node], by_node[self.parent, 2:] / 2])
        shocks = np.vstack([layer.shocks for tree in trees for layer in tree.layers])
        shocks = self.padded(model.network.days.common(shocks))
        self.day_traits = np.column_stack([by_node[self.day_node], 2 * shocks])

    def padded(self, by_day: NDArray[Any]) -> NDArray[Any]:
        return by_day[np.arange(self.blocks * self._width).clip(max=self.days - 1)]

    def by_upper_day(self, capacity: list[Floats], by_day: Floats) -> Floats:
        """Fill in the upper tree's rows of `by_day`, from its `capacity` by period and node."""
        for layer, span, held in zip(self.trees[-1].layers, self.spans[-1], capacity, strict=True):
            by_day[span.days] = held[layer.day_node]
        return by_day
