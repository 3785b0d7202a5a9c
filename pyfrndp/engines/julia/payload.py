"""What is sent to Julia: flat arrays of float64 and int64, with indices that count from 1."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyfrndp.program.chain import Chain
from pyfrndp.program.measures import Exponential, Maximum
from pyfrndp.program.risk import ECRM, Risk
from pyfrndp.program.stages import OBJECTIVE, Program, Stage


def program_payload(program: Program) -> dict[str, Any]:
    stages = [_stage(stage) for stage in program.stages]
    return {"initial_state": flat(program.initial_state), "stages": stages}


def risk_payload(chain: Chain, risk: Risk) -> dict[str, Any]:
    """Risks that come to the mean are sent as the mean, so that both sides have the same states."""
    if isinstance(chain.total, Maximum):
        return {"kind": "worst"}
    if isinstance(chain.total, Exponential):
        return {"kind": "entropic", "gamma": chain.total.gamma}
    if isinstance(risk, ECRM) and not chain.neutral:
        betas = flat(risk._weights(len(chain.program.stages)))
        return {"kind": "ecrm", "betas": betas, "alpha": risk.alpha}
    return {"kind": "mean"}


def flat(values: ArrayLike, dtype: type = np.float64) -> np.ndarray:
    return np.array(values, dtype).ravel()


def _stage(stage: Stage) -> dict[str, Any]:
    """One list of entries holds it all: row 0 is the cost, and component 0 is a constant."""
    sub = stage.subproblem
    matrix, [priced] = sub.matrix.tocoo(), sub.cost.nonzero()
    blocks: list[Any] = [
        (OBJECTIVE, priced, -1, sub.cost[priced]),
        (matrix.row, matrix.col, -1, matrix.data),
        *filter(None, [sub.varying]),
    ]
    rows, columns, components, values = np.hstack([np.broadcast_arrays(*b) for b in blocks])
    return {
        "name": stage.name,
        "lower": flat(sub.lower),
        "upper": flat(sub.upper),
        "integer": flat(sub.integer, np.int64),
        "row_lower": flat(sub.row_lower),
        "row_upper": flat(sub.row_upper),
        "rows": flat(rows + 1, np.int64),
        "columns": flat(columns + 1, np.int64),
        "components": flat(components + 1, np.int64),
        "values": flat(values),
        "outgoing": flat(sub.outgoing + 1, np.int64),
        "outcomes": flat(stage.outcomes),
        "probabilities": flat(stage.probabilities),
        "floor": float(stage.floor),
        "above": flat(stage.slopes[0]),
        "below": flat(stage.slopes[1]),
    }
