"""What all transport models share: periods that build and then run a day, and demand levels."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.shocks import Slopes
from pyfrndp.models.assets import Assets
from pyfrndp.models.network import BaseNetwork
from pyfrndp.models.periods import building_stage, day_stage
from pyfrndp.models.report import Figures, Report
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.measures import Exponential, Measure
from pyfrndp.program.oracle import Oracle
from pyfrndp.program.sense import Sense
from pyfrndp.program.stages import Program, Stage, Subproblem, equally_likely
from pyfrndp.support.arrays import Floats, Ints

# From a state, a noise and whether details are wanted: the day's figures, and those details.
Operator: TypeAlias = Callable[[Floats, Floats, bool], tuple[Figures, Figures]]
# Sampled paths meet normal shocks of up to about so many standard deviations.
_SAMPLED_DEVIATIONS = 4


class CaseDay(Oracle, Protocol):
    """A period's day, as a transport model needs it."""

    @property
    def units(self) -> tuple[float, float]:
        """The typical size of a part of a design, and that of a small cost."""

    def subproblem(self) -> Subproblem:
        """The day as a stage like any other."""


class CaseModel(ABC):
    """The state is the design and then the demand levels. See `periods.py` for its stages.

    `periods` are those of the case that it plans. Its own count from the first of them.
    """

    program: Program
    report: Report
    sense = Sense()
    oracles: Sequence[CaseDay]

    def __init__(self, case: Case, network: BaseNetwork, single_stage: bool) -> None:
        self.case, self.single_stage = case, single_stage
        self.name, self.network, self.process = case.name, network, case._process
        self.periods, self.assets = range(case.periods), Assets(case, network)

    @abstractmethod
    def add_building(self, lp: Assembly, period: int, old: Ints) -> Ints:
        """Add the step from the design in the columns `old`, and return the new one's columns."""

    @abstractmethod
    def steepest(self) -> Slopes:
        """The most that a unit of each shock can add to the cost."""

    @abstractmethod
    def operator(self, day: Oracle, routing: str) -> Operator:
        """What runs one of its days again and again, for a simulation."""

    def tail_is_out_of_reach(self, measure: Measure) -> bool:
        """Whether the risk may lie in shocks too rare for any sample of paths to meet.

        Under entropic risk, a cost of slope s moves a normal shock's weight up by γ s σ deviations.
        """
        if not isinstance(measure, Exponential):
            return False
        slopes, laws = (
            itertools.chain(*self.steepest()),
            itertools.chain(*self.process.distributions),
        )
        shifts = [
            (law.scale * own).max()
            for law, own in zip(laws, slopes, strict=True)
            if law and law.kind == "normal"
        ]
        return measure.gamma * max(shifts, default=0) > _SAMPLED_DEVIATIONS

    def _program(
        self,
        names: Sequence[str],
        design: Floats,
        oracles: Sequence[CaseDay],
        slopes: Sequence[tuple[Floats, Floats]],
        priced_rows: int = 0,
    ) -> Program:
        """`slopes` holds each period's `Stage.slopes`, after building and after the day."""
        stages, (of_growth, of_days) = [], self.process.distributions
        for period, (oracle, (after_building, after_day)) in enumerate(
            zip(oracles, slopes, strict=True)
        ):
            growth, daily = self.process.growth[period], self.process.daily[period]
            build = partial(self._building, period, oracle)
            name = f"stage {building_stage(period) + 1} (building in period {period + 1})"
            stage = Stage(
                name,
                build,
                growth,
                equally_likely(growth),
                0,
                after_building,
                priced_rows=priced_rows,
            )
            stages.append(stage.following(of_growth[period]))
            name = f"stage {day_stage(period) + 1} (the day of period {period + 1})"
            stage = Stage(
                name, oracle.subproblem, daily, equally_likely(daily), 0, after_day, oracle
            )
            stages.append(stage.following(of_days[period]))
        levels = [f"level of {group}" for group in self.case.groups] or ["level"]
        start = np.append(design, np.ones(len(levels)))
        return Program(tuple(stages), (*names, *levels), start, monotone=True)

    def _building(self, period: int, day: CaseDay) -> Subproblem:
        (design_unit, cost_unit), groups = day.units, self.network.groups
        parts = len(self.program.state_names) - groups
        lp = Assembly(parts + groups, groups)
        old_design, old_level = np.split(lp.incoming, [parts])
        design = self.add_building(lp, period, old_design)
        lp.set_units([old_design, design], design_unit)

        kept, constant = self.process.transition(period)
        level = lp.columns(groups, lower=-np.inf)
        growth = lp.rows(groups, constant, constant)
        lp.put(growth, [level, old_level, lp.noise], np.broadcast_arrays(1.0, -kept, -1.0))
        return lp.finish(np.concatenate([design, level]), cost_unit)
