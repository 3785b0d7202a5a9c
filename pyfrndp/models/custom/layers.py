"""A StochOptFormat file's graph as a model's steps: the nodes that can be reached at each time."""

import math
from typing import Any, NamedTuple

from pyfrndp.support.errors import InputError

Json = dict[str, Any]
Chances = dict[str, dict[str, float]]

# The nodes that can be reached must repeat within this many times their number.
_PATIENCE = 10


class RegimeStep(NamedTuple):
    """`transition` is by node before, and then by node. `weight` is the chance of coming so far."""

    nodes: list[str]
    transition: Chances
    weight: float


class Return(NamedTuple):
    """The last layer leads back to the layer `to`."""

    to: int
    transition: Chances
    discount: float


def layers_of(document: Json) -> tuple[list[RegimeStep], Return | None]:
    """Chances that sum to under 1 are a discount, which all the nodes of a layer must share."""
    if not _successors(document["root"]):
        raise InputError("the root has no successor, so there is no stage. Add one.")
    nodes, layers, seen = document["nodes"], list[RegimeStep](), dict[frozenset[str], int]()
    arcs, weight = {"the root": _successors(document["root"])}, 1.0
    while any(arcs.values()):
        going = _going_on(arcs)
        transition = {old: {new: p / going for new, p in own.items()} for old, own in arcs.items()}
        names, weight = [*dict.fromkeys(n for own in arcs.values() for n in own)], weight * going
        if (to := seen.get(frozenset(names))) is not None:
            if (discount := weight / layers[to].weight) > 1 - 1e-9:
                raise InputError(
                    f"the cycle through {names[0]} never ends and has no discount. Give one of its "
                    "nodes successors whose chances sum to under 1."
                )
            return layers, Return(to, transition, discount)
        if len(layers) > _PATIENCE * len(nodes):
            raise InputError("its cycles have unlike lengths. State them as one cycle of regimes.")
        seen[frozenset(names)] = len(layers)
        layers.append(RegimeStep(names, transition, weight))
        arcs = {name: _successors(nodes[name]) for name in names}
    return layers, None


def _successors(node: Json) -> dict[str, float]:
    return {name: chance for name, chance in node.get("successors", {}).items() if chance}


def _going_on(arcs: Chances) -> float:
    sums = {name: math.fsum(own.values()) for name, own in arcs.items()}
    low, high = min(sums, key=sums.__getitem__), max(sums, key=sums.__getitem__)
    if sums[high] - sums[low] > 1e-6 * sums[high]:
        raise InputError(
            f"the nodes {low} and {high} can be reached at the same time, but the chances of their "
            f"successors sum to {sums[low]:g} and {sums[high]:g}. Give both the same discount."
        )
    return sums[high]
