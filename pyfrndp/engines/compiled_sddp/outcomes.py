"""Solving one small LP at many outcomes of its noise, each from the basis of the last.

Cuts and tangents enter as they are violated. Each solution is checked as in `solution.py`, and one
that fails is left to HiGHS. Everything here is in scaled units.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.engines.compiled_sddp.multi_cut import (
    OTHER,
    Cuts,
    Shortlist,
    add_cut,
    add_weights,
    first_keys,
    rank,
    restore,
    search,
    write,
)
from pyfrndp.engines.compiled_sddp.simplex import (
    CLOSE,
    FEASIBLE,
    Basis,
    SmallLP,
    balance,
    checked,
    inner,
    leaving,
    price,
    restart,
    settle,
    slack_row,
    took,
)
from pyfrndp.lp import solution
from pyfrndp.support.arrays import Floats
from pyfrndp.support.kernels import compiled, source_hash

_MOST_ROUNDS = 1000
# A round adds up to this many cuts from the shortlist.
_BATCH = 8
# All the cuts are searched again once the shortlist has only this share left of what it gained.
_SPENT = 0.15
_SOURCES = source_hash(__file__, "multi_cut", "simplex") + source_hash(
    solution.__file__, "solution"
)


class Points(NamedTuple):
    """Where to solve. `noises` and `rough` are by (state, outcome).

    A rough solve makes do with the cuts that those before it found. Its bound is valid, and quick.
    """

    states: Floats
    noises: Floats
    rough: NDArray[np.bool_]


class Solutions(NamedTuple):
    """By state, and then as follows.

    Attributes:
        bounds: By outcome, a lower bound on the optimum, or NaN.
        slopes: By outcome, the bound's on the state and the noise.
        columns, duals: The last outcome's.
        onward: After the last outcome, the cuts' value of each outcome of what follows.
    """

    bounds: Floats
    slopes: Floats
    columns: Floats
    duals: Floats
    onward: Floats

    @staticmethod
    def empty(points: Points, *lengths: int) -> "Solutions":
        """`lengths` are those of the last three."""
        count, outcomes, components = points.noises.shape
        shapes = (outcomes,), (outcomes, points.states.shape[1] + components), *zip(lengths)
        return Solutions(*(np.empty((count, *shape)) for shape in shapes))


def solve_outcomes(
    given: SmallLP, cuts: Cuts, unit: float, points: Points, tolerance: float
) -> Solutions:
    """Each state starts afresh, so no other sways its solutions.

    The cuts, and the `tolerance` on their risk, are measured in `unit`.
    """
    changing = ("cost", "lower", "upper", "length", "column", "value")
    lp = given._replace(**{name: getattr(given, name).copy() for name in changing})
    lp.cost[lp.risk] = unit
    lp.lower[lp.risk] /= unit
    found = Solutions.empty(points, lp.risk, lp.own_rows, len(cuts.members))
    work = Basis.empty(lp), cuts, Shortlist.empty(lp, cuts), np.empty(len(lp.base))
    _solve(lp, *work, given.cost, given.value, points, tolerance, found)
    return found


@partial(compiled, sources=_SOURCES, _nrt=False, fastmath={"reassoc", "contract"})
def _solve(
    lp: SmallLP,
    b: Basis,
    cuts: Cuts,
    s: Shortlist,
    reach: Floats,
    cost: Floats,
    value: Floats,
    points: Points,
    tolerance: float,
    found: Solutions,
) -> None:
    """`cost` and `value` are the LP's without noise. `reach` is each power's furthest tangent."""
    states, noises, rough = points
    width, fixed = states.shape[1], found.slopes.shape[2]
    for i in range(len(states)):
        warm = False
        for k in range(noises.shape[1]):
            for j in range(fixed):
                lp.lower[j] = lp.upper[j] = states[i, j] if j < width else noises[i, k, j - width]
            warm = _vary(lp, b, cost, value, noises[i, k]) and warm
            while True:
                if not warm:
                    restart(lp, b)
                    first_keys(lp, b, cuts, s)
                    reach.fill(1)
                solved = _optimise(lp, b, cuts, s, reach, tolerance, rough[i, k] and warm)
                bound = checked(lp, b) if solved else np.nan
                if bound == bound or not warm:
                    break
                warm = False
            found.bounds[i, k], warm = bound, bound == bound
            for j in range(fixed):
                found.slopes[i, k, j] = b.reduced[j]
        for j in range(lp.risk):
            found.columns[i, j] = b.x[j]
        for row in range(lp.own_rows):
            found.duals[i, row] = b.reduced[len(lp.cost) + row]
        for m, k in enumerate(cuts.members):
            found.onward[i, k] = s.values[m]


@inner
def _vary(lp: SmallLP, b: Basis, cost: Floats, value: Floats, noise: Floats) -> bool:
    """Set an outcome's costs and entries. Say whether the basis is untouched by that."""
    untouched = True
    for entry in lp.varied:
        if entry < 0:
            lp.cost[-1 - entry] = cost[-1 - entry]
        else:
            lp.value[entry] = value[entry]
            untouched = untouched and b.place[lp.column[entry]] < 0
    for v, entry in enumerate(lp.varied):
        if entry < 0:
            lp.cost[-1 - entry] += lp.factor[v] * noise[lp.component[v]]
        else:
            lp.value[entry] += lp.factor[v] * noise[lp.component[v]]
    return untouched


@partial(inner, inline="always")
def _optimise(
    lp: SmallLP, b: Basis, cuts: Cuts, s: Shortlist, reach: Floats, tolerance: float, rough: bool
) -> bool:
    if len(lp.varied):
        price(lp, b)
    settle(lp, b)
    balance(lp, b)
    spent = 0.0
    for _ in range(_MOST_ROUNDS):
        if not restore(lp, b, s):
            return False
        size = 1.0
        for j in range(lp.risk + 1):
            size += abs(lp.cost[j] * b.x[j])
        enough = max(tolerance, CLOSE * size / lp.cost[lp.risk])
        least = max(enough / 5, 3 * FEASIBLE)
        gains, unweighted, offset = rank(lp, b, cuts, s, least)
        added = _add_tangents(lp, b, s, reach, tolerance * lp.cost[lp.risk])
        if not added and gains + unweighted <= max(enough / 2, spent):
            _refresh(lp, b, s)
            if leaving(lp, b) >= 0:
                continue
            if rough:
                return True
            search(lp, b, cuts, s)
            gains, unweighted, offset = rank(lp, b, cuts, s, least)
            if gains + unweighted <= enough:
                return True
            spent = _SPENT * (gains + unweighted)
        if unweighted > gains:
            add_weights(lp, b, s, offset)
            continue
        for _ in range(_BATCH):
            if not add_cut(lp, b, s, least):
                break
            if not restore(lp, b, s):
                return False
    return False


@inner
def _refresh(lp: SmallLP, b: Basis, s: Shortlist) -> None:
    """Shed the errors that the updates have gathered."""
    for row in range(lp.own_rows, len(b.head)):
        if s.holds[row] != OTHER:
            slack = len(lp.cost) + row
            lp.lower[slack] = write(lp, s, row)
            b.x[slack] = b.x[slack] if b.place[slack] >= 0 else lp.lower[slack]
    settle(lp, b)
    balance(lp, b)


@inner
def _add_tangents(lp: SmallLP, b: Basis, s: Shortlist, reach: Floats, tolerance: float) -> bool:
    """One for each violated power. Say if there were any.

    A power is raised to its true value afterwards. If that can break no row, it may be left short
    by its share of `tolerance`, a cost.
    """
    added = False
    for c, exponent in enumerate(lp.exponent):
        base, held = b.x[lp.base[c]], b.x[lp.power[c]]
        true = abs(base) ** exponent
        # A tangent far beyond the others would be too steep, and a nearer one cuts as well.
        at = min(abs(base), 8 * reach[c])
        at = at if at**exponent > held + 1e-3 * abs(held) else abs(base)
        slope = exponent * at ** (exponent - 1)
        scale = max(slope, 1.0)
        dear = lp.in_rows[c] or (true - held) * lp.cost[lp.power[c]] > tolerance / len(reach)
        row = slack_row(lp, b) if dear and true - held > CLOSE * true + 3 * scale * FEASIBLE else -1
        if row >= 0:
            first, reach[c], s.holds[row], added = lp.start[row], max(reach[c], at), OTHER, True
            lp.column[first], lp.value[first] = lp.power[c], 1 / scale
            lp.column[first + 1], lp.value[first + 1] = lp.base[c], -np.sign(base) * slope / scale
            # A literal 2 would have numba compile `took` once more.
            took(lp, b, row, int(np.intp(2)), (at**exponent - slope * at) / scale)
    return added
