"""The oracle for a day with whole buses."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pyfrndp.lp import LinearProgram
from pyfrndp.models.brt.layout import Layout
from pyfrndp.models.brt.rounding import Rounding
from pyfrndp.models.day.link_flow import link_flow_day
from pyfrndp.models.day.oracle import DayOracle, DaySolver
from pyfrndp.models.day.path_lp import Flows
from pyfrndp.program.oracle import Answer
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Floats

# A day with more flows of travellers than this is too slow to solve as a MIP.
_EXACT_FLOWS = 5000
_TRACE = 1e-6


@dataclass(frozen=True, eq=False)
class BusOracle(DayOracle):
    """Its costs are those of real timetables, and its cuts are the relaxation's."""

    layout: Layout
    _solved: dict[bytes, tuple[float, Floats]] = field(default_factory=dict)
    integer = True

    @property
    def exact(self) -> bool:
        return self.service.flows <= _EXACT_FLOWS

    def solver(self) -> "BusSolver":
        return BusSolver(self)

    def features(self, states: Floats, noises: Floats) -> Floats:
        return self.essence(states, noises)

    def best_timetable(self, design: Floats, scale: Floats) -> tuple[float, Floats]:
        """A MIP's proven bound on the cost, and its buses by route. No day is solved twice."""
        routes = design[self.layout.by_route]
        order = np.lexsort(routes.T)
        levels = np.zeros(self.service.network.groups)
        point = np.concatenate([routes[order].ravel(), levels, scale.round(12)])
        if point.tobytes() not in self._solved:
            mip = LinearProgram(self._link_flow)
            mip.set_bounds(np.arange(len(point)), point, point)
            found = mip.solve()
            self._solved[point.tobytes()] = (
                found.bound,
                found.values[len(point) + self.layout.whole],
            )
        bound, buses = self._solved[point.tobytes()]
        return bound, buses[np.argsort(order)]

    @cached_property
    def _link_flow(self) -> Subproblem:
        return link_flow_day(self.service)


class BusSolver(DaySolver):
    oracle: BusOracle

    def solve(self, state: Floats, noise: Floats) -> Answer:
        return self.schedule(state, noise)[0]

    def relaxed(self, state: Floats, noise: Floats) -> Answer:
        """Quickly, with buses that need not be whole."""
        return super().solve(state, noise)

    def operate(self, state: Floats, noise: Floats) -> tuple[Flows, Floats]:
        """The tolls are those that hold with the timetable fixed."""
        _, timetable = self.schedule(state, noise)
        _, gains = self.run(timetable, self.oracle.split(state, noise)[1])
        return self.paths.flows(), np.maximum(gains, 0)

    def schedule(self, state: Floats, noise: Floats) -> tuple[Answer, Floats]:
        """The answer, and the timetable as a value for each vehicle column."""
        relaxed, layout = self.relaxed(state, noise), self.oracle.layout
        design, scale = self.oracle.split(state, noise)
        rounding = Rounding(layout, design, self.paths.solution.values[self.paths.vehicles], _TRACE)
        while rounding.trial is not None:
            rounding.take(*self.run(rounding.trial, scale))
        cost, timetable = rounding.cost, rounding.timetable
        bound = float(relaxed.cut @ np.concatenate([[1], state, noise]))
        if self.oracle.exact and cost > bound * (1 + 2e-9):
            bound, timetable[layout.whole] = self.oracle.best_timetable(design, scale)
            cost, _ = self.run(timetable, scale)
        return relaxed._replace(cost=cost, slack=max(cost - bound, 0)), timetable

    def run(self, timetable: Floats, scale: Floats) -> tuple[float, Floats]:
        """On the design last solved: the cost, and what one more of each vehicle would gain."""
        whole = self.oracle.layout.whole.ravel()
        self.paths.lp.set_bounds(self.paths.vehicles[whole], timetable[whole], timetable[whole])
        cost, duals = self.paths.solve(scale)
        return cost, duals.gains
