"""Small stages for SDDP.jl: one for each period, in which the day is just the cuts on its cost.

Every cut is under the day's cost, so this program's optimum is a lower bound. It rises to the true
optimum as cuts are added at the states that SDDP.jl visits. The day is in the stage that builds,
since single cuts are slow to learn it from a stage of its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyfrndp.program.assembly import Assembly
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph, staged_graph
from pyfrndp.program.stages import Subproblem
from pyfrndp.rules.cuts import best_cuts
from pyfrndp.support.arrays import Floats


def pooled_graph(
    graph: PolicyGraph, pools: Sequence[Floats], visited: Sequence[Sequence[Floats]]
) -> PolicyGraph:
    """An untuned graph with a stage for each node of `graph`.

    A day's risk is the highest of its tangents at the states that the node has `visited`.
    """
    if not graph.oracles:
        return graph
    stages = tuple(
        replace(node.own.stage, build=partial(_with_day, node, pools[node.day.pool], states))
        for node, states in zip(graph.nodes, visited, strict=True)
        if node.day
    )
    return staged_graph(graph, stages)


def _with_day(node: Node, cuts: Floats, visited: Sequence[Floats]) -> Subproblem:
    """Each cut's height at the state has a column, so that the outcomes' rows are short."""
    assert node.day
    old, day, measure = node.own.stage.subproblem, node.day.stage, node.day.measure
    lp, columns = Assembly.with_more_states(old, node.own.stage.outcomes.shape[1], 0)
    unit = old.cost_unit

    constants, slopes, on_noise = np.split(cuts, [1, -day.outcomes.shape[1]], axis=1)
    heights = lp.columns(len(cuts), lower=-np.inf, unit=unit)
    sums = lp.rows(len(cuts), constants[:, 0], constants[:, 0])
    lp.put(sums, heights)
    lp.put(sums[:, None], columns[old.outgoing[: slopes.shape[1]]], -slopes)
    costs = lp.columns(len(day.outcomes), lower=-np.inf, unit=unit)
    above = lp.rows((len(costs), len(cuts)), lower=day.outcomes @ on_noise.T)
    lp.put(above, costs[:, None])
    lp.put(above, heights, -1)

    tangents = {b"mean": (day.probabilities, 0.0)}
    for state in () if measure.is_mean else visited:
        made = measure.tangent(best_cuts(cuts, state, day.outcomes)[0], day.probabilities)
        tangents[made[0].round(9).tobytes()] = made
    weights, offsets = map(np.array, zip(*tangents.values(), strict=True))
    rows = lp.rows(len(offsets), lower=-offsets)
    lp.put(rows, lp.columns(1, 1, -np.inf, unit=unit))
    lp.put(rows[:, None], costs, -weights)
    return lp.finish(columns[old.outgoing], unit)
