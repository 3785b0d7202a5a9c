"""A term's cuts, by (outcome, cut, [constant, slopes on the state, slopes on the noise]).

Where noise moves only right-hand sides, a cut holds for every outcome, and the first axis has the
length 1. Otherwise each outcome has its own, with no slopes on the noise. The floor comes first.
"""

from collections.abc import Sequence

import numpy as np

from pyfrndp.engines.compiled_sddp.small import Onward
from pyfrndp.program.nodes import ChanceNode, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.stages import NEVER
from pyfrndp.support.arrays import Floats, Ints

# Cuts are compared at this many points at a time, to spare memory.
_AT_ONCE = 200


def terms_of(graph: PolicyGraph) -> list[Term]:
    """One for each pool, in order."""
    days = {node.day.pool: node.day for node in graph.nodes if node.day}
    return [*(node.own for node in graph.nodes), *days.values()]


def empty_pool(graph: PolicyGraph, term: Term) -> Floats:
    (count, components), width = term.stage.outcomes.shape, 1 + len(graph.state_names)
    pool = np.zeros((1, 1, width + components) if term.stage.shares_cuts else (count, 1, width))
    pool[..., 0] = graph.floors[term.pool]
    return pool


def onward(pools: Sequence[Floats], chance: ChanceNode, states: int, order: Ints) -> Onward:
    slopes, heights = [], []
    for pool, stage in ((pools[term.pool], term.stage) for term in chance.terms):
        shifts = stage.outcomes @ pool[0, :, 1 + states :].T if stage.shares_cuts else 0
        slopes.append(pool[..., 1 : 1 + states])
        heights.append(pool[..., 0] + shifts)
    return Onward(slopes, heights, chance.probabilities, order)


def plain(pool: Floats, term: Term) -> Floats:
    """As a `CutRule` holds them."""
    if term.stage.shares_cuts:
        return pool[0]
    count, each, _ = pool.shape
    codes = np.where(np.eye(count), 0, NEVER).repeat(each - 1, axis=0)
    floor = np.pad(pool[0, 0], (0, count))
    return np.vstack([floor, np.hstack([np.concatenate(pool[:, 1:]), codes])])


def from_plain(cuts: Floats, term: Term) -> Floats:
    if term.stage.shares_cuts:
        return cuts[None]
    rows, codes = np.split(cuts, [-len(term.stage.outcomes)], axis=1)
    return _padded([rows[code > NEVER / 2] for code in codes.T])


def thinned(pool: Floats, points: Floats, kept: int) -> Floats:
    """The first `kept` cuts, and those that are the highest at any row of [state, noise]."""
    parts = np.array_split(points, 1 + len(points) // _AT_ONCE)

    def highest(cuts: Floats) -> Floats:
        best = [(part @ cuts[:, 1:].T + cuts[:, 0]).argmax(axis=1) for part in parts]
        return cuts[np.unique(np.concatenate([np.arange(kept), *best]))]

    return _padded(list(map(highest, pool)))


def _padded(by_outcome: list[Floats]) -> Floats:
    """An outcome with fewer cuts than the others repeats its floor."""
    most = max(map(len, by_outcome))
    return np.array(
        [cuts[np.pad(np.arange(len(cuts)), (0, most - len(cuts)))] for cuts in by_outcome]
    )
