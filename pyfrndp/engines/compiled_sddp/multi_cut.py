"""The cost-to-go in the compiled simplex method: the risk of outcomes that each have many cuts.

The textbook LP has a column θ for each outcome, and so at least as many binding rows. Here one cut,
the outcome's *key*, stands in for θ, as with Dantzig and Van Slyke's generalised upper bounds:

    θ = the key's height + excess,    excess >= 0.

Any other cut that binds is a row. If a pivot makes the excess basic, one of those becomes the key,
so the excess is 0 again. The basis then needs only about as many more rows as there are states.
A risk measure enters as rows `risk >= q @ θ - offset`, for the weights q that it gives.

Where outcomes are many, like ones form a group with one θ, whose cuts are sums of theirs.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.compiled_sddp.simplex import (
    FEASIBLE,
    Basis,
    SmallLP,
    entries,
    inner,
    leaving,
    pivot,
    slack_row,
    took,
)
from pyfrndp.support.arrays import Floats, Ints

# Cuts are searched in blocks of this many.
_BLOCK = 64
# A group's shortlist has this many of the cuts that searches last found.
_LISTED = 8
# What a row holds, if it is not a cut of the group with that number.
WEIGHTS, OTHER = -1, -2


class Cuts(NamedTuple):
    """On one or two terms, whose risks add up.

    Attributes:
        slopes: By (state, cut).
        heights: At the state 0, each outcome's cuts in turn.
        ranges: By outcome: its first cut, its number of cuts, and its first height.
        members: The outcomes, by group. A group's run from one of the `ends` to the next.
        probabilities: Each member's within its group, and then each group's.
        split: The number of groups in the first term.
        gamma: Of the entropic measure. It is 0 for the mean, and infinite for the worst case.
    """

    slopes: Floats
    heights: Floats
    ranges: Ints
    members: Ints
    ends: Ints
    probabilities: Floats
    split: int
    gamma: float


class Shortlist(NamedTuple):
    """What a solve knows of the cuts.

    Attributes:
        cuts: Columns of [constant, slopes]: each group's key, and then `_LISTED` more of each.
        levels: Their heights at the outgoing state.
        listed: By group, how many cuts it has been given.
        pick, gains: By group, its highest cut, and how much that would add to the risk.
        values, weights: As the `probabilities` of `Cuts`: the cuts' value, and its weight.
        best: By member, its highest cut at the last search.
        rises: By cut, its height above that at the state 0.
        holds, rows: By row, what it holds, and that as [constant, slopes].
    """

    cuts: Floats
    levels: Floats
    listed: Ints
    pick: Ints
    gains: Floats
    values: Floats
    weights: Floats
    best: Ints
    rises: Floats
    holds: Ints
    rows: Floats

    @staticmethod
    def empty(lp: SmallLP, cuts: Cuts) -> "Shortlist":
        groups, width, rows = len(cuts.ends) - 1, 1 + len(lp.outgoing), len(lp.start)
        listed, pick = np.empty((2, groups), np.intp)
        values, weights = np.empty((2, len(cuts.probabilities)))
        room = groups * (1 + _LISTED)
        return Shortlist(
            np.empty((width, room)), np.empty(room), listed, pick, np.empty(groups),
            values, weights, np.empty(len(cuts.members), np.intp), np.empty(cuts.slopes.shape[1]),
            np.empty(rows, np.intp), np.empty((rows, width)),
        )  # fmt: skip


@inner
def first_keys(lp: SmallLP, b: Basis, cuts: Cuts, s: Shortlist) -> None:
    """For a basis of slacks: the highest cuts at the incoming state."""
    groups = len(s.listed)
    s.cuts.fill(0)
    s.cuts[0].fill(-np.inf)
    s.levels.fill(-np.inf)
    s.holds.fill(OTHER)
    for group in range(groups):
        s.listed[group], s.pick[group] = 0, group
    s.best.fill(0)
    for state, j in enumerate(lp.outgoing):
        b.x[j] = lp.lower[state]
    search(lp, b, cuts, s)
    b.x.fill(0)
    for part in range(len(s.cuts)):
        for group in range(groups):
            s.cuts[part, group] = s.cuts[part, groups + group]


@inner
def _tilt(cuts: Cuts, s: Shortlist, first: int, end: int) -> float:
    """Set the weights of these values. Return the offset by which their sum exceeds their risk."""
    top, at, total, mild, offset = -np.inf, first, 0.0, 0.0, 0.0
    for k in range(first, end):
        s.weights[k] = cuts.probabilities[k]
    if cuts.gamma == 0 or end - first < 2:
        return 0.0
    for k in range(first, end):
        if s.values[k] > top:
            top, at = s.values[k], k
    if cuts.gamma == np.inf:
        for k in range(first, end):
            s.weights[k] = k == at
        return 0.0
    for k in range(first, end):
        exponent = cuts.gamma * (s.values[k] - top)
        mild += s.weights[k] * np.expm1(exponent)
        s.weights[k] *= np.exp(exponent)
        total += s.weights[k]
    for k in range(first, end):
        s.weights[k] /= total
        offset += s.weights[k] * (s.values[k] - top)
    # log1p keeps the digits that a tiny gamma would lose.
    return float(offset - (np.log1p(mild) if mild > -0.5 else np.log(total)) / cuts.gamma)


@partial(inner, inline="always")
def _highest(heights: Floats, rises: Floats, count: int, best: int) -> int:
    """`best` is a guess. Most blocks have no higher cut, and vector instructions soon show that."""
    most = heights[best] + rises[best]
    for first in range(0, count, _BLOCK):
        block, higher = entries(first, min(_BLOCK, count - first)), 0
        for cut in block:
            higher += heights[cut] + rises[cut] > most
        if higher:
            for cut in entries(first, min(_BLOCK, count - first)):
                if heights[cut] + rises[cut] > most:
                    most, best = heights[cut] + rises[cut], int(np.intp(cut))
    return best


@inner
def search(lp: SmallLP, b: Basis, cuts: Cuts, s: Shortlist) -> None:
    """Find each outcome's highest cut, and list each group's if it beats those that `rank` saw."""
    rises, groups = s.rises, len(s.listed)
    rises.fill(0)
    for state, j in enumerate(lp.outgoing):
        slopes, amount = cuts.slopes[state], b.x[j]
        for cut in range(len(rises) * (amount != 0)):
            rises[cut] += amount * slopes[cut]
    for m, k in enumerate(cuts.members):
        own, heights = rises[cuts.ranges[k, 0] :], cuts.heights[cuts.ranges[k, 2] :]
        s.best[m] = best = _highest(heights, own, cuts.ranges[k, 1], s.best[m])
        s.values[m] = heights[best] + own[best]
    for group in range(groups):
        first, end = cuts.ends[group], cuts.ends[group + 1]
        offset, height = _tilt(cuts, s, first, end), 0.0
        for m in range(first, end):
            height += s.weights[m] * s.values[m]
        if height - offset > s.levels[s.pick[group]] + FEASIBLE:
            slot = groups * (1 + s.listed[group] % _LISTED) + group
            s.listed[group] += 1
            s.cuts[:, slot].fill(0)
            s.cuts[0, slot] = -offset
            for m in range(first, end):
                k, weight = cuts.members[m], s.weights[m]
                s.cuts[0, slot] += weight * cuts.heights[cuts.ranges[k, 2] + s.best[m]]
                cut = cuts.ranges[k, 0] + s.best[m]
                for state in range(len(lp.outgoing)):
                    s.cuts[1 + state, slot] += weight * cuts.slopes[state, cut]


@inner
def rank(
    lp: SmallLP, b: Basis, cuts: Cuts, s: Shortlist, least: float
) -> tuple[float, float, float]:
    """How far the LP's risk is below the shortlist's: for want of cuts, and for want of weights.

    Any shortfall of at most `least` counts as none. Also return the weights' offset.
    """
    levels, constants, groups, first = s.levels, s.cuts[0], len(s.listed), len(cuts.members)
    for cut in range(len(levels)):
        levels[cut] = constants[cut]
    for state, j in enumerate(lp.outgoing):
        slopes, amount = s.cuts[1 + state], b.x[j]
        for cut in range(len(levels)):
            levels[cut] += amount * slopes[cut]
    for group in range(groups):
        best, most = group, levels[group]
        for cut in range(groups + group, len(levels), groups):
            if levels[cut] > most:
                best, most = cut, levels[cut]
        s.pick[group], s.values[first + group] = best, most
    middle = first + cuts.split
    offset = _tilt(cuts, s, first, middle) + _tilt(cuts, s, middle, first + groups)
    gains, unweighted = 0.0, -offset - b.x[lp.risk]
    for group in range(groups):
        weight, rise = s.weights[first + group], s.values[first + group] - levels[group]
        s.gains[group] = weight * rise * (rise > least)
        gains, unweighted = gains + s.gains[group], unweighted + weight * levels[group]
    return gains, unweighted * (unweighted > least), offset


@inner
def add_weights(lp: SmallLP, b: Basis, s: Shortlist, offset: float) -> None:
    """Add the row `risk >= weights @ outcomes' costs - offset`, with the weights from `rank`."""
    row, states, groups = slack_row(lp, b), len(lp.outgoing), len(s.listed)
    if row >= 0:
        first, s.holds[row] = lp.start[row] + states, WEIGHTS
        s.rows[row].fill(0)
        s.rows[row, 0] = -offset
        lp.column[first], lp.value[first] = lp.risk, 1
        for group in range(groups):
            lp.column[first + 1 + group] = lp.risk + 1 + group
            lp.value[first + 1 + group] = -s.weights[len(s.best) + group]
        took(lp, b, row, states + 1 + groups, write(lp, s, row))


@inner
def add_cut(lp: SmallLP, b: Basis, s: Shortlist, least: float) -> bool:
    """Of the cuts that `rank` found, the best that is still violated. Say whether there was one."""
    while True:
        group, most = -1, 0.0
        for other, gain in enumerate(s.gains):
            if gain > most:
                group, most = other, gain
        if group < 0:
            return False
        cut, s.gains[group] = s.pick[group], 0
        rise = s.cuts[0, cut] - s.cuts[0, group]
        for state, j in enumerate(lp.outgoing):
            rise += (s.cuts[1 + state, cut] - s.cuts[1 + state, group]) * b.x[j]
        row = slack_row(lp, b) if rise > least else -1
        if row >= 0:
            last, s.holds[row] = lp.start[row] + len(lp.outgoing), group
            for part in range(len(s.cuts)):
                s.rows[row, part] = s.cuts[part, cut]
            lp.column[last], lp.value[last] = lp.risk + 1 + group, 1
            took(lp, b, row, len(lp.outgoing) + 1, write(lp, s, row))
            return True


@inner
def write(lp: SmallLP, s: Shortlist, row: int) -> float:
    """Write a row's entries on the outgoing state, given the keys. Return its lower bound."""
    held, states, least = s.holds[row], len(lp.outgoing), s.rows[row, 0]
    first, count = (held, 1) if held >= 0 else (0, len(s.listed))
    excess = lp.value[lp.start[row] + states + (held < 0) :]
    for part in range(1 + states):
        total, keys = -s.rows[row, part], s.cuts[part][first:]
        for group in range(count):
            total += excess[group] * keys[group]
        if part:
            entry = lp.start[row] + part - 1
            lp.column[entry], lp.value[entry] = lp.outgoing[part - 1], total
        else:
            least = -total
    return float(least)


@inner
def restore(lp: SmallLP, b: Basis, s: Shortlist) -> bool:
    """Pivot until no bound is broken. Say whether that was done."""
    columns = len(lp.cost)
    for _ in range(200 + 30 * len(b.head)):
        p = leaving(lp, b)
        if p < 0:
            return True
        # An excess may enter only if a cut can become its key. The others' reduced costs are sums
        # of the duals of rows of weights, so those keep them from falling below 0.
        most = lp.upper[lp.risk + 1 : columns]
        most.fill(0)
        for row in range(lp.own_rows, len(b.head)):
            if s.holds[row] >= 0 and b.place[columns + row] in (-1, p):
                most[s.holds[row]] = np.inf
        entered = pivot(lp, b, p)
        most.fill(np.inf)
        if not entered:
            return False
        if lp.risk < b.head[p] < columns:
            _change_key(lp, b, s, p)
    return False


@inner
def _change_key(lp: SmallLP, b: Basis, s: Shortlist, p: int) -> None:
    """The excess at this position has become basic. Swap its key with a cut that binds."""
    columns, states, excess = len(lp.cost), len(lp.outgoing), b.head[p]
    group, own, most = excess - lp.risk - 1, -1, -np.inf
    for row in range(lp.own_rows, len(b.head)):
        slack = columns + row
        if s.holds[row] == group and b.place[slack] < 0 and not b.reduced[slack] < most:
            own, most = row, b.reduced[slack]
    slack, first, least = columns + own, lp.start[own], lp.lower[columns + own]
    for row in range(lp.own_rows, len(b.head)):
        if row != own and s.holds[row] in (group, WEIGHTS):
            start = lp.start[row]
            weight = lp.value[start + states + (1 + group) * (s.holds[row] < 0)]
            for state in range(states):
                lp.value[start + state] -= weight * lp.value[first + state]
            lp.lower[columns + row] -= weight * least
            b.x[columns + row] -= weight * least
    for state in range(states):
        lp.value[first + state] *= -1
    for part in range(1 + states):
        s.rows[own, part], s.cuts[part, group] = s.cuts[part, group], s.rows[own, part]
    b.x[slack], b.x[excess], lp.lower[slack] = b.x[excess] - least, 0, -least
    b.reduced[excess], b.reduced[slack] = b.reduced[slack], 0
    b.head[p], b.place[slack], b.place[excess] = slack, p, -1
    # The rest of the inverse is as it was.
    b.inverse[:, own].fill(0)
    b.inverse[p, own] = -1
