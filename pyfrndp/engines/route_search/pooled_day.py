"""A day and its design in one LP, for branching: one pooled route stands for all the routes."""

from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.route_search.boxes import Box
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.brt.routes import add_design
from pyfrndp.models.day.service import Service
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Floats, Ints

# The kinds of a design's columns: lanes, ends, and whether any route has a lane.
KINDS, ANY_LANE = 3, 2


class PooledDay(NamedTuple):
    """Its `service` at the price of each column of a design, none of which passes `upper`."""

    service: Service
    price: Floats
    upper: Floats


class PooledDays:
    """Each period's day is one of `days`, its `number`, times a `weight`.

    A design's columns are the routes' mean design and then, by link, whether any route has a lane
    there. That takes the lane's whole road space, where the mean would take a share of it. In a
    real design they are multiples of 1 / `steps`.
    """

    def __init__(self, relaxation: BrtModel) -> None:
        self.layout = layout = relaxation.layout
        links, rules = layout.network.links, Assembly()
        lanes = add_design(rules, layout, layout.ever_wide_enough)[layout.lanes[0]]
        any_lane = rules.columns(links, upper=layout.ever_wide_enough)
        rules.put(rules.rows(links, upper=0), [lanes, any_lane], [[1], [-1]])
        rules.put(rules.rows(links, lower=0), [lanes, any_lane], [[layout.copies], [-1]])
        if (budget := layout.budget.sum()) < np.inf:
            rules.put(rules.rows(1, upper=budget), lanes, layout.installation.min(axis=0))
        self.rules = rules.finish()
        self.steps = np.append(np.full(layout.parts, layout.copies), np.ones(links))
        self.kinds: Ints = np.repeat(np.arange(KINDS), [links, layout.parts - links, links])

        services = [oracle.service for oracle in relaxation.oracles]
        weights = relaxation.case._money.day_weight
        first = [
            next(k for k in range(period + 1) if _alike(services, weights, k, period))
            for period in range(len(services))
        ]
        self.number: Ints = np.unique(first, return_inverse=True)[1]
        self.weight = weights / weights[first]
        # The price spreads a lane's installation over the periods that are left. Whenever the lane
        # is built, those then pay no more than it cost.
        left = weights[::-1].cumsum()[::-1, None]
        price = layout.maintenance + weights[:, None] * (layout.installation / left).min(axis=0)
        price /= self.weight[:, None]
        self.days = [self._day(services[k], price, np.equal(first, k)) for k in sorted(set(first))]

    def everything(self) -> Box:
        """All designs, with only the knowledge that no day costs less than 0."""
        zero = np.zeros((1, 1 + len(self.layout.network.days.group)))
        return Box(self.rules.lower, self.rules.upper, (zero,) * len(self.days))

    def lanes(self, boxes: list[Box]) -> tuple[Floats, Floats]:
        """By (box, link), the fewest and the most routes that have a lane there."""
        layout = self.layout
        lower, upper = np.array([[box.lower, box.upper] for box in boxes]).swapaxes(0, 1)
        fewest, most = ((layout.copies * end[:, layout.lanes[0]]).round() for end in (lower, upper))
        return np.maximum(fewest, lower[:, layout.parts :]), most * upper[:, layout.parts :]

    def _day(self, service: Service, prices: Floats, periods: np.ndarray) -> PooledDay:
        layout, limits = self.layout, service.limits
        price, upper = np.zeros(len(self.steps)), self.rules.upper.copy()
        price[layout.lanes[0]] = prices[periods].min(axis=0)
        upper[layout.lanes[0]] = upper[layout.parts :] = layout.wide_enough[periods].max(axis=0)
        part = np.where(limits.slope < 0, layout.parts + limits.part, limits.part)
        service = replace(service, limits=limits._replace(part=part), parts=len(self.steps))
        return PooledDay(service, price, upper)


def _alike(services: list[Service], weights: Floats, first: int, second: int) -> bool:
    """Whether two periods' days differ only in their weights, as under discounting."""

    def prices(period: int) -> Floats:
        service = services[period]
        parts = *astuple(service.costs), service.vehicles.cost, service.legs.cost
        return np.concatenate([np.ravel(part) for part in parts]) / weights[period]

    limits = map(np.array_equal, services[first].limits, services[second].limits)
    return all(limits) and np.allclose(prices(first), prices(second), rtol=1e-14, atol=0)
