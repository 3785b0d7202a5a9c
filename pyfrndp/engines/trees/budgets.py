"""Bringing the upper tree's capacities within each period's budget."""

import numpy as np

from pyfrndp.engines.trees.trees import Tree
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.arrays import Floats


def spending(model: SavModel, tree: Tree, capacity: list[Floats]) -> list[Floats]:
    """By period, what each branch pays for its expansion."""
    periods = zip(tree.layers, [model.network.capacity[None], *capacity], capacity, strict=False)
    return [
        (after[layer.node] - before[layer.parent]) @ model.expansion[period]
        for period, (layer, before, after) in enumerate(periods)
    ]


def built_earlier(model: SavModel, tree: Tree, capacity: list[Floats]) -> list[Floats]:
    """With what a period of no budget would add built before it or, failing that, not at all."""
    held = [model.network.capacity[None].astype(float), *(part.copy() for part in capacity)]
    frozen = (model.budget == 0)[:, None] & (model.expansion > 0)
    for period, arcs in enumerate(np.minimum.accumulate(frozen)):
        held[period + 1][:, arcs] = model.network.capacity[arcs]
    changed = frozen.any()
    while changed:
        old = [part.copy() for part in held]
        for period, layer in enumerate(tree.layers):
            np.maximum.at(held[period + 1], layer.node, held[period][layer.parent])
            np.maximum.at(held[period], layer.parent, held[period + 1][layer.node] * frozen[period])
        # What would have to stand from the start never can.
        short = (held[0] > model.network.capacity)[0]
        for part in held:
            part[:, short] = model.network.capacity[short]
        changed = any((a != b).any() for a, b in zip(old, held, strict=True))
    return held[1:]


def affordable(model: SavModel, tree: Tree, capacity: list[Floats]) -> list[Floats]:
    """Shrink all that is added by one factor, which keeps capacity from ever falling."""
    most = np.array([part.max() for part in spending(model, tree, capacity)])
    if not (over := most > model.budget).any():
        return capacity
    share, initial = (model.budget[over] / most[over]).min() * (1 - 1e-12), model.network.capacity
    return [initial + share * (part - initial) for part in capacity]
