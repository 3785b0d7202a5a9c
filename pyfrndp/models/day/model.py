"""What the models with the paper's day share."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from pyfrndp.case.shocks import Slopes
from pyfrndp.models.case_model import CaseModel, Operator
from pyfrndp.models.day.network import Network
from pyfrndp.models.day.oracle import DayOracle
from pyfrndp.models.day.path_lp import Flows
from pyfrndp.models.day.report import TimedReport
from pyfrndp.models.day.service import Service
from pyfrndp.models.report import Figures
from pyfrndp.program.oracle import Oracle
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError

Made = TypeVar("Made", bound=DayOracle)


class TimedModel(CaseModel):
    network: Network
    report: TimedReport
    oracles: Sequence[DayOracle]

    def steepest(self) -> Slopes:
        """The most that shocks can add to the cost, as any further traveller can be turned away."""
        unserved = [oracle.service.costs.unserved for oracle in self.oracles]
        return self.process.slopes(np.outer(unserved, self.network.moving))

    def operator(self, day: Oracle, routing: str) -> Operator:
        if routing != "optimal":
            raise InputError(
                f"routing={routing!r} needs the delay curves of a case whose model is "
                "'sav-static'. Leave routing out."
            )
        assert isinstance(day, DayOracle)
        solver = day.solver()
        return lambda state, noise, detailed: self.reported(
            day.service, *solver.operate(state, noise), detailed
        )

    def reported(
        self, service: Service, flows: Flows, tolls: Floats, detailed: bool
    ) -> tuple[Figures, Figures]:
        """A day's figures and, if wanted, its details."""
        report, figures = self.report, self.report.figures(service, flows)
        figures["cost"] = [figures["cost"][name] for name in report.day_components]
        return figures, report.details(service, flows) | report.tolls(tolls) if detailed else {}

    def _oracles(
        self, service: Callable[[int], Service], oracle: Callable[[Service], Made]
    ) -> list[Made]:
        """An oracle for each period. Periods whose days cost the same share one."""
        shared: dict[bytes, Made] = {}
        services = map(service, self.periods)
        return [shared.setdefault(made.fingerprint(), oracle(made)) for made in services]
