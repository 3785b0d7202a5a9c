"""The SAV capacity problem as a program."""

import numpy as np

from pyfrndp.case import Case
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.day.costs import by_period, day_costs
from pyfrndp.models.day.oracle import DayOracle
from pyfrndp.models.day.service import sav_service
from pyfrndp.models.sav.report import CapacityReport
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Floats, Ints

# The simplex method solves a day with this many moves in a small part of a second.
_QUICK_MOVES = 3000


class SavModel(CaseModel):
    """The design is each link's and each node's capacity (κ)."""

    def __init__(self, case: Case, single_stage: bool = False) -> None:
        super().__init__(case, single_stage)
        network = self.network
        self.quick_days = network.moves <= _QUICK_MOVES
        self.expansion = by_period(case, "expansion_cost")
        self.maintenance = by_period(case, "maintenance_cost")
        self.oracles = self._oracles(
            lambda period: sav_service(network, day_costs(case, network, period)), DayOracle
        )
        names = [f"capacity of {name}" for name in network.arc_names]
        self.program = self._program(names, network.capacity, self.oracles, self._slopes())
        self.report = CapacityReport(case, network)

    def add_building(self, lp: Assembly, period: int, old: Ints) -> Ints:
        network = self.network
        cost = self.expansion[period] + self.maintenance[period]
        capacity = lp.columns(network.arcs, cost, 0, network.capacity_max)
        lp.charge(old, -self.expansion[period])
        added = lp.rows(network.arcs, 0, 0 if self.single_stage and period else np.inf)
        lp.put(added, [capacity, old], [[1], [-1]])
        return capacity

    def _slopes(self) -> list[tuple[Floats, Floats]]:
        """By period, `Stage.slopes` after building and after the day.

        Spare capacity costs its upkeep. Missing capacity costs a day's losses, and is then built
        if that is allowed. More demand can be left unserved, and less costs nothing.
        """
        network = self.network
        # A unit of capacity carries one SAV at each instant, which may be full at every step.
        riders = np.bincount(network.move_arc, minlength=network.arcs) * network.seats
        riders = riders * (network.instants - 1)
        travellers = network.trip_demand.sum(axis=0)
        slopes, later = [], np.zeros((2, network.arcs + network.groups))
        for period in reversed(range(self.case.periods)):
            day = np.zeros_like(later)
            day[0, network.arcs :], day[1, : network.arcs] = travellers, riders
            slopes.append((later + self.oracles[period].service.costs.unserved * day, later))
            later = slopes[-1][0].copy()
            later[0, : network.arcs] += self.maintenance[period]
            later[0, network.arcs :] *= self.process.transition(period)[0]
            if not self.single_stage:
                later[1, : network.arcs] = self.expansion[period]
        return slopes[::-1]
