"""A compiled dual simplex method, with the inverse of the basis held whole.

The LP is `min cost @ x` with `A x - s = 0`, and bounds on x and on the slacks s. Its last rows are
room for cuts and tangents. Each takes the place of one that has become slack, so the LP stays small
however many there are. Everything here is in scaled units.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.lp.solution import ROUNDING, TOLERANCE
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.kernels import subroutine

# A column with no bound where its cost pushes it is held this far out, until the rows bring it in.
_FAR = 1e7
FEASIBLE, _OPTIMAL, _PIVOT = 1e-10, 1e-10, 1e-9
# Cuts and tangents may be violated, and a cost may be above its bound, by this share.
CLOSE = 1e-8
# Sums may be reordered, which lets them use vector instructions.
inner = partial(subroutine, _nrt=False, fastmath={"reassoc", "contract"})


class SmallLP(NamedTuple):
    """Its first columns are the incoming state and the noise.

    Attributes:
        lower, upper: By column, and then by row.
        start, length, column, value: The rows. Those from `own_rows` on are room for cuts.
        risk: The column of the cost-to-go. Those after it are explained in `multi_cut.py`.
        varied, component, factor: The entry `varied` gains `factor * noise[component]`. The
            number -1 - j stands for the cost of the column j.
        base, power, exponent: The column `power` is at least `|base| ** exponent`.
        in_rows: By power, whether any of the LP's own rows has it.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    start: Ints
    length: Ints
    column: NDArray[np.uint32]
    value: Floats
    own_rows: int
    risk: int
    outgoing: Ints
    varied: Ints
    component: Ints
    factor: Floats
    base: Ints
    power: Ints
    exponent: Floats
    in_rows: NDArray[np.bool_]


class Basis(NamedTuple):
    """`x`, `reduced`, `place` and `alpha` are by column and then by slack; the rest are by row.

    `head` has the basic variables, and `place` each variable's position among those, or -1.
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

    @staticmethod
    def empty(lp: SmallLP) -> "Basis":
        rows = len(lp.start)
        place, candidates = np.empty((2, len(lp.cost) + rows), np.intp)
        inverse, head = np.empty((rows, rows)), np.empty(rows, np.intp)
        return Basis(
            inverse, head, place, candidates, *np.empty((3, len(place))), *np.empty((2, rows))
        )


@partial(inner, inline="always")
def entries(first: int, count: int) -> range:
    """Unsigned, which spares each use a test for a negative index."""
    return range(np.uintp(first), np.uintp(first + count))


@inner
def restart(lp: SmallLP, b: Basis) -> None:
    """From the basis of slacks, with no cuts."""
    columns = len(lp.cost)
    b.inverse.fill(0)
    b.place.fill(-1)
    b.x.fill(0)
    for row in range(len(b.head)):
        b.inverse[row, row], b.head[row], b.place[columns + row] = -1, columns + row, row
        if row >= lp.own_rows:
            lp.length[row], lp.lower[columns + row] = 0, -np.inf
    price(lp, b)


@inner
def price(lp: SmallLP, b: Basis) -> None:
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
            for entry in entries(lp.start[row], lp.length[row]):
                b.reduced[lp.column[entry]] -= dual * lp.value[entry]


@partial(inner, inline="always")
def _negligible(lp: SmallLP) -> float:
    """A reduced cost that counts as none. Steep cuts add to its rounding errors."""
    return float(_OPTIMAL * (1 + 1e-4 * lp.cost[lp.risk]))


@inner
def settle(lp: SmallLP, b: Basis) -> None:
    """Put each nonbasic variable where its reduced cost wants it."""
    least = 100 * _negligible(lp)
    for j in range(len(b.x)):
        if b.place[j] < 0:
            new = b.x[j] if abs(b.x[j]) != _FAR else 0.0
            if b.reduced[j] > least:
                new = lp.lower[j] if lp.lower[j] > -np.inf else -_FAR
            elif b.reduced[j] < -least:
                new = lp.upper[j] if lp.upper[j] < np.inf else _FAR
            b.x[j] = min(max(new, lp.lower[j]), lp.upper[j])


@inner
def balance(lp: SmallLP, b: Basis) -> None:
    """Move the basic variables so that every row holds."""
    columns, rows = len(lp.cost), len(b.head)
    for row in range(rows):
        total = -b.x[columns + row]
        for entry in entries(lp.start[row], lp.length[row]):
            total += lp.value[entry] * b.x[lp.column[entry]]
        b.sums[row] = total
    for p in range(rows):
        total = 0.0
        for row in range(rows):
            total += b.inverse[p, row] * b.sums[row]
        b.x[b.head[p]] -= total


@inner
def leaving(lp: SmallLP, b: Basis) -> int:
    """The position of the basic variable that is furthest out, by the steepest edge; or -1."""
    best, most = -1, 0.0
    for p, j in enumerate(b.head):
        excess = max(lp.lower[j] - b.x[j], b.x[j] - lp.upper[j])
        if excess > FEASIBLE * (1 + 0.01 * abs(b.x[j])):
            norm = 0.0
            for row in range(len(b.head)):
                norm += b.inverse[p, row] ** 2
            if excess * excess > most * norm:
                best, most = p, excess * excess / norm
    return best


@inner
def _entering(lp: SmallLP, b: Basis, p: int, miss: float) -> tuple[int, bool]:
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
            for entry in entries(lp.start[row], lp.length[row]):
                alpha[lp.column[entry]] += weight * lp.value[entry]
    for j in range(len(alpha)):
        rises = alpha[j] * miss < 0
        room = b.x[j] < lp.upper[j] if rises else b.x[j] > lp.lower[j]
        b.candidates[count] = j
        count += (abs(alpha[j]) > _PIVOT) & (b.place[j] < 0) & room
    left, flipped, tie = abs(miss), False, _negligible(lp)
    while count:
        step, best, size = np.inf, 0, 0.0
        for c in range(count):
            j = b.candidates[c]
            step = min(step, (abs(b.reduced[j]) * (1 + 1e-12) + tie) / abs(alpha[j]))
        for c in range(count):
            j = b.candidates[c]
            if abs(b.reduced[j]) <= step * abs(alpha[j]) and abs(alpha[j]) > size:
                best, size = c, abs(alpha[j])
        j = b.candidates[best]
        end = lp.upper[j] if alpha[j] * miss < 0 else lp.lower[j]
        left -= size * abs(end - b.x[j])
        if left <= FEASIBLE:
            return j, flipped
        count -= 1
        b.x[j], b.candidates[best], flipped = end, b.candidates[count], True
    return -1, flipped


@inner
def pivot(lp: SmallLP, b: Basis, p: int) -> bool:
    """Take the variable at that position out of the basis. Say whether another could enter."""
    columns, rows, out = len(lp.cost), len(b.head), b.head[p]
    end = lp.lower[out] if b.x[out] < lp.lower[out] else lp.upper[out]
    q, flipped = _entering(lp, b, p, end - b.x[out])
    if q < 0:
        return False
    b.column.fill(0)
    for row in range(lp.own_rows * (lp.risk <= q < columns), rows):
        weight = -1.0 * (q == columns + row)
        for entry in entries(lp.start[row], lp.length[row] * (q < columns)):
            weight += lp.value[entry] * (lp.column[entry] == np.uint32(q))
        if weight:
            for r in range(rows):
                b.column[r] += weight * b.inverse[r, row]
    step = b.reduced[q] / b.alpha[q]
    for j in range(len(b.alpha)):
        b.reduced[j] -= step * b.alpha[j]
    move, scale = (b.x[out] - end) / b.column[p], 1 / b.column[p]
    own = b.inverse[p]
    for row in range(rows):
        b.sums[row] = own[row] = own[row] * scale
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
        balance(lp, b)
    return True


@inner
def slack_row(lp: SmallLP, b: Basis) -> int:
    """Of the rows for cuts, the one that is furthest from holding the solution back; or -1."""
    best, most = -1, -FEASIBLE
    for row in range(lp.own_rows, len(b.head)):
        j = len(lp.cost) + row
        if b.place[j] >= 0 and b.x[j] - lp.lower[j] > most:
            best, most = row, b.x[j] - lp.lower[j]
    return best


@inner
def took(lp: SmallLP, b: Basis, row: int, length: int, least: float) -> None:
    """Bring the basis up to date with a row whose entries have just been written."""
    slack = len(lp.cost) + row
    own = b.inverse[b.place[slack]]
    own.fill(0)
    lp.length[row], lp.lower[slack], b.x[slack] = length, least, 0
    for entry in entries(lp.start[row], length):
        j, weight = lp.column[entry], lp.value[entry]
        b.x[slack] += weight * b.x[j]
        if b.place[j] >= 0:
            other = b.inverse[b.place[j]]
            for r in range(len(own)):
                own[r] += weight * other[r]
    own[row] = -1


@inner
def checked(lp: SmallLP, b: Basis) -> float:
    """The bound that the duals prove, or NaN unless the solution is feasible and meets it.

    Only the LP's own numbers are used. Each power is then raised to its true value.
    """
    columns, x, weights = len(lp.cost), b.x, b.alpha
    price(lp, b)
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
        for entry in entries(lp.start[row], lp.length[row]):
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
    return cost - loss if abs(loss) <= CLOSE * (size + 1) else np.nan
