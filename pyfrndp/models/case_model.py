"""What both transport models share: periods that build and then run a day, and demand levels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.shocks import Slopes
from pyfrndp.models.day.link_flow import link_flow_day
from pyfrndp.models.day.network import Network
from pyfrndp.models.day.oracle import DayOracle
from pyfrndp.models.day.service import Service
from pyfrndp.models.periods import building_stage, day_stage
from pyfrndp.models.report import Report
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.measures import Exponential, Measure
from pyfrndp.program.sense import Sense
from pyfrndp.program.stages import Program, Stage, Subproblem, equally_likely
from pyfrndp.support.arrays import Floats, Ints

Made = TypeVar("Made", bound=DayOracle)
# Sampled paths meet normal shocks of up to about so many standard deviations.
_SAMPLED_DEVIATIONS = 4


class CaseModel(ABC):
    """The state is the design and then the demand levels. See `periods.py` for its stages.

    `periods` are those of the case that it plans. Its own count from the first of them.
    """

    program: Program
    report: Report
    sense = Sense()
    oracles: Sequence[DayOracle]

    def __init__(self, case: Case, single_stage: bool) -> None:
        self.case, self.single_stage = case, single_stage
        self.name, self.network, self.process = case.name, Network(case), case._process
        self.periods = range(case.periods)

    @abstractmethod
    def add_building(self, lp: Assembly, period: int, old: Ints) -> Ints:
        """Add the step from the design in the columns `old`, and return the new one's columns."""

    def steepest(self) -> Slopes:
        """The most that shocks can add to the cost, as any further traveller can be turned away."""
        unserved = [oracle.service.costs.unserved for oracle in self.oracles]
        return self.process.slopes(np.outer(unserved, self.network.trip_demand.sum(axis=0)))

    def tail_is_out_of_reach(self, measure: Measure) -> bool:
        """Whether the risk may lie in shocks too rare for any sample of paths to meet.

        Under entropic risk, a cost of slope s moves a normal shock's weight up by γ s σ deviations.
        """
        if not isinstance(measure, Exponential):
            return False
        growth, daily = self.steepest()
        pairs = zip(self.process.distributions, (growth[1:], daily), strict=True)
        shifts = [
            law.scale * own.max(initial=0) for law, own in pairs if law and law.kind == "normal"
        ]
        return measure.gamma * max(shifts, default=0) > _SAMPLED_DEVIATIONS

    def _oracles(
        self, service: Callable[[int], Service], oracle: Callable[[Service], Made]
    ) -> list[Made]:
        """An oracle for each period. Periods whose days cost the same share one."""
        shared: dict[bytes, Made] = {}
        services = map(service, self.periods)
        return [shared.setdefault(made.fingerprint(), oracle(made)) for made in services]

    def _program(
        self,
        names: Sequence[str],
        design: Floats,
        oracles: Sequence[DayOracle],
        slopes: Sequence[tuple[Floats, Floats]],
    ) -> Program:
        """`slopes` holds each period's `Stage.slopes`, after building and after the day."""
        stages, (of_growth, of_days) = [], self.process.distributions
        for period, (oracle, (after_building, after_day)) in enumerate(
            zip(oracles, slopes, strict=True)
        ):
            growth, daily = self.process.growth[period], self.process.daily[period]
            build = partial(self._building, period, oracle.service)
            run = partial(link_flow_day, oracle.service)
            name = f"stage {building_stage(period) + 1} (building in period {period + 1})"
            stage = Stage(name, build, growth, equally_likely(growth), 0, after_building)
            stages.append(stage.following(of_growth if period else None))
            name = f"stage {day_stage(period) + 1} (the day of period {period + 1})"
            stage = Stage(name, run, daily, equally_likely(daily), 0, after_day, oracle)
            stages.append(stage.following(of_days))
        levels = [f"level of {group}" for group in self.case.groups] or ["level"]
        start = np.append(design, np.ones(len(levels)))
        return Program(tuple(stages), (*names, *levels), start, monotone=True)

    def _building(self, period: int, service: Service) -> Subproblem:
        groups, parts = self.network.groups, service.parts
        lp = Assembly(parts + groups, groups)
        old_design, old_level = np.split(lp.incoming, [parts])
        design = self.add_building(lp, period, old_design)
        lp.set_units([old_design, design], service.design_unit)

        kept, constant = self.process.transition(period)
        level = lp.columns(groups, lower=-np.inf)
        growth = lp.rows(groups, constant, constant)
        lp.put(growth, [level, old_level, lp.noise], [[1.0], [-kept], [-1.0]])
        return lp.finish(np.concatenate([design, level]), service.cost_unit)
