"""The SAV-BRT route design problem as a program."""

from functools import partial

import numpy as np

from pyfrndp.case import Case
from pyfrndp.models.brt.lanes import BusLanes
from pyfrndp.models.brt.layout import Layout
from pyfrndp.models.brt.report import RouteReport
from pyfrndp.models.brt.routes import add_design
from pyfrndp.models.brt.service import brt_service
from pyfrndp.models.brt.timetable import BusOracle
from pyfrndp.models.day.model import TimedModel
from pyfrndp.models.day.network import Network
from pyfrndp.models.day.oracle import DayOracle
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Flags, Ints

_LARGE_FLOWS = 300_000


class BrtModel(TimedModel):
    """The design is each route's lanes and ends.

    `relaxed` gives the linear relaxation. It is convex and treats all routes alike, so it has an
    optimum in which they are equal, and one route stands for them all.
    """

    def __init__(self, case: Case, single_stage: bool = False, *, relaxed: bool = False) -> None:
        super().__init__(case, Network(case), single_stage)
        self.layout = layout = Layout(case, self.network, relaxed)
        oracle = DayOracle if relaxed else partial(BusOracle, layout=layout)
        self.oracles: list[DayOracle] = self._oracles(partial(brt_service, case, layout), oracle)
        unknown = np.full((2, layout.parts + self.network.groups), np.inf)
        slopes = [(unknown, unknown)] * case.periods
        self.program = self._program(layout.names(), layout.no_routes(), self.oracles, slopes)
        self.report, self.assets = RouteReport(case, layout), BusLanes(case, layout)

    @property
    def large(self) -> bool:
        """Whether the simplex method takes seconds over a day."""
        return self.oracles[0].service.flows > _LARGE_FLOWS

    def wide_enough(self, period: int) -> Flags:
        """By link, whether it may have a lane."""
        wide = self.layout.wide_enough
        return wide.min(axis=0) if self.single_stage else wide[period]

    def add_building(self, lp: Assembly, period: int, old: Ints) -> Ints:
        layout = self.layout
        design = add_design(lp, layout, self.wide_enough(period))
        lanes = design[layout.lanes]
        lp.charge(lanes, layout.maintenance[period])
        if self.single_stage and period:
            lp.put(lp.rows(layout.parts, 0, 0), [design, old], [[1], [-1]])
            return design

        # Lanes held, less those added, are at most the old ones; and just those, if none may go.
        change = lp.rows(lanes.shape, -np.inf if layout.settings.decommission else 0, 0)
        lp.put(change, lanes)
        lp.put(change, old[layout.lanes], -1)
        added = lp.columns(lanes.shape, layout.installation[period], 0, 1)
        lp.put(change, added, -1)
        if layout.budget[period] < np.inf:
            lp.put(lp.rows(1, upper=layout.budget[period]), added, layout.installation[period])
        if not period:
            # Routes are alike until they are built, so they may be numbered by where they start.
            starts, position = design[layout.starts], np.arange(self.network.nodes)
            ordered = lp.rows((layout.routes - 1, 1), upper=0)
            lp.put(ordered, starts[:-1], position)
            lp.put(ordered, starts[1:], -position)
        return design
