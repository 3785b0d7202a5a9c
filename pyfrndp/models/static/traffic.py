"""Improving the flows of steady hours, by bi-conjugate Frank-Wolfe steps; and bounding their cost.

With L loaded vehicles and E empty ones on a link, x = L + E + preload and r = x / capacity, an hour
costs a constant times

    the sum over links of  minutes (L + θ E + alpha x r ** beta) + charge (L + E),

where θ is what an empty SAV's time is worth beside a loaded vehicle's, and any charge for its
length is in such minutes. Each step prices the links
at their marginal cost, finds the cheapest flows at those prices, blends that aim with the last two
so that the ways toward them are conjugate (Mitradjieva and Lindberg, 2013), and goes the best part
of the way. Every blend of such flows serves all travellers.

For any r >= 0, the tangent `alpha x (x / c) ** beta >= alpha r ** beta ((beta + 1) x - beta r c)`
holds at all x and c. So any ratios give a lower bound that is linear in demand and in capacity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.models.static.empties import Simplex, rebalance
from pyfrndp.models.static.kernels import CLOSED, inner_kernel, kernel
from pyfrndp.models.static.network import Curves, Routes
from pyfrndp.models.static.routing import Search, route
from pyfrndp.support.arrays import Floats, Ints

LOADED, EMPTY = 0, 1
# In place of a number of aims: the flows don't serve the demand, and are only good for prices.
UNSERVED = -1


class Traffic(NamedTuple):
    """Arrays by (day, time of day), which the kernels change in place.

    Attributes:
        flows: Then by (kind, link), with the kinds `LOADED` and `EMPTY`.
        aims, known: The last two aims, each like `flows`; and how many of those there are.
        tree: The basis of the empty SAVs' flows.
        error: Before the last step, the most by which the cost was above the least; and the flows'
            cost at their marginal prices.
    """

    flows: Floats
    aims: Floats
    known: Ints
    tree: NDArray[np.int32]
    error: Floats

    @staticmethod
    def empty(routes: Routes, days: int) -> "Traffic":
        shape, links = (days, len(routes.trips)), len(routes.hierarchy.arc)
        flows, aims = np.zeros((*shape, 2, links)), np.zeros((*shape, 2, 2, links))
        tree = np.full((*shape, routes.supplies.shape[2]), -1, np.int32)
        return Traffic(flows, aims, np.full(shape, UNSERVED), tree, np.zeros((*shape, 2)))


class Conditions(NamedTuple):
    """What days are run under.

    Attributes:
        vehicles, savs: By (day, group), the loaded vehicles and SAVs for each listed traveller.
        empty_worth: By day, θ.
        charge: By (day, link), or with one for all links.
        capacity, row: Rows of capacities, where 0 is closed; and each day's row.
        more: By (day, time of day, link), vehicles to count beside the preload. It may be empty.
    """

    vehicles: Floats
    savs: Floats
    empty_worth: Floats
    charge: Floats
    capacity: Floats
    row: Ints
    more: Floats


class Space(NamedTuple):
    """One thread's working space. `by_link` has rows for `_step`, and `aim` is like a `flows`."""

    search: Search
    simplex: Simplex
    by_link: Floats
    aim: Floats
    costs: Floats

    @staticmethod
    def empty(routes: Routes, dtype: type = np.float32) -> "Space":
        links, groups = len(routes.hierarchy.arc), routes.trips.shape[1]
        arrays = np.zeros((5, links)), np.zeros((2, links)), np.zeros((2, groups))
        return Space(Search.empty(routes.hierarchy, dtype), Simplex.empty(routes.arcs), *arrays)


@kernel
def improve(
    routes: Routes, curves: Curves, c: Conditions, t: Traffic, space: Space, days: Ints, steps: int,
    gap: float,
) -> None:  # fmt: skip
    """Take up to so many steps in each hour of these days, until its relative gap is `gap`."""
    for day in days:
        for time in range(len(routes.trips)):
            for _ in range(steps):
                _step(routes, curves, c, t, space, day, time)
                if t.error[day, time, 0] <= gap * t.error[day, time, 1]:
                    break


@kernel
def least_costs(
    routes: Routes, curves: Curves, c: Conditions, t: Traffic, space: Space, days: Ints,
    slopes: Floats, costs: Floats,
) -> None:  # fmt: skip
    """By (day, time of day, kind, group), the least `costs` of a vehicle for each traveller.

    `slopes` is by (day, time of day, link): what a vehicle adds to the delay, for each minute.
    """
    loaded, empty = space.by_link[0], space.by_link[1]
    for day in days:
        for time in range(len(routes.trips)):
            for link, minutes in enumerate(curves.minutes):
                fixed = _charge(c, day, link) + CLOSED * (c.capacity[c.row[day], link] == 0)
                loaded[link] = minutes * (1 + slopes[day, time, link]) + fixed
                empty[link] = minutes * (c.empty_worth[day] + slopes[day, time, link]) + fixed
            _cheapest(routes, c, t, space, day, time, costs[day, time], space.aim[LOADED, :0])


@inner_kernel
def _cheapest(
    routes: Routes, c: Conditions, t: Traffic, space: Space, day: int, time: int, costs: Floats,
    flow: Floats,
) -> None:  # fmt: skip
    """At the prices in the first two rows of `by_link`."""
    loaded, empty, trips = space.by_link[0], space.by_link[1], routes.trips[time]
    route(routes.hierarchy, space.search, loaded, trips, c.vehicles[day], costs[LOADED], flow)
    tree, supplies, flow = t.tree[day, time], routes.supplies[time], space.aim[EMPTY]
    rebalance(routes.arcs, space.simplex, tree, empty, supplies, c.savs[day], costs[EMPTY], flow)


@inner_kernel
def _charge(c: Conditions, day: int, link: int) -> float:
    return c.charge[day, min(link, c.charge.shape[1] - 1)]


@inner_kernel
def _power(ratio: float, beta: float) -> float:
    return (ratio * ratio) ** 2 if beta == 4 else ratio**beta


@inner_kernel
def _step(
    routes: Routes, curves: Curves, c: Conditions, t: Traffic, space: Space, day: int, time: int
) -> None:
    flows, capacity, aim = t.flows[day, time], c.capacity[c.row[day]], space.aim
    loaded, empty, bend, volume = (
        space.by_link[0],
        space.by_link[1],
        space.by_link[2],
        space.by_link[3],
    )
    spent = 0.0
    for link, minutes in enumerate(curves.minutes):
        own, beta = flows[LOADED, link] + flows[EMPTY, link], curves.beta[link]
        volume[link] = x = (
            own + curves.preload[link] + (c.more[day, time, link] if len(c.more) else 0)
        )
        if capacity[link]:
            delay = minutes * curves.alpha[link] * (beta + 1) * _power(x / capacity[link], beta)
            delay = min(delay, 1e-12 * CLOSED)
            both = delay + _charge(c, day, link)
            loaded[link], empty[link] = minutes + both, minutes * c.empty_worth[day] + both
            bend[link] = beta * delay / max(x, 1e-100)
            spent += loaded[link] * flows[LOADED, link] + empty[link] * flows[EMPTY, link]
        else:
            loaded[link], empty[link], bend[link] = CLOSED, CLOSED, 0
            t.known[day, time] = UNSERVED if own else t.known[day, time]
    _cheapest(routes, c, t, space, day, time, space.costs, aim[LOADED])
    least = 0.0
    for link in range(len(loaded)):
        least += loaded[link] * aim[LOADED, link] + empty[link] * aim[EMPTY, link]
    known, aims = t.known[day, time], t.aims[day, time]
    t.error[day, time, 0], t.error[day, time, 1] = np.inf if known < 0 else spent - least, spent
    share = 1.0
    if known >= 0:
        _conjugate(flows, aims, known, space)
        share = _line_search(curves, c, day, flows, space)
    t.known[day, time] = min(known + 1, 2) if 0 < share < 1 else 0
    for kind in range(2):
        now, new, last, older = flows[kind], aim[kind], aims[0, kind], aims[1, kind]
        for link in range(len(now)):
            now[link] = (1 - share) * now[link] + share * new[link]
            older[link], last[link] = last[link], new[link]


@inner_kernel
def _conjugate(flows: Floats, aims: Floats, known: int, space: Space) -> None:
    """Blend the last two aims into the new one or, failing that, the last."""
    aim, loaded, empty, bend = space.aim, space.by_link[0], space.by_link[1], space.by_link[2]
    # Products under the Hessian of the ways toward the new aim n and the old ones a and b; and the
    # cost's slopes along those.
    aa = ab = bb = an = bn = to_n = to_a = to_b = 0.0
    for link in range(len(bend) * (known > 0)):
        x, e = flows[LOADED, link], flows[EMPTY, link]
        xn, xa, xb = aim[LOADED, link] - x, aims[0, LOADED, link] - x, aims[1, LOADED, link] - x
        en, ea, eb = aim[EMPTY, link] - e, aims[0, EMPTY, link] - e, aims[1, EMPTY, link] - e
        n, a, b = xn + en, bend[link] * (xa + ea), bend[link] * (xb + eb)
        aa, ab, bb = aa + a * (xa + ea), ab + a * (xb + eb), bb + b * (xb + eb)
        an, bn = an + a * n, bn + b * n
        to_n += loaded[link] * xn + empty[link] * en
        to_a += loaded[link] * xa + empty[link] * ea
        to_b += loaded[link] * xb + empty[link] * eb
    for count in range(known, 0, -1):
        of_a, of_b = -an / aa, 0.0
        if count == 2:
            size = aa * bb - ab * ab
            of_a, of_b = (ab * bn - bb * an) / size, (ab * an - aa * bn) / size
        if of_a >= 0 and of_b >= 0 and of_a + of_b < 1e3 and to_n + of_a * to_a + of_b * to_b < 0:
            each = 1 / (1 + of_a + of_b)
            for kind in range(2):
                new, last, older = aim[kind], aims[0, kind], aims[1, kind]
                for link in range(len(new)):
                    new[link] = each * (new[link] + of_a * last[link] + of_b * older[link])
            return


@inner_kernel
def _line_search(curves: Curves, c: Conditions, day: int, flows: Floats, space: Space) -> float:
    """The best share of the way to the aim, by Newton's method within a shrinking bracket."""
    aim, bend, volume, way = space.aim, space.by_link[2], space.by_link[3], space.by_link[4]
    capacity, worth = c.capacity[c.row[day]], c.empty_worth[day]
    free = slope = curve = 0.0
    for link, minutes in enumerate(curves.minutes):
        x, e = aim[LOADED, link] - flows[LOADED, link], aim[EMPTY, link] - flows[EMPTY, link]
        way[link] = x + e
        free += minutes * (x + worth * e) + _charge(c, day, link) * (x + e)
        slope += space.by_link[0, link] * x + space.by_link[1, link] * e
        curve += bend[link] * (x + e) ** 2
    share, low, high = 0.0, 0.0, np.inf
    for _ in range(30 * (slope < 0)):
        low, high = (share, high) if slope < 0 else (low, share)
        old, share = share, min(share - slope / max(curve, 1e-300), 1.0)
        share = share if low <= share < high else (low + high) / 2
        if abs(share - old) <= 0.05 * share:
            break
        slope, curve = free, 0.0
        for link, minutes in enumerate(curves.minutes):
            if way[link]:
                x, beta = max(volume[link] + share * way[link], 1e-100), curves.beta[link]
                delay = minutes * curves.alpha[link] * (beta + 1) * _power(x / capacity[link], beta)
                slope += delay * way[link]
                curve += beta * delay / x * way[link] ** 2
    return share
