"""What a solver's numbers prove. Its status and its objective value are never taken on trust."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.lp.problem import Problem
from pyfrndp.support.arrays import Floats

# A row may be missed, and a cost and its bound may differ, by this share of their terms' size.
TOLERANCE = 1e-9
# A reduced cost under this share of its terms' size is rounding error.
_CANCELLED = 1e-12
# The rounding error of a sum, as a share of its terms' size.
ROUNDING = 4e-16


@dataclass(frozen=True)
class Solution:
    """A feasible point with its `cost`, and a `bound` that no feasible point costs less than.

    If the values of fixed columns change, the bound moves by their `reduced_costs` and still
    holds. A MIP's solution has no duals.
    """

    values: Floats
    cost: float
    bound: float
    duals: Floats
    reduced_costs: Floats
    slack: float

    @property
    def optimal(self) -> bool:
        """Whether the two meet, to within `slack`."""
        return self.cost - self.bound <= self.slack


def cleaned(problem: Problem, found: Floats) -> Floats:
    """Put values that are past a bound, or all but on one, exactly on it.

    Otherwise a rounding error of 1e-14 would pay 0.01 of a penalty of 1e12.
    """
    near = TOLERANCE / 2 * problem.units * ~problem.integer
    values = np.where(found - problem.lower <= near, problem.lower, found)
    return np.where(problem.upper - values <= near, problem.upper, values) + 0.0


def checked(problem: Problem, row_units: Floats, found: Floats, duals: Floats) -> Solution | None:
    """The solution that a solver's values and duals prove, or None if the values break a row.

    The bound is that of weak duality: for any duals y, with the reduced costs z = c - A'y,
    `c @ x = y @ (A @ x) + z @ x`, and each term is least at a bound of its row or column.
    """
    p, values = problem, cleaned(problem, found)
    activity = p.by_row(p.values * values[p.columns])
    magnitudes = np.abs(values)
    inexact = (found != 0) & ~p.integer
    sizes = p.by_row(np.abs(p.values) * (magnitudes + p.units * inexact)[p.columns])
    room = TOLERANCE * (sizes + row_units)
    above, below = activity - p.row_lower, p.row_upper - activity
    if not (np.minimum(above, below) >= -room).all():
        return None

    # Only a row that holds the solution back may have a dual.
    distance = np.where(duals > 0, above, below)
    holds = distance <= 1e3 * room
    duals, distance = duals * holds, np.where(holds, distance, 0)
    terms = p.values * duals[p.rows]
    reduced = p.cost - p.by_column(terms)
    weights = np.abs(p.cost) + p.by_column(np.abs(terms))
    size, reach = np.abs(reduced), magnitudes + p.units
    way = np.where(reduced > 0, values - p.lower, p.upper - values)
    # A reduced cost too small to tell from zero is charged over the column's usual range.
    noise = _CANCELLED * weights + TOLERANCE * p.cost_unit / p.units
    way = np.where(size <= noise, np.minimum(way, reach), way)
    cost = float(p.cost @ values)
    loss = np.abs(duals) @ distance + size @ way + ROUNDING * weights @ magnitudes
    reduced[size <= noise / 1000] = 0
    slack = TOLERANCE * (float(np.abs(p.cost) @ magnitudes) + p.cost_unit)
    return Solution(values, cost, cost - float(loss), duals, reduced, slack)


def proves_infeasible(problem: Problem, ray: Floats) -> bool:
    """Farkas's test: the rows, weighted by `ray`, ask for more than any columns could give."""
    p = problem
    sides = np.where(ray > 0, p.row_lower, p.row_upper)
    ray, sides = ray * np.isfinite(sides), np.nan_to_num(sides, posinf=0, neginf=0)
    terms = p.values * ray[p.rows]
    sums, weights = p.by_column(terms), p.by_column(np.abs(terms))
    ends = np.where(np.abs(sums) > _CANCELLED * weights, np.where(sums > 0, p.upper, p.lower), 0)
    sizes = np.abs(ray) @ np.abs(sides) + np.abs(sums) @ np.abs(ends)
    return bool(sizes < np.inf and ray @ sides - sums @ ends > TOLERANCE * sizes)
