"""Refusing a model whose numbers lie too far apart for double precision, in any units."""

from collections.abc import Sequence

import numpy as np

from pyfrndp.lp.problem import Problem
from pyfrndp.models.custom.compiling import Compiled
from pyfrndp.models.custom.scaling import largest, ordinary_columns
from pyfrndp.program.units import WIDEST
from pyfrndp.support.errors import InputError


def check_ranges(stages: Sequence[Compiled]) -> None:
    _check_costs(stages)
    for stage in stages:
        _check_rows(stage)


def _check_costs(stages: Sequence[Compiled]) -> None:
    """The dearest is set against the median, so that a few negligible costs do no harm."""
    usual, dearest = [], []
    for stage in stages:
        sub, noise = largest(stage), len(stage.sub.outgoing) + np.arange(stage.outcomes.shape[1])
        sizes = sub.cost * sub.units
        sizes[noise] = sizes[-1] = 0
        usual += [(sizes[j], sub.cost[j], j, stage) for j in ordinary_columns(stage) if sizes[j]]
        dearest.append((sizes.max(), sub.cost[sizes.argmax()], sizes.argmax(), stage))
    if not usual:
        return
    middle = sorted(usual, key=lambda cost: cost[0])[(len(usual) - 1) // 2]
    most = max(dearest, key=lambda cost: cost[0])
    if most[0] > WIDEST * middle[0]:
        high, low = (f"{c:g} for {s.columns[j]} in {s.name}" for _, c, j, s in (most, middle))
        raise InputError(
            f"The costs {high} and {low} are too far apart for double precision: in like units, "
            f"one is {most[0] / middle[0]:.0e} times the other, and the limit is {WIDEST:.0e}. "
            "Lower the first: a penalty need only be above what breaking its constraint could gain."
        )


def _check_rows(stage: Compiled) -> None:
    p = Problem.of(largest(stage))
    sizes = p.values * p.units[p.columns] / p.row_units()[p.rows]
    if sizes.max(initial=0) > WIDEST:
        own = np.flatnonzero(p.rows == p.rows[sizes.argmax()])
        high, low = (
            f"{p.values[entry]:g} on {stage.columns[p.columns[entry]]}"
            for entry in (sizes.argmax(), own[sizes[own].argmin()])
        )
        raise InputError(
            f"In {stage.rows[p.rows[own[0]]]} of {stage.name}, the coefficients {high} and {low} "
            "are too far apart for double precision, in any units that suit the rest of the model. "
            "Lower the first: a big-M need only be as large as what it limits can get."
        )
