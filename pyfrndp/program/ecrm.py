"""ECRM as a change to the stages, after which the mean is all that an engine needs.

One more state carries the quantile η that a stage sets for the cost `c` of the next. That next
stage then pays `(1 - β) c + β (η + max(c - η, 0) / (1 - α))`, whose least mean is mean-CVaR.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import OBJECTIVE, Stage, Subproblem

QUANTILE = "cost quantile"


def with_quantiles(
    stages: Sequence[Stage], after: Sequence[Sequence[int]], betas: Sequence[float], alpha: float
) -> list[Stage]:
    """The stages with the quantile as their last state. `after` has each one's successors.

    The new cost is never below the old one, so each floor still holds.
    """
    steepest = 1 + max(betas) * alpha / (1 - alpha)
    changed = []
    for stage, later, beta in zip(stages, after, betas, strict=True):
        ahead = betas[later[0]] if later else 0.0
        bounds = (min(stages[index].floor for index in later), np.inf) if ahead else (0.0, 0.0)
        slopes = np.column_stack([steepest * stage.slopes, [ahead, ahead * alpha / (1 - alpha)]])
        build = partial(_charged, stage, beta, alpha, bounds)
        changed.append(replace(stage, build=build, slopes=slopes, oracle=None, tightened=None))
    return changed


def _charged(stage: Stage, beta: float, alpha: float, bounds: tuple[float, float]) -> Subproblem:
    """The stage's own decisions keep their order, and stay the first after the noise."""
    old = stage.subproblem
    new = Assembly(len(old.outgoing) + 1, stage.outcomes.shape[1])
    quantile = new.incoming[-1]
    [columns], [rows] = new.copy(old, np.append(new.incoming[:-1], new.noise)[None])

    new.charge(columns, (1 - beta) * old.cost)
    new.charge(quantile, beta)
    new.set_units(quantile, unit := old.cost_unit)
    [covered] = new.rows(1, lower=0 if beta else -np.inf)
    new.put(covered, new.columns(1, beta / (1 - alpha), unit=unit))
    new.put(covered, quantile)
    new.put(covered, columns, -old.cost)
    if old.varying:
        row, column, component, factor = old.varying
        in_cost = row == OBJECTIVE
        weights = np.where(in_cost, 1 - beta, 1)
        new.vary(np.append(rows, OBJECTIVE)[row], columns[column], component, weights * factor)
        new.vary(covered, columns[column[in_cost]], component[in_cost], -factor[in_cost])
    outgoing = np.append(columns[old.outgoing], new.columns(1, 0, *bounds, unit=unit))
    return new.finish(outgoing, unit)
