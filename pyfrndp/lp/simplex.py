"""A compiled dual simplex method, for solving one small LP at many outcomes of its noise.

The LP is `min cost @ x` with `A x - s = 0`, and bounds on x and on the slacks s. The inverse of the
basis is held whole. Cuts and tangents enter as they are violated, each in place of one that has
become slack, so the LP stays small however many cuts there are. Each solution is checked as in
`solution.py`, and one that fails is left to HiGHS. Everything here is in scaled units.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.lp.solution import ROUNDING, TOLERANCE
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.kernels import compiled, subroutine

# A column with no bound where its cost pushes it is held this far out, until the rows bring it in.
_FAR = 1e7
_FEASIBLE, _OPTIMAL, _PIVOT = 1e-10, 1e-10, 1e-9
# Cuts and tangents may be violated, and a cost may be above its bound, by this share.
_CLOSE = 1e-8
# Cuts are searched in blocks of this many.
_BLOCK = 128
# Sums may be reordered, which lets them use vector instructions.
_inner = partial(subroutine, _nrt=False, fastmath={"reassoc", "contract"})


class SmallLP(NamedTuple):
    """Its first columns are the incoming state and the noise, and its last is the cost-to-go.

    Attributes:
        lower, upper: By column, and then by row.
        start, length, column, value: The rows. Those from `own_rows` on are room for cuts.
        varied, component, factor: The entry `varied` gains `factor * noise[component]`. The
            number -1 - j stands for the cost of the column j.
        base, power, exponent: The column `power` is at least `|base| ** exponent`.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    start: Ints
    length: Ints
    column: NDArray[np.uint32]
    value: Floats
    own_rows: int
    outgoing: Ints
    varied: Ints
    component: Ints
    factor: Floats
    base: Ints
    power: Ints
    exponent: Floats


class _Basis(NamedTuple):
    """`x`, `reduced`, `place` and `alpha` are by column and then by slack; the rest are by row.

    `head` has the basic variables, and `place` each variable's position among those, or -1.
    `likely` has the last of the `listed` cuts that were found violated, which are searched first.
    `reach` is how far out each power has a tangent.
    """

    inverse: Floats
    head: Ints
    place: Ints
    candidates: Ints
    x: Floats
    reduced: Floats
    alpha: Floats
    column: Floats
    sums: Floats
    heights: Floats
    likely: Floats
    listed: Ints
    reach: Floats

    @staticmethod
    def empty(lp: SmallLP) -> "_Basis":
        rows = len(lp.start)
        place, candidates = np.empty((2, len(lp.cost) + rows), np.intp)
        x, reduced, alpha = np.empty((3, len(lp.cost) + rows))
        return _Basis(
            np.empty((rows, rows)), np.empty(rows, np.intp), place, candidates, x, reduced, alpha,
            np.empty(rows), np.empty(rows), np.empty(_BLOCK),
            np.empty((1 + len(lp.outgoing), _BLOCK)), np.empty(1, np.intp), np.empty(len(lp.base)),
        )  # fmt: skip


class Solutions(NamedTuple):
    """By state, and then as follows.

    Attributes:
        bounds: By outcome, a lower bound on the optimum, or NaN.
        slopes: By outcome, the bound's on the state and the noise.
        states, onward: By outcome: the outgoing state, and the cuts' value of what follows it.
        columns, duals: The last outcome's.
    """

    bounds: Floats
    slopes: Floats
    states: Floats
    onward: Floats
    columns: Floats
    duals: Floats

    @staticmethod
    def empty(states: Floats, noises: Floats, columns: int, rows: int) -> "Solutions":
        (count, outcomes, components), width = noises.shape, states.shape[1]
        shapes = (outcomes,), (outcomes, width + components), (outcomes, width), (outcomes,)
        return Solutions(*(np.empty((count, *s)) for s in (*shapes, (columns,), (rows,))))


def solve_outcomes(given: SmallLP, cuts: Floats, states: Floats, noises: Floats) -> Solutions:
    """`noises` are by (state, outcome). Each state starts afresh, so no other sways its solutions.

    `cuts` has a row of constants, and then a row of slopes for each state.
    """
    changing = ("cost", "lower", "upper", "length", "column", "value")
    lp = given._replace(**{name: getattr(given, name).copy() for name in changing})
    columns = len(lp.cost)
    # The cost-to-go is measured in the steepest slope, so that no cut has a large coefficient.
    lp.cost[-1] = np.abs(cuts[1:]).max(initial=1)
    lp.lower[columns - 1] /= lp.cost[-1]
    basis = _Basis.empty(lp)
    found = Solutions.empty(states, noises, columns - 1, lp.own_rows)
    _solve(lp, basis, given.cost, given.value, cuts, states, noises, found)
    return found


@partial(compiled, _nrt=False)
def _solve(
    lp: SmallLP,
    b: _Basis,
    cost: Floats,
    value: Floats,
    cuts: Floats,
    states: Floats,
    noises: Floats,
    found: Solutions,
) -> None:
    """`cost` and `value` are the LP's without noise."""
    columns, width, fixed = len(lp.cost), states.shape[1], found.slopes.shape[2]
    for s in range(len(states)):
        warm, b.listed[0] = False, 0
        for k in range(noises.shape[1]):
            for j in range(fixed):
                lp.lower[j] = lp.upper[j] = states[s, j] if j < width else noises[s, k, j - width]
            warm = _vary(lp, b, cost, value, noises[s, k]) and warm
            while True:
                if not warm:
                    _restart(lp, b)
                bound = _checked(lp, b) if _optimise(lp, b, cuts) else np.nan
                if bound == bound or not warm:
                    break
                warm = False
            found.bounds[s, k], warm = bound, bound == bound
            found.onward[s, k] = b.x[columns - 1] * lp.cost[-1]
            for j in range(fixed):
                found.slopes[s, k, j] = b.reduced[j]
            for j in range(width):
                found.states[s, k, j] = b.x[lp.outgoing[j]]
        for j in range(columns - 1):
            found.columns[s, j] = b.x[j]
        for row in range(lp.own_rows):
            found.duals[s, row] = b.reduced[columns + row]


@partial(_inner, inline="always")
def _entries(first: int, count: int) -> range:
    """Unsigned, which spares each use a test for a negative index."""
    return range(np.uintp(first), np.uintp(first + count))


@_inner
def _vary(lp: SmallLP, b: _Basis, cost: Floats, value: Floats, noise: Floats) -> bool:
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


@_inner
def _restart(lp: SmallLP, b: _Basis) -> None:
    """From the basis of slacks, with no cuts."""
    columns = len(lp.cost)
    b.inverse.fill(0)
    b.place.fill(-1)
    b.x.fill(0)
    b.reach.fill(1)
    for row in range(len(b.head)):
        b.inverse[row, row], b.head[row], b.place[columns + row] = -1, columns + row, row
        if row >= lp.own_rows:
            lp.length[row], lp.lower[columns + row] = 0, -np.inf
    _price(lp, b)


@_inner
def _price(lp: SmallLP, b: _Basis) -> None:
    """The reduced costs afresh. A slack's is its row's dual."""
    columns, rows, duals = len(lp.cost), len(b.head), b.sums
    duals.fill(0)
    for p in range(rows):
        cost = lp.cost[b.head[p]] if b.head[p] < columns else 0.0
        if cost:
            for row in range(rows):
                duals[row] += cost * b.inverse[p, row]
    for j in range(columns):
        b.reduced[j] = lp.cost[j]
    for row in range(rows):
        b.reduced[columns + row] = dual = duals[row] * (b.place[columns + row] < 0)
        if dual:
            for entry in _entries(lp.start[row], lp.length[row]):
                b.reduced[lp.column[entry]] -= dual * lp.value[entry]


@_inner
def _settle(lp: SmallLP, b: _Basis) -> bool:
    """Put each nonbasic variable where its reduced cost wants it. Say whether any moved."""
    moved = False
    for j in range(len(b.x)):
        if b.place[j] < 0:
            new = b.x[j] if abs(b.x[j]) != _FAR else 0.0
            if b.reduced[j] > 100 * _OPTIMAL:
                new = lp.lower[j] if lp.lower[j] > -np.inf else -_FAR
            elif b.reduced[j] < -100 * _OPTIMAL:
                new = lp.upper[j] if lp.upper[j] < np.inf else _FAR
            new = min(max(new, lp.lower[j]), lp.upper[j])
            moved, b.x[j] = moved or new != b.x[j], new
    return moved


@_inner
def _balance(lp: SmallLP, b: _Basis) -> None:
    """Move the basic variables so that every row holds."""
    columns, rows = len(lp.cost), len(b.head)
    for row in range(rows):
        total = -b.x[columns + row]
        for entry in _entries(lp.start[row], lp.length[row]):
            total += lp.value[entry] * b.x[lp.column[entry]]
        b.sums[row] = total
    for p in range(rows):
        total = 0.0
        for row in range(rows):
            total += b.inverse[p, row] * b.sums[row]
        b.x[b.head[p]] -= total


@_inner
def _optimise(lp: SmallLP, b: _Basis, cuts: Floats) -> bool:
    if len(lp.varied):
        _price(lp, b)
    _settle(lp, b)
    _balance(lp, b)
    fresh = True
    for _ in range(200 + 30 * len(b.head) * (1 + min(len(lp.base), 3))):
        p = _leaving(lp, b)
        if p >= 0:
            if not _pivot(lp, b, p):
                return False
            fresh = False
        elif not fresh:
            # Before any cut is sought, shed the errors that the updates have gathered.
            _settle(lp, b)
            _balance(lp, b)
            fresh = True
        elif not _separate(lp, b, cuts):
            return True
    return False


@_inner
def _leaving(lp: SmallLP, b: _Basis) -> int:
    """The position of the basic variable that is furthest out, by the steepest edge; or -1."""
    best, most = -1, 0.0
    for p, j in enumerate(b.head):
        excess = max(lp.lower[j] - b.x[j], b.x[j] - lp.upper[j])
        if excess > _FEASIBLE * (1 + 0.01 * abs(b.x[j])):
            norm = 0.0
            for row in range(len(b.head)):
                norm += b.inverse[p, row] ** 2
            if excess * excess > most * norm:
                best, most = p, excess * excess / norm
    return best


@_inner
def _entering(lp: SmallLP, b: _Basis, p: int, miss: float) -> tuple[int, bool]:
    """The ratio test, for a basic variable that must rise by `miss`.

    A variable that would reach its other bound first goes there, and the test goes on. Among near
    ties, the largest pivot is taken. Return the variable, or -1, and whether any went across.
    """
    columns, alpha, count = len(lp.cost), b.alpha, 0
    alpha.fill(0)
    for row in range(len(b.head)):
        weight = b.inverse[p, row]
        if weight:
            alpha[columns + row] = -weight
            for entry in _entries(lp.start[row], lp.length[row]):
                alpha[lp.column[entry]] += weight * lp.value[entry]
    for j in range(len(alpha)):
        rises = alpha[j] * miss < 0
        room = b.x[j] < lp.upper[j] if rises else b.x[j] > lp.lower[j]
        b.candidates[count] = j
        count += (abs(alpha[j]) > _PIVOT) & (b.place[j] < 0) & room
    left, flipped = abs(miss), False
    while count:
        step, best, size = np.inf, 0, 0.0
        for c in range(count):
            j = b.candidates[c]
            step = min(step, (abs(b.reduced[j]) + _OPTIMAL) / abs(alpha[j]))
        for c in range(count):
            j = b.candidates[c]
            if abs(b.reduced[j]) <= step * abs(alpha[j]) and abs(alpha[j]) > size:
                best, size = c, abs(alpha[j])
        j = b.candidates[best]
        end = lp.upper[j] if alpha[j] * miss < 0 else lp.lower[j]
        left -= size * abs(end - b.x[j])
        if left <= _FEASIBLE:
            return j, flipped
        count -= 1
        b.x[j], b.candidates[best], flipped = end, b.candidates[count], True
    return -1, flipped


@_inner
def _pivot(lp: SmallLP, b: _Basis, p: int) -> bool:
    columns, rows, out = len(lp.cost), len(b.head), b.head[p]
    end = lp.lower[out] if b.x[out] < lp.lower[out] else lp.upper[out]
    q, flipped = _entering(lp, b, p, end - b.x[out])
    if q < 0:
        return False
    b.column.fill(0)
    for row in range(rows):
        weight = -1.0 * (q == columns + row)
        for entry in _entries(lp.start[row], lp.length[row] * (q < columns)):
            weight += lp.value[entry] * (lp.column[entry] == np.uint32(q))
        if weight:
            for r in range(rows):
                b.column[r] += weight * b.inverse[r, row]
    step = b.reduced[q] / b.alpha[q]
    for j in range(len(b.alpha)):
        b.reduced[j] -= step * b.alpha[j]
    move, scale = (b.x[out] - end) / b.column[p], 1 / b.column[p]
    leaving = b.inverse[p]
    for row in range(rows):
        b.sums[row] = leaving[row] = leaving[row] * scale
    for r in range(rows):
        weight = b.column[r]
        if weight and r != p:
            b.x[b.head[r]] -= weight * move
            other = b.inverse[r]
            for row in range(rows):
                other[row] -= weight * b.sums[row]
    b.x[q] += move
    b.x[out], b.reduced[q] = end, 0
    b.head[p], b.place[q], b.place[out] = q, p, -1
    if flipped:
        _balance(lp, b)
    return True


@_inner
def _separate(lp: SmallLP, b: _Basis, cuts: Floats) -> bool:
    """Add a violated cut, and a tangent for each violated power. Say if there were any."""
    onward, size, unit = len(lp.cost) - 1, 1.0, lp.cost[-1]
    for j in range(len(lp.cost)):
        size += abs(lp.cost[j] * b.x[j])
    least = unit * b.x[onward] + max(_CLOSE * size, 3 * unit * _FEASIBLE)
    best = _highest(lp, b, b.likely, 0, min(b.listed[0], _BLOCK), least)
    added = _add_tangents(lp, b)
    if best < 0 and not added:
        for first in range(0, cuts.shape[1], _BLOCK):
            cut = _highest(lp, b, cuts, first, min(cuts.shape[1] - first, _BLOCK), least)
            if cut >= 0:
                for part in range(len(cuts)):
                    b.likely[part, b.listed[0] % _BLOCK] = cuts[part, first + cut]
                b.listed[0] += 1
        best = _highest(lp, b, b.likely, 0, min(b.listed[0], _BLOCK), least)
    row = _slack_row(lp, b) if best >= 0 else -1
    if row < 0:
        return added
    first, states = lp.start[row], len(lp.outgoing)
    for state, j in enumerate(lp.outgoing):
        lp.column[first + state], lp.value[first + state] = j, -b.likely[1 + state, best] / unit
    lp.column[first + states], lp.value[first + states] = onward, 1
    return _took(lp, b, row, states + 1, b.likely[0, best] / unit)


@_inner
def _highest(lp: SmallLP, b: _Basis, cuts: Floats, first: int, count: int, least: float) -> int:
    """Of `count` cuts from `first`, the highest at the outgoing state if that is above `least`."""
    heights, constants = b.heights, cuts[0][first:]
    for cut in range(count):
        heights[cut] = constants[cut]
    for state, j in enumerate(lp.outgoing):
        slopes, amount = cuts[1 + state][first:], b.x[j]
        for cut in range(count):
            heights[cut] += amount * slopes[cut]
    best = -1
    for cut in range(count):
        if heights[cut] > least:
            best, least = cut, heights[cut]
    return best


@_inner
def _add_tangents(lp: SmallLP, b: _Basis) -> bool:
    added = False
    for c, exponent in enumerate(lp.exponent):
        base, held = b.x[lp.base[c]], b.x[lp.power[c]]
        true = abs(base) ** exponent
        # A tangent far beyond the others would be too steep, and a nearer one cuts as well.
        at = min(abs(base), 8 * b.reach[c])
        at = at if at**exponent > held + 1e-3 * abs(held) else abs(base)
        slope = exponent * at ** (exponent - 1)
        scale = max(slope, 1.0)
        row = _slack_row(lp, b) if true - held > _CLOSE * true + 3 * scale * _FEASIBLE else -1
        if row >= 0:
            first, b.reach[c] = lp.start[row], max(b.reach[c], at)
            lp.column[first], lp.value[first] = lp.power[c], 1 / scale
            lp.column[first + 1], lp.value[first + 1] = lp.base[c], -np.sign(base) * slope / scale
            added = _took(lp, b, row, 2, (at**exponent - slope * at) / scale)
    return added


@_inner
def _slack_row(lp: SmallLP, b: _Basis) -> int:
    """Of the rows for cuts, the one that is furthest from holding the solution back."""
    best, most = -1, -_FEASIBLE
    for row in range(lp.own_rows, len(b.head)):
        j = len(lp.cost) + row
        if b.place[j] >= 0 and b.x[j] - lp.lower[j] > most:
            best, most = row, b.x[j] - lp.lower[j]
    return best


@_inner
def _took(lp: SmallLP, b: _Basis, row: int, length: int, least: float) -> bool:
    """Bring the basis up to date with a row whose entries have just been written."""
    slack = len(lp.cost) + row
    own = b.inverse[b.place[slack]]
    own.fill(0)
    lp.length[row], lp.lower[slack], b.x[slack] = length, least, 0
    for entry in _entries(lp.start[row], length):
        j, weight = lp.column[entry], lp.value[entry]
        b.x[slack] += weight * b.x[j]
        if b.place[j] >= 0:
            other = b.inverse[b.place[j]]
            for r in range(len(own)):
                own[r] += weight * other[r]
    own[row] = -1
    return True


@_inner
def _checked(lp: SmallLP, b: _Basis) -> float:
    """The bound that the duals prove, or NaN unless the solution is feasible and meets it.

    Only the LP's own numbers are used. Each power is then raised to its true value.
    """
    columns, x, weights = len(lp.cost), b.x, b.alpha
    _price(lp, b)
    cost = size = loss = 0.0
    for j in range(columns):
        near = TOLERANCE / 2
        x[j] = lp.lower[j] if x[j] - lp.lower[j] <= near else x[j]
        x[j] = lp.upper[j] if lp.upper[j] - x[j] <= near else x[j]
        cost, size, weights[j] = (
            cost + lp.cost[j] * x[j],
            size + abs(lp.cost[j] * x[j]),
            abs(lp.cost[j]),
        )
    for row in range(len(b.head)):
        slack, activity, room = columns + row, 0.0, 2.0
        dual = b.reduced[slack]
        side = lp.lower[slack] if dual > 0 else lp.upper[slack]
        # A dual whose row has no bound on that side proves nothing, and is dropped.
        dropped = dual if np.isinf(side) else 0.0
        b.reduced[slack] = dual = dual - dropped
        for entry in _entries(lp.start[row], lp.length[row]):
            j, value = lp.column[entry], lp.value[entry]
            activity, room = activity + value * x[j], room + abs(value * x[j])
            b.reduced[j] += dropped * value
            weights[j] += abs(dual * value)
        if max(lp.lower[slack] - activity, activity - lp.upper[slack]) > TOLERANCE * room:
            return np.nan
        loss += dual * (activity - side) if dual else 0.0
    for j in range(columns):
        reduced = abs(b.reduced[j])
        way = x[j] - lp.lower[j] if b.reduced[j] > 0 else lp.upper[j] - x[j]
        if reduced <= 1e-12 * weights[j] + TOLERANCE:
            way = min(way, abs(x[j]) + 1)
        loss += reduced * way + ROUNDING * weights[j] * abs(x[j])
    for c, exponent in enumerate(lp.exponent):
        x[lp.power[c]] = abs(x[lp.base[c]]) ** exponent
    return cost - loss if abs(loss) <= _CLOSE * (size + 1) else np.nan
