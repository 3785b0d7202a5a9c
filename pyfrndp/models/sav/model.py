"""The SAV capacity problem as a program."""

from typing import NamedTuple

import numpy as np

from pyfrndp.case import Case
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.day.costs import day_costs, present_value
from pyfrndp.models.day.oracle import DayOracle
from pyfrndp.models.day.service import sav_service
from pyfrndp.models.sav.report import CapacityReport
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Floats, Ints

# The simplex method solves a day in about a second or less, if it has at most this many moves, and
# this many times its trips.
_QUICK_MOVES, _QUICK_SIZE = 3000, 600_000
# With at most this many moves times trips, it takes a few milliseconds.
_SMALL_SIZE = 20_000


class Present(NamedTuple):
    """A period, the capacity that stands as it begins, and its demand levels."""

    period: int
    capacity: Floats
    levels: Floats


class SavModel(CaseModel):
    """The design is each link's and each node's capacity (κ).

    A `schedule`, by (period, arc), fixes it whatever demand does. Only the days are then planned.
    With a `present`, only the periods from then on are.
    """

    def __init__(
        self,
        case: Case,
        single_stage: bool = False,
        schedule: Floats | None = None,
        present: Present | None = None,
    ) -> None:
        super().__init__(case, single_stage)
        network, self.schedule = self.network, schedule
        if present:
            self.periods, network.capacity = self.periods[present.period :], present.capacity
            self.process = self.process.from_period(present.period, present.levels)
        self.budget = case._money.budget[self.periods] + (0 if schedule is None else np.inf)
        self.budgeted = bool(np.isfinite(self.budget).any())
        self.quick_days = network.moves <= min(_QUICK_MOVES, _QUICK_SIZE / (network.trips or 1))
        self.small_days = self.quick_days and network.moves * network.trips <= _SMALL_SIZE
        self.expansion = present_value(case, "expansion_cost")[self.periods]
        self.maintenance = present_value(case, "maintenance_cost")[self.periods]
        self.oracles = self._oracles(
            lambda period: sav_service(network, day_costs(case, network, period)), DayOracle
        )
        names = [f"capacity of {name}" for name in network.arc_names]
        self.program = self._program(names, network.capacity, self.oracles, self._slopes())
        self.report = CapacityReport(case, network)

    def add_building(self, lp: Assembly, period: int, old: Ints) -> Ints:
        network = self.network
        cost = self.expansion[period] + self.maintenance[period]
        lp.charge(old, -self.expansion[period])
        if self.schedule is not None:
            return lp.columns(network.arcs, cost, self.schedule[period], self.schedule[period])
        capacity = lp.columns(network.arcs, cost, 0, network.capacity_max)
        if self.budget[period] < np.inf:
            spent = lp.rows(1, upper=self.budget[period])
            lp.put(spent, [capacity, old], np.outer([1, -1], self.expansion[period]))
        added = lp.rows(network.arcs, 0, 0 if self.single_stage and period else np.inf)
        lp.put(added, [capacity, old], [[1], [-1]])
        return capacity

    def within_budget(self, period: int, old: Floats, new: Floats) -> Floats:
        """`new`, or as much of the way to it as the period can pay for."""
        price, budget = self.expansion[period], self.budget[period]
        if (cost := price @ (new - old)) <= budget:
            return new
        return np.where(price > 0, old + (new - old) * (budget / cost), new)

    def _slopes(self) -> list[tuple[Floats, Floats]]:
        """By period, `Stage.slopes` after building and after the day.

        Spare capacity costs its upkeep. Missing capacity costs a day's losses, and is then built
        if that is sure to be allowed. More demand can be left unserved, and less costs nothing.
        """
        network = self.network
        # A unit of capacity carries one SAV at each instant, which may be full at every step.
        riders = np.bincount(network.move_arc, minlength=network.arcs) * network.seats
        riders = riders * (network.instants - 1)
        travellers = network.trip_demand.sum(axis=0)
        slopes, later = [], np.zeros((2, network.arcs + network.groups))
        for period in reversed(range(len(self.periods))):
            day = np.zeros_like(later)
            day[0, network.arcs :], day[1, : network.arcs] = travellers, riders
            slopes.append((later + self.oracles[period].service.costs.unserved * day, later))
            later = slopes[-1][0].copy()
            later[0, : network.arcs] += self.maintenance[period]
            later[0, network.arcs :] *= self.process.transition(period)[0]
            if not self.single_stage and self.budget[period] == np.inf:
                later[1, : network.arcs] = self.expansion[period]
        return slopes[::-1]
