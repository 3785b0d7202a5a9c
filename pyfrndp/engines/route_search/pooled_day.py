"""A day and its design in one LP, for branching: one pooled route stands for all the routes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyfrndp.lp.continuous import Infeasible
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.brt.routes import add_design
from pyfrndp.models.day.path_lp import PathLP
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.oracle import Answer
from pyfrndp.support.arrays import Floats


class Relaxed(NamedTuple):
    """The best fractional design in a box, its cost, and a line (a, b) below that at any demand."""

    design: Floats
    cost: float
    tangent: Floats


class PooledDay:
    """The columns of its design lie from `lower` to `upper`, and are multiples of 1 / `steps`.

    They are the routes' mean design and then, by link, whether any route has a lane there. That
    takes the lane's whole road space, where the mean would take a share of it.
    """

    def __init__(self, relaxation: BrtModel, period: int) -> None:
        layout, oracles = relaxation.layout, relaxation.oracles
        periods = [p for p, oracle in enumerate(oracles) if oracle is oracles[period]]
        links, rules = layout.network.links, Assembly()
        design = add_design(rules, layout, layout.wide_enough[periods].max(axis=0))
        any_lane = rules.columns(links, upper=1)
        rules.put(rules.rows(links, upper=0), [design[layout.lanes[0]], any_lane], [[1], [-1]])
        self.rules = rules.finish()
        self.lower, self.upper = self.rules.lower, self.rules.upper
        self.steps = np.append(np.full(layout.parts, layout.copies), np.ones(links))
        # Any price gives valid cuts. With this one, they are tight for lanes that stand throughout.
        self.price = np.zeros(layout.parts)
        self.price[layout.lanes[0]] = layout.maintenance[periods].mean(axis=0)
        self.price[layout.lanes[0]] += layout.installation[0] / len(oracles)
        service, limits = oracles[period].service, oracles[period].service.limits
        part = np.where(limits.slope < 0, layout.parts + limits.part, limits.part)
        self.service = replace(service, limits=limits._replace(part=part), parts=len(self.steps))

    def cut(self, constant: float, slope: float) -> Answer:
        """For the relaxation's pool, from a line below the priced cost of every whole design."""
        return Answer(np.nan, np.array([constant, *-self.price, slope, slope]), np.empty(0))


class BoxSolver:
    def __init__(self, day: PooledDay) -> None:
        self._paths = paths = PathLP(day.service, day.rules)
        paths.lp.set_costs(paths.design[: len(day.price)], day.price)

    def solve(self, lower: Floats, upper: Floats, demand: float) -> Relaxed | None:
        """None if the box holds no design."""
        paths = self._paths
        paths.lp.set_bounds(paths.design, lower, upper)
        try:
            cost, duals = paths.solve(np.array([demand]))
        except Infeasible:
            return None
        tangent = np.append(paths.bound_without_demand(), duals.prices)
        return Relaxed(paths.solution.values[paths.design], cost, tangent)
