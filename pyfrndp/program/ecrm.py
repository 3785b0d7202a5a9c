"""ECRM as a change to the stages, after which the mean is all that an engine needs.

One more state carries the quantile η that a stage sets for the cost `c` of the next. That next
stage then pays `(1 - β) c + β (η + max(c - η, 0) / (1 - α))`, whose least mean is mean-CVaR.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Stage, Subproblem

QUANTILE = "cost quantile"


def with_quantiles(stages: Sequence[Stage], betas: Sequence[float], alpha: float) -> list[Stage]:
    """The stages with the quantile as their last state.

    The new cost is never below the old one, so each floor still holds.
    """
    quantile_bounds = [
        (stage.floor, np.inf) if beta else (0.0, 0.0)
        for stage, beta in zip(stages[1:], betas[1:], strict=True)
    ]
    return [
        replace(stage, build=partial(_charged, stage, beta, alpha, bounds), oracle=None)
        for stage, beta, bounds in zip(stages, betas, [*quantile_bounds, (0.0, 0.0)], strict=True)
    ]


def _charged(stage: Stage, beta: float, alpha: float, bounds: tuple[float, float]) -> Subproblem:
    old = stage.subproblem
    states, noises = len(old.outgoing), stage.outcomes.shape[1]
    new = Assembly(states + 1, noises)
    quantile = new.incoming[-1:]
    decided = slice(states + noises, None)
    decisions = new.columns(len(old.cost[decided]), 0, old.lower[decided], old.upper[decided])
    columns = np.concatenate([new.incoming[:-1], new.noise, decisions])
    rows = new.rows(len(old.row_lower), old.row_lower, old.row_upper)
    entries = old.matrix.tocoo()
    new.put(rows[entries.row], columns[entries.col], entries.data)

    new.charge(columns, (1 - beta) * old.cost)
    if beta:
        new.charge(quantile, beta)
        covered = new.rows(1, lower=0)
        new.put(covered, new.columns(1, beta / (1 - alpha)))
        new.put(covered, quantile)
        new.put(covered, columns, -old.cost)
    return new.finish(np.concatenate([columns[old.outgoing], new.columns(1, 0, *bounds)]))
