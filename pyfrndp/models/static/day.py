"""Static days with their flows: moving them to other demand, improving them, and bounding them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from pyfrndp.case.shortest_paths import Graph
from pyfrndp.models.static.costs import Rates, day_figures, day_rents, ratios, volumes
from pyfrndp.models.static.network import Curves, StaticNetwork
from pyfrndp.models.static.traffic import (
    UNSERVED,
    Conditions,
    Space,
    Traffic,
    improve,
    least_costs,
)
from pyfrndp.program.oracle import Answer
from pyfrndp.program.stages import Subproblem
from pyfrndp.program.units import unit_of
from pyfrndp.support.arrays import Flags, Floats, Ints
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import OutOfTime, current_workers

NOT_LINEAR = (
    "A static day has delay curves, and so is no linear program. Only the default engine solves "
    "it, on its tuned path and with its own deterministic bounds."
)
# A day is solved to a relative gap, or for so many steps: on a small network, and on any other.
_GAPS, _MOST_STEPS = (1e-7, 1e-4), 3000
# Where each step's prices are kept, it is solved no further than this.
_TRACED_GAP, _TRACED_STEPS = 1e-5, 300
# Ctrl-C and the time limit are looked at after this many links times zones: a part of a second.
_WORK = 2e8


def rescale(
    traffic: Traffic, old: Conditions, new: Conditions, tolerance: Floats | float = 0.0
) -> None:
    """Move each day's flows to new demand.

    They serve it if its groups are in the same proportions, to within the day's `tolerance`. The
    new conditions then get those very proportions.
    """
    for kind, (before, after) in enumerate(zip(old[:2], new[:2], strict=True)):
        factor = after.sum(axis=1) / np.where(before.any(axis=1), before.sum(axis=1), np.inf)
        scaled = factor[:, None] * before
        alike = np.abs(scaled - after).max(axis=1) <= (tolerance + 1e-13) * after.max(axis=1)
        traffic.known[~alike], after[alike] = UNSERVED, scaled[alike]
        for day in np.flatnonzero(factor != 1):
            traffic.flows[day, :, kind] *= factor[day]
            traffic.aims[day, :, :, kind] *= factor[day]


def day_prices(
    network: StaticNetwork, rates: Rates, conditions: Conditions, traffic: Traffic, ratio: Floats,
    shares: list[Ints],
) -> tuple[Floats, Floats]:  # fmt: skip
    """By day, the constant and the prices of its scales that go with the `day_rents` of any ratios.

    Routes are found in double precision. Each of the `shares` is some days, for one thread.
    """
    routes, (minutes, alpha, beta, preload) = network.routes, network.curves
    slopes = alpha * (beta + 1) * ratio**beta
    costs = np.zeros((*ratio.shape[:2], 2, network.groups))

    def price(days: Ints) -> None:
        space = Space.empty(routes, float)
        least_costs(routes, network.curves, conditions, traffic, space, days, slopes, costs)

    if shares[1:]:
        current_workers().map(price, shares)
    else:
        price(*shares)
    loaded, empty = np.tensordot(network.hours, costs, (0, 1)).swapaxes(0, 1)
    loaded, empty = rates.vehicles[:, None] * loaded, rates.savs[:, None] * empty
    # Demand is floored at 0, which a price below 0 would not allow for. Empty SAVs cost at least 0.
    prices = loaded + empty * (loaded + empty >= 0).all(axis=1, keepdims=True)
    return rates.delay * (slopes @ (minutes * preload) @ network.hours), rates.delay[
        :, None
    ] * prices


def _price_out(network: StaticNetwork, day: Conditions, ratio: Floats, may_open: Flags) -> None:
    """Give each closed link that may be opened the ratio at which the way round is no dearer.

    At a ratio of 0 it would take all the traffic that it could shorten, and leave a cut slack.
    """
    (minutes, alpha, beta, _), used = network.curves, day.capacity[0] > 0
    if not len(closed := np.flatnonzero(may_open & ~used & (minutes * alpha * beta > 0))):
        return
    charge = np.broadcast_to(day.charge[0], network.links)
    tails, row = np.unique(network.tail[closed], return_inverse=True)
    for own in ratio:
        slopes, needed = alpha * (beta + 1) * own**beta, np.zeros(len(closed))
        for worth in {1.0, day.empty_worth[0]} if day.savs.any() else {1.0}:
            prices = (minutes * (worth + slopes) + charge)[used]
            graph = Graph(network.tail[used], network.head[used], prices, network.centroid)
            around = dijkstra(graph.matrix, indices=tails)[row, graph.inward[network.head[closed]]]
            saved = np.nan_to_num(around, posinf=0) - charge[closed]
            needed = np.maximum(needed, saved / minutes[closed] - worth)
        own[closed] = (needed / (alpha * (beta + 1))[closed]) ** (1 / beta[closed])


@dataclass(frozen=True, eq=False)
class StaticOracle:
    """A period's day. The state is the capacities and then the demand levels."""

    network: StaticNetwork
    rates: Rates
    integer = exact = False

    @property
    def units(self) -> tuple[float, float]:
        capacity = unit_of(self.network.capacity)
        return capacity, unit_of(capacity * self.rates.delay * self.network.curves.minutes)

    def subproblem(self) -> Subproblem:
        raise InputError(NOT_LINEAR)

    def solver(self, *, tolls: bool = True) -> "StaticDaySolver":
        return StaticDaySolver(self, tolls)

    def split(self, state: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """The capacities, and the scales of demand. Both may be rows of points."""
        capacity, level = np.split(state, [self.network.arcs], axis=-1)
        return capacity, self.network.days.scales(level, noise)

    def essence(self, states: Floats, noises: Floats) -> Floats:
        capacity, scales = self.split(states, noises)
        return np.hstack([capacity, scales.round(13)])

    def features(self, states: Floats, noises: Floats) -> Floats:
        capacity, scales = self.split(states, noises)
        return np.column_stack([scales, capacity.mean(axis=1) / self.units[0]])


class StaticDaySolver:
    """It starts each day from the last. Without `tolls`, every vehicle takes its quickest route.

    That equilibrium is the least of Beckmann's sum, which is the cost with a flatter curve.
    """

    def __init__(self, oracle: StaticOracle, tolls: bool) -> None:
        self._oracle, self._tolls, network = oracle, tolls, oracle.network
        minutes, alpha, beta, preload = network.curves
        self._curves = Curves(minutes, alpha if tolls else alpha / (beta + 1), beta, preload)
        self._traffic, self._space = Traffic.empty(network.routes, 1), Space.empty(network.routes)
        self._days = np.zeros(1, np.intp)
        self._conditions = self._under(network.capacity, np.zeros(network.groups))

    def flows(self, state: Floats, noise: Floats, gap: float | None = None) -> Floats:
        """By (1, time of day, kind, link)."""
        network, traffic = self._oracle.network, self._traffic
        old, self._conditions = self._conditions, self._under(*self._oracle.split(state, noise))
        rescale(traffic, old, self._conditions)
        traffic.known.clip(max=0, out=traffic.known)
        gap = _GAPS[not network.is_small] if gap is None else gap
        steps = 1 + int(_WORK / (network.links * (network.zones + 100) * len(network.hours)))
        given = network.routes, self._curves, self._conditions, traffic, self._space, self._days
        for _ in range(0, _MOST_STEPS, steps):
            if current_workers().seconds_left() <= 0:
                raise OutOfTime
            improve(*given, min(steps, _MOST_STEPS), gap)
            if (traffic.error[..., 0] <= gap * traffic.error[..., 1]).all():
                break
        return traffic.flows.copy()

    def flows_and_prices(self, state: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """From a cold start. A loaded vehicle's prices are by (step, time of day, link)."""
        network, traffic, (minutes, alpha, beta, _) = (
            self._oracle.network,
            self._traffic,
            self._curves,
        )
        self._conditions, prices = self._under(*self._oracle.split(state, noise)), list[Floats]()
        given = network.routes, self._curves, self._conditions, traffic, self._space, self._days
        gap = max(_GAPS[not network.is_small], _TRACED_GAP)
        while len(prices) < _TRACED_STEPS:
            [ratio] = ratios(volumes(network, traffic.flows), self._conditions.capacity)
            prices.append(
                minutes * (1 + alpha * (beta + 1) * ratio**beta) + self._conditions.charge
            )
            improve(*given, 1, 0.0)
            if (traffic.error[..., 0] <= gap * traffic.error[..., 1]).all():
                break
        return traffic.flows, np.array(prices)

    def cost(self, state: Floats, noise: Floats, gap: float | None = None) -> float:
        network, capacity = self._oracle.network, self._oracle.split(state, noise)[0]
        flows = self.flows(state, noise, gap)
        return float(day_figures(network, self._oracle.rates, flows, capacity[None])[0, :-1].sum())

    def solve(self, state: Floats, noise: Floats, gap: float | None = None) -> Answer:
        cost, cut = self.cost(state, noise, gap), self.cut()
        slack = cost - cut @ np.concatenate([[1], state, noise])
        return Answer(cost, cut, -cut[1 : 1 + self._oracle.network.arcs], slack)

    def cut(self, shut: Flags | bool = False) -> Floats:
        """At the last day solved. It holds where closed links are opened, but for those `shut`."""
        network, rates, conditions = self._oracle.network, self._oracle.rates, self._conditions
        ratio = ratios(volumes(network, self._traffic.flows), conditions.capacity)
        room = network.capacity_max * np.logical_not(shut)
        _price_out(network, conditions, ratio[0], room > 0)
        opened = conditions._replace(capacity=room[None].astype(float))
        [constant], [prices] = day_prices(
            network, rates, opened, self._traffic, ratio, [self._days]
        )
        [rents], prices = day_rents(network, rates, ratio), prices * (conditions.vehicles[0] > 0)
        return np.concatenate([[constant], -rents, prices, prices])

    def _under(self, capacity: Floats, scales: Floats) -> Conditions:
        conditions = self._oracle.rates.conditions(
            scales[None], capacity[None].astype(float), self._days
        )
        return conditions if self._tolls else conditions._replace(empty_worth=np.ones(1))
