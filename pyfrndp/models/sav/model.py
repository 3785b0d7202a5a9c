"""The SAV capacity problem as a program."""

from typing import ClassVar

import numpy as np

from pyfrndp.case import Case
from pyfrndp.models.capacity.model import CapacityModel, Present
from pyfrndp.models.capacity.report import CapacityReport
from pyfrndp.models.day.costs import day_costs
from pyfrndp.models.day.model import TimedModel
from pyfrndp.models.day.network import Network
from pyfrndp.models.day.oracle import DayOracle
from pyfrndp.models.day.report import TimedReport
from pyfrndp.models.day.service import sav_service
from pyfrndp.support.arrays import Floats

# The simplex method solves a day in about a second or less, if it has at most this many moves, and
# this many times its trips.
_QUICK_MOVES, _QUICK_SIZE = 3000, 600_000
# With at most this many moves times trips, it takes a few milliseconds.
_SMALL_SIZE = 20_000


class SavReport(CapacityReport, TimedReport):
    network: Network
    units: ClassVar = {"link": "vehicles per step", "node": "vehicles"}
    components = (
        *("expansion", "maintenance"),
        *("travel", "early", "late", "driving", "fleet", "unserved"),
    )
    unserved_remedy = "raise costs.unserved, capacity_max or the day's steps"


class SavModel(CapacityModel, TimedModel):
    """The design is each link's and each node's capacity (κ).

    A distribution's bins are cut further at `finer_edges`: by default, at the process's own if days
    are small.
    """

    network: Network
    report: SavReport

    def __init__(
        self,
        case: Case,
        single_stage: bool = False,
        schedule: Floats | None = None,
        present: Present | None = None,
        finer_edges: list[Floats] | None = None,
    ) -> None:
        self._plan(case, network := Network(case), SavReport, single_stage, schedule, present)
        self.quick_days = network.moves <= min(_QUICK_MOVES, _QUICK_SIZE / (network.trips or 1))
        self.small_days = self.quick_days and network.moves * network.trips <= _SMALL_SIZE
        self.grows_everywhere = not self.quick_days
        if finer_edges is None:
            finer_edges = self.process.finer_edges() if self.small_days else []
        self.finer_edges, self.process = finer_edges, self.process.cut(finer_edges)
        self.oracles = self._oracles(
            lambda period: sav_service(network, day_costs(case, network, period)), DayOracle
        )
        self.program = self._capacity_program(self._slopes())

    def _slopes(self) -> list[tuple[Floats, Floats]]:
        """By period, `Stage.slopes` after building and after the day.

        Spare capacity costs its upkeep. Missing capacity costs a day's losses, and is then built
        if that is sure to be allowed. More demand can be left unserved, and less costs nothing.
        """
        network, building = self.network, self.building
        # A unit of capacity carries one SAV at each instant, which may be full at every step.
        riders = np.bincount(network.move_arc, minlength=network.arcs) * network.seats
        riders = riders * (network.instants - 1)
        travellers = network.moving
        slopes, later = [], np.zeros((2, network.arcs + network.groups))
        for period in reversed(range(len(self.periods))):
            day = np.zeros_like(later)
            day[0, network.arcs :], day[1, : network.arcs] = travellers, riders
            slopes.append((later + self.oracles[period].service.costs.unserved * day, later))
            later = slopes[-1][0].copy()
            on_capacity, on_levels = np.split(later, [network.arcs], axis=1)
            on_capacity[0] += building.maintenance[period]
            on_levels[0] = self.process.transition(period).slopes_before(on_levels[0])
            if not building.single_stage and building.budget[period] == np.inf:
                on_capacity[1] = building.expansion[period]
            # Under a limit, capacity in one place can bar or force building in another.
            on_capacity[:, abs(building.limits.matrix).sum(axis=0) > 0] = np.inf
        return slopes[::-1]
