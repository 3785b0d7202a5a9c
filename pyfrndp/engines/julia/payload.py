"""What is sent to Julia: flat arrays of float64 and int64, with indices that count from 1.

A solver's tolerances are absolute, so every number is sent in the program's units.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyfrndp.lp.problem import Problem
from pyfrndp.program.horizon import Horizon
from pyfrndp.program.measures import Exponential, Maximum
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.stages import OBJECTIVE, Program, Stage


def program_payload(program: Program) -> dict[str, Any]:
    first, last = program.stages[0].subproblem, len(program.stages) - len(program.horizon.after)
    return {
        "initial_state": flat(program.initial_state / first.units[: len(first.outgoing)]),
        "floors": flat([*program.floors_after, *[0] * last]) / first.cost_unit,
        "arcs": _arcs(program.horizon),
        "stages": [_stage(stage, first.cost_unit) for stage in program.stages],
    }


def risk_payload(graph: PolicyGraph) -> dict[str, Any]:
    """Risks that come to the mean are sent as the mean, so that both sides have the same states."""
    if isinstance(graph.total, Maximum):
        return {"kind": "worst"}
    if isinstance(graph.total, Exponential):
        return {"kind": "entropic", "gamma": graph.total.gamma * graph.cost_unit}
    if tails := [node.tail for node in graph.nodes[1:] if node.tail]:
        return {"kind": "ecrm", "betas": flat([t.beta for t in tails]), "alpha": tails[0].alpha}
    return {"kind": "mean"}


def flat(values: ArrayLike, dtype: type = np.float64) -> np.ndarray:
    return np.array(values, dtype).ravel()


def _arcs(horizon: Horizon) -> dict[str, Any]:
    """The root is node 0. As in SDDP.jl, a discount is written into the chances."""
    arcs = [
        (tail, head + 1, discount * chance)
        for tail, (stages, chances, discount) in enumerate([horizon.first, *horizon.after])
        for head, chance in zip(stages, chances, strict=True)
    ]
    tails, heads, chances = zip(*arcs, strict=True)
    return {"from": flat(tails, np.int64), "to": flat(heads, np.int64), "chances": flat(chances)}


def _stage(stage: Stage, cost_unit: float) -> dict[str, Any]:
    """One list of entries holds it all: row 0 is the cost, and component 0 is a constant."""
    sub, states = stage.subproblem, len(stage.subproblem.outgoing)
    matrix, [priced] = sub.matrix.tocoo(), sub.cost.nonzero()
    blocks: list[Any] = [
        (OBJECTIVE, priced, -1, sub.cost[priced]),
        (matrix.row, matrix.col, -1, matrix.data),
        *filter(None, [sub.varying]),
    ]
    *places, values = np.hstack([np.broadcast_arrays(*block) for block in blocks])
    rows, columns, components = np.array(places, np.int64)
    row_units = Problem.of(sub.at(np.abs(stage.outcomes).max(axis=0))).row_units()
    noise_units = sub.units[states : states + stage.outcomes.shape[1]]
    values *= sub.units[columns] * np.append(noise_units, 1)[components]
    above, below = stage.slopes * sub.units[:states] / cost_unit
    return {
        "name": stage.name,
        "lower": flat(sub.lower / sub.units),
        "upper": flat(sub.upper / sub.units),
        "integer": flat(sub.integer, np.int64),
        "row_lower": flat(sub.row_lower / row_units),
        "row_upper": flat(sub.row_upper / row_units),
        "rows": rows + 1,
        "columns": columns + 1,
        "components": components + 1,
        "values": flat(values / np.append(row_units, cost_unit)[rows]),
        "outgoing": flat(sub.outgoing + 1, np.int64),
        "outcomes": flat(stage.outcomes / noise_units),
        "probabilities": flat(stage.probabilities),
        "floor": float(stage.floor / cost_unit),
        "above": flat(above),
        "below": flat(below),
    }
