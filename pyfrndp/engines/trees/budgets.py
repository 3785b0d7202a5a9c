"""Bringing the upper tree's capacities within each period's budget and limits."""

import numpy as np

from pyfrndp.engines.trees.trees import Layer, Tree
from pyfrndp.models.capacity.building import Building
from pyfrndp.support.arrays import Floats

# Earlier periods are moved at most so often for one budget, and the last time all the way.
_TRIES = 4
# The greatest share of any room that the solver leaves unused.
MOST_RESERVE = 0.05


def spending(building: Building, tree: Tree, capacity: list[Floats]) -> list[Floats]:
    """By period, what each branch pays for its expansion."""
    periods = zip(tree.layers, [building.initial[None], *capacity], capacity, strict=False)
    return [
        building.spending(period, before[layer.parent], after[layer.node])
        for period, (layer, before, after) in enumerate(periods)
    ]


def built_earlier(building: Building, tree: Tree, capacity: list[Floats]) -> list[Floats]:
    """With what a period of no budget would add built before it or, failing that, not at all."""
    held = [building.initial[None].copy(), *(part.copy() for part in capacity)]
    frozen = (building.budget == 0)[:, None] & (building.expansion > 0)
    for period, arcs in enumerate(np.minimum.accumulate(frozen)):
        held[period + 1][:, arcs] = building.initial[arcs]
    changed = frozen.any()
    while changed:
        old = [part.copy() for part in held]
        for period, layer in enumerate(tree.layers):
            np.maximum.at(held[period + 1], layer.node, held[period][layer.parent])
            np.maximum.at(held[period], layer.parent, held[period + 1][layer.node] * frozen[period])
        # What would have to stand from the start never can.
        short = (held[0] > building.initial)[0]
        for part in held:
            part[:, short] = building.initial[short]
        changed = any((a != b).any() for a, b in zip(old, held, strict=True))
    return held[1:]


def under_caps(building: Building, tree: Tree, capacity: list[Floats]) -> list[Floats]:
    """From the last period back, with less added wherever an `at_most` is passed."""
    held = [part.copy() for part in capacity]
    for period, layer in reversed(list(enumerate(tree.layers))):
        held[period] = building.limits.capped(period, building.initial, held[period])
        if period:
            np.minimum.at(held[period - 1], layer.parent, held[period][layer.node])
    return held


def affordable(building: Building, tree: Tree, capacity: list[Floats]) -> list[Floats]:
    """Period by period, as much of the way to each node's `capacity` as its branches can pay for.

    A node must first catch up with all that any of its parents holds, and meet each `at_least`. If
    even that is too dear, the earlier periods move toward a schedule, which is the same at every
    node and so needs no catching up.
    """
    limits = building.limits
    held = schedule = [building.initial[None].copy()]
    for period, (layer, wanted) in enumerate(zip(tree.layers, capacity, strict=True)):
        price, budget = building.expansion[period], building.budget[period] * (1 - 1e-12)
        for tried in range(_TRIES + 1):
            least, catching_up = _catching_up(layer, held[-1], price)
            aim = limits.topped_up(period, np.maximum(wanted, least), building.most, price)
            needed = limits.needed(period, least, aim)
            left = np.maximum(budget - (needed - least) @ price, 0)
            if not (over := catching_up > left * (1 + 1e-13)).any() or tried == _TRIES:
                break
            kept = (left[over] / catching_up[over]).min() * (tried + 1 < _TRIES)
            held = [s + kept * (h - s) for h, s in zip(held, schedule, strict=True)]
        added, room = aim - needed, np.maximum(left - catching_up, 0)
        share = np.divide(room, added @ price, out=np.ones(len(room)), where=added @ price > room)
        held = [*held, needed + added * np.where(price > 0, share[:, None], 1)]
        # No node may be moved up under an `at_most`.
        usual = np.where(limits.capped_arcs, held[-1].min(axis=0), held[-1].mean(axis=0))
        schedule = [*schedule, building.allowed(period, schedule[-1][0], usual)[None]]
    return held[1:]


def _catching_up(layer: Layer, before: Floats, price: Floats) -> tuple[Floats, Floats]:
    """By node: the least that it can hold, and the most that any of its branches pays for that."""
    least, paid = np.zeros((len(layer.levels), len(price))), np.zeros(len(layer.levels))
    np.maximum.at(least, layer.node, before[layer.parent])
    np.maximum.at(paid, layer.node, (least[layer.node] - before[layer.parent]) @ price)
    return least, paid


def reserve_below(most: Floats, old: Floats, wanted: Floats) -> Floats:
    """How far below the `most` allowed to aim: by a little more than the `old` aim was missed.

    Going over, as by turning a traveller away, costs far more than a sliver that is left unused.
    """
    reserve = np.maximum(1.5 * (wanted - most + old), 0.7 * old)
    return np.minimum(reserve, MOST_RESERVE * most) * (wanted > 0.9 * most)
