"""The oracle for a day whose vehicles are all continuous, or are taken to be."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.lp.solution import ROUNDING
from pyfrndp.models.day.link_flow import link_flow_day
from pyfrndp.models.day.path_lp import Duals, Flows, PathLP
from pyfrndp.models.day.service import Service
from pyfrndp.program.oracle import Answer
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class DayOracle:
    """The state is the design and then the demand levels; the noise is the daily shocks."""

    service: Service
    integer = False

    @property
    def exact(self) -> bool:
        return True

    @property
    def units(self) -> tuple[float, float]:
        return self.service.design_unit, self.service.cost_unit

    def subproblem(self) -> Subproblem:
        return link_flow_day(self.service)

    def solver(self) -> "DaySolver":
        return DaySolver(self)

    def split(self, state: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """The design, and the scales of demand. Both may be rows of points."""
        design, level = np.split(state, [self.service.parts], axis=-1)
        return design, self.service.network.days.scales(level, noise)

    def essence(self, states: Floats, noises: Floats) -> Floats:
        design, scale = self.split(states, noises)
        return np.hstack([design, scale.round(13)])

    def features(self, states: Floats, noises: Floats) -> Floats:
        # Scaling capacity and demand together leaves the optimal basis as it is.
        capacity, scale = self.split(states, noises)
        both = np.hstack([capacity, scale * capacity.mean()])
        return both / np.maximum(scale.mean(axis=1, keepdims=True), 0.01)

    def answer(self, cost: float, duals: Duals, shares: Floats) -> Answer:
        """From a day's duals, with each vehicle's toll shared among the limits on it."""
        limits, tolls = self.service.limits, np.maximum(duals.gains, 0)
        paid = shares * tolls[limits.vehicle]
        slopes = -np.bincount(limits.part, paid * limits.slope, self.service.parts)
        # Under a huge penalty, the rounding of the cut's terms is more than a day's other costs.
        constant = 0.0 - paid @ limits.constant - 10 * ROUNDING * duals.prices.sum()
        on_levels = self.service.network.days.by_group(duals.prices)
        cut = np.concatenate([[constant], slopes, on_levels, duals.prices])
        return Answer(cost, cut, tolls)


class DaySolver:
    def __init__(self, oracle: DayOracle) -> None:
        self.oracle, self.paths = oracle, PathLP(oracle.service)

    def solve(self, state: Floats, noise: Floats) -> Answer:
        design, scale = self.oracle.split(state, noise)
        upper, shares = self.oracle.service.room(design)
        self.paths.lp.set_bounds(self.paths.vehicles, np.zeros_like(upper), upper)
        value, duals = self.paths.solve(scale)
        return self.oracle.answer(value, duals._replace(prices=duals.prices * (scale > 0)), shares)

    def operate(self, state: Floats, noise: Floats) -> tuple[Flows, Floats]:
        """The day's flows, and its tolls by vehicle column."""
        tolls = self.solve(state, noise).prices
        return self.paths.flows(), tolls
