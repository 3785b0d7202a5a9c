"""Where a tree branches: each further branch must remove at least `tolerance` of variance."""

import numpy as np

from pyfrndp.support.arrays import Floats, Ints


def bins(points: Floats, weights: Floats, tolerance: float) -> Ints:
    """Label weighted points, which are rows, by halving along the axis that gains the most.

    Halves of weights u and v, whose means are d apart, remove `d² u v / (u + v)` of variance.
    """
    labels, pending, count = np.zeros(len(points), np.intp), [np.arange(len(points))], 1
    while pending:
        members = pending.pop()
        if len(members) < 2:
            continue
        own, mass = points[members], weights[members]
        order = np.argsort(own, axis=0, kind="stable")
        ranked, mass = np.take_along_axis(own - mass @ own / mass.sum(), order, 0), mass[order]
        below, above = mass.cumsum(axis=0)[:-1], mass[::-1].cumsum(axis=0)[-2::-1]
        moment = np.where(
            below < above,
            (mass * ranked).cumsum(axis=0)[:-1],
            (mass * ranked)[::-1].cumsum(axis=0)[-2::-1],
        )
        gains = moment**2 * (1 / below + 1 / above) * (np.diff(ranked, axis=0) > 1e-12)
        place, axis = divmod(int(gains.argmax()), points.shape[1])
        if gains[place, axis] > tolerance:
            low, high = np.split(members[order[:, axis]], [place + 1])
            labels[high], count = count, count + 1
            pending += [low, high]
    return labels


def knots(values: Floats, weights: Floats, tolerance: float) -> Floats:
    """Rising values to interpolate between: the two extremes, and those that are worth adding.

    Spreading a value v over the knots a and b around it adds `(v - a)(b - v)` of variance.
    """
    order = np.argsort(values, kind="stable")
    values, weights = values[order], weights[order]
    chosen, pending = [0, len(values) - 1], [(0, len(values) - 1)]
    while pending:
        first, last = pending.pop()
        if last - first < 2:
            continue
        inside, mass = values[first + 1 : last], weights[first + 1 : last]
        up, down = inside - values[first], values[last] - inside
        # A knot at c between a and b saves (v - a)(b - c) for v below it, and (c - a)(b - v) above.
        above = (mass * down)[::-1].cumsum()[::-1] - mass * down
        gains = down * (mass * up).cumsum() + up * above
        if gains.max() > tolerance:
            chosen.append(middle := first + 1 + int(gains.argmax()))
            pending += [(first, middle), (middle, last)]
    return np.unique(values[chosen])
