"""The problem of adding road under static days, as a program."""

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.shocks import Slopes
from pyfrndp.models.capacity.model import CapacityModel, Present
from pyfrndp.models.case_model import Operator
from pyfrndp.models.report import Figures
from pyfrndp.models.static.costs import Rates
from pyfrndp.models.static.day import StaticOracle
from pyfrndp.models.static.network import StaticNetwork
from pyfrndp.models.static.report import StaticReport
from pyfrndp.program.oracle import Oracle
from pyfrndp.support.arrays import Floats


class StaticModel(CapacityModel):
    """`rates` are by its own period."""

    network: StaticNetwork
    report: StaticReport
    oracles: list[StaticOracle]

    def __init__(
        self,
        case: Case,
        single_stage: bool = False,
        schedule: Floats | None = None,
        present: Present | None = None,
    ) -> None:
        self._plan(
            case, network := StaticNetwork(case), StaticReport, single_stage, schedule, present
        )
        self.rates = Rates.of(case).at(np.array(self.periods))
        periods = np.arange(len(self.periods))
        self.oracles = [StaticOracle(network, self.rates.at(own)) for own in periods[:, None]]
        unknown = np.full((2, network.arcs + network.groups), np.inf)
        self.program = self._capacity_program([(unknown, unknown)] * len(periods))

    def steepest(self) -> Slopes:
        """Every traveller is served, and delay rises ever faster, so there is no limit."""
        return Slopes(*np.full((2, len(self.periods), self.network.groups), np.inf))

    def operator(self, day: Oracle, routing: str) -> Operator:
        assert isinstance(day, StaticOracle)
        solver = day.solver(tolls=(tolls := routing == "optimal"))

        def operate(state: Floats, noise: Floats, detailed: bool) -> tuple[Figures, Figures]:
            flows, capacity = solver.flows(state, noise), state[: self.network.arcs]
            return self.report.day(day.rates, flows, capacity, detailed, tolls=tolls)

        return operate
