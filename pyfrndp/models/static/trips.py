"""What a static day is like for each trip's travellers.

The solver keeps flows by link only. They are a blend of the flows that take the cheapest routes at
each step's prices, so here those prices are kept, and the blend is found again by least squares.
"""

import numpy as np
from scipy import optimize

from pyfrndp.models.static.costs import delays, ratios, volumes
from pyfrndp.models.static.day import StaticOracle
from pyfrndp.models.static.kernels import CLOSED
from pyfrndp.models.static.network import StaticNetwork
from pyfrndp.models.static.routing import Search, link_flows, skim
from pyfrndp.models.static.traffic import LOADED
from pyfrndp.models.trips import Trips
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import zeros

# Prices are shaken by this share, so that no two routes tie. A far smaller addition to them then
# changes no route, and shows what that addition comes to along each.
_SHAKE, _PROBE = 1e-6, 1e-9


def static_trips(
    oracle: StaticOracle, state: Floats, noise: Floats, link: int | None, *, tolls: bool
) -> Trips:
    network, (capacity, scales) = oracle.network, oracle.split(state, noise)
    flows, prices = oracle.solver(tolls=tolls).flows_and_prices(state, noise)
    times = (
        network.curves.minutes + delays(network, ratios(volumes(network, flows), capacity[None]))[0]
    )
    (time, group, origin, destination), vehicles = network.trips, oracle.rates.vehicles * scales
    sums, marked = np.zeros((2, len(time))), 1.0 * (np.arange(network.links) == link)
    for hour, own in enumerate(prices.swapaxes(0, 1)):
        shaken = own + _SHAKE * (own.mean() or 1) * np.random.default_rng(0).uniform(
            0.5, 1, own.shape[1]
        )
        shaken, measures = (
            np.where(capacity > 0, shaken, CLOSED),
            [times[hour], marked][: 1 + (link is not None)],
        )
        found = _along_routes(network, hour, vehicles, flows[0, hour, LOADED], shaken, measures)
        sums[: len(found), time == hour] = found[:, time == hour]
    travellers = network.amounts * scales[group] * network.hours[time]
    # The probe's rounding leaves a trace on every route.
    minutes, on_link = travellers * sums[0], travellers * sums[1].round(3).clip(0, 1)
    return Trips(origin, destination, group, travellers, 0 * travellers, minutes, on_link)


def _along_routes(
    network: StaticNetwork,
    hour: int,
    vehicles: Floats,
    flow: Floats,
    prices: Floats,
    measures: list[Floats],
) -> Floats:
    """By (measure, trip), the mean over its routes of the measure's sum over their links."""
    (hierarchy, _, trips, _), sums = network.routes, np.zeros((len(measures), len(network.amounts)))
    search, cheapest = Search.empty(hierarchy, float), np.zeros_like(prices)
    for price, own in zip(prices, cheapest, strict=True):
        link_flows(hierarchy, search, price, trips[hour], vehicles, 0 * vehicles, own)
    size = np.linalg.norm(flow) or 1.0
    rows = np.vstack([np.ones(len(prices)), np.linalg.qr((cheapest - flow).T / size, "r")])
    blend = optimize.lsq_linear(rows, np.eye(1, len(rows))[0], (0, np.inf), "bvls").x.clip(0)

    def costs(price: Floats) -> Floats:
        skim(hierarchy, search, price, found := zeros(*trips.shape[2:4], dtype=float))
        return found[network.cells]

    for weight, price in zip(blend[blend > 0] / blend.sum(), prices[blend > 0], strict=True):
        least, probe = costs(price), _PROBE * price[price < CLOSED].mean()
        for total, measure in zip(sums, measures, strict=True):
            step = probe / (measure.max() or 1)
            total += weight * (costs(price + step * measure) - least) / step
    return sums
