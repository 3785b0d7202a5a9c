"""Problems whose numbers lie far apart in any units, as a huge penalty or big-M makes them."""

from dataclasses import replace

import numpy as np

from pyfrndp.lp.problem import Problem
from pyfrndp.program.units import VAST
from pyfrndp.support.arrays import Floats

# HiGHS's MIP bounds begin to be wrong where a row's terms, or the costs, span a factor of 1e9.
_NARROW = 1e8
# The span that `narrowed` aims at.
_AIM = 1e6


def narrow(problem: Problem) -> bool:
    """Whether its costs, limits and each row's terms are close enough to rely on HiGHS."""
    p = problem
    _, least, most = _spans(p)
    costs = (np.abs(p.cost) * p.units)[p.lower < p.upper] / p.cost_unit
    close = (most <= _NARROW * least).all() and (costs <= _NARROW).all()
    limits = _without_vast_limits(p)
    return bool(close and all(np.array_equal(getattr(p, k), v) for k, v in limits.items()))


def narrowed(problem: Problem) -> Problem:
    """A relaxation with a narrower range. Where no huge penalty is paid, its optimum is the same.

    A huge cost is lowered, and so is a huge entry of a penalty in a row that sums costs. In a steep
    cut, the cost-to-go instead counts for more, from its floor up. Vast limits are dropped.
    """
    p = problem
    penalty = (p.lower == 0) & (p.upper > 0)
    cost = np.where(penalty, np.minimum(p.cost, _AIM * p.cost_unit / p.units), p.cost)

    sizes, least, most = _spans(p)
    least, most = least[p.rows], most[p.rows]
    wide = (sizes > 0) & (most > _NARROW * least) & (p.row_upper == np.inf)[p.rows]
    lowered = wide & (p.values < 0) & penalty[p.columns] & (sizes > _AIM * least)
    values = p.values.copy()
    values[lowered] *= _AIM * least[lowered] / sizes[lowered]

    sizes, least, most = _spans(replace(p, values=values))
    least, most = least[p.rows], most[p.rows]
    raised = wide & (values > 0) & np.isfinite(p.lower)[p.columns] & (_AIM * sizes < most)
    raised &= most > _NARROW * least
    gains, shifts = np.zeros((2, len(values)))
    gains[raised] = values[raised] * (most[raised] / _AIM / sizes[raised] - 1)
    shifts[raised] = gains[raised] * p.lower[p.columns[raised]]
    p = replace(p, cost=cost, values=values + gains, row_lower=p.row_lower + p.by_row(shifts))
    return replace(p, **_without_vast_limits(p))  # type: ignore[arg-type]


def _without_vast_limits(p: Problem) -> dict[str, Floats]:
    """Presolve shifts a column to its bound, and then loses the digits of all smaller numbers."""
    dearness = np.maximum(np.abs(p.cost) * p.units / p.cost_unit, 1)
    columns = np.where(p.lower < p.upper, VAST * p.units / dearness, np.inf)
    rows = VAST * p.row_units()
    return {
        "lower": np.where(p.lower < -columns, -np.inf, p.lower),
        "upper": np.where(p.upper > columns, np.inf, p.upper),
        "row_lower": np.where(p.row_lower < -rows, -np.inf, p.row_lower),
        "row_upper": np.where(p.row_upper > rows, np.inf, p.row_upper),
    }


def _spans(p: Problem) -> tuple[Floats, Floats, Floats]:
    """Each entry's typical term, and each row's least and greatest.

    Fixed columns count as zero, and so do terms that could never matter to their row.
    """
    magnitudes, free = np.abs(p.values), (p.lower < p.upper)[p.columns] & (p.values != 0)
    sizes = magnitudes * p.units[p.columns] * free
    reach = np.where(free, np.maximum(-p.lower, p.upper)[p.columns], 0)
    sizes[magnitudes * reach <= 1e-9 * p.row_units()[p.rows]] = 0
    least, most = np.full(len(p.row_lower), np.inf), np.zeros(len(p.row_lower))
    np.minimum.at(least, p.rows[sizes > 0], sizes[sizes > 0])
    np.maximum.at(most, p.rows, sizes)
    return sizes, least, most
