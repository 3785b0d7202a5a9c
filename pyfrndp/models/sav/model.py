"""The SAV capacity problem as a program."""

from functools import partial

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.case import Case
from pyfrndp.models.sav.costs import capacity_costs, day_costs
from pyfrndp.models.sav.day import DayOracle
from pyfrndp.models.sav.guide import CapacityGuide
from pyfrndp.models.sav.link_flow import link_flow_day
from pyfrndp.models.sav.network import Network
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Program, Stage, Subproblem, equally_likely


class SavModel:
    """Each period builds and then runs a day. The state is capacities (κ), then demand levels."""

    def __init__(self, case: Case, single_stage: bool = False) -> None:
        self.case, self.single_stage = case, single_stage
        self.name, self.network = case.name, Network(case)
        self.process = case._process
        self.expansion = capacity_costs(case, "expansion_cost")
        self.maintenance = capacity_costs(case, "maintenance_cost")
        shared: dict[bytes, DayOracle] = {}
        self.oracles = [
            shared.setdefault(costs.fingerprint(), DayOracle(self.network, costs))
            for costs in (day_costs(case, self.network, period) for period in range(case.periods))
        ]
        self.program = self._program()

    def _program(self) -> Program:
        network, process = self.network, self.process
        stages, slopes = [], self._slopes()
        for period, oracle in enumerate(self.oracles):
            growth, daily = process.growth[period], process.daily[period]
            after_building, after_day = slopes[period]
            build = partial(self._building, period)
            run = partial(link_flow_day, network, oracle.costs)
            name = f"stage {2 * period + 1} (building in period {period + 1})"
            stages.append(Stage(name, build, growth, equally_likely(growth), 0, after_building))
            name = f"stage {2 * period + 2} (the day of period {period + 1})"
            stages.append(Stage(name, run, daily, equally_likely(daily), 0, after_day, oracle))
        names = (
            *(f"capacity of link {name}" for name in network.link_names),
            *(f"capacity of node {name}" for name in network.node_names),
            *([f"level of {group}" for group in self.case.groups] or ["level"]),
        )
        guide = CapacityGuide(
            network, process, self.oracles, self.expansion, self.maintenance, self.single_stage
        )
        start = np.concatenate([network.capacity, np.ones(network.groups)])
        return Program(tuple(stages), names, start, guide, monotone=True)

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
            slopes.append((later + self.oracles[period].costs.unserved * day, later))
            later = slopes[-1][0].copy()
            later[0, : network.arcs] += self.maintenance[period]
            later[0, network.arcs :] *= self.process.drift(period)[0]
            if not self.single_stage:
                later[1, : network.arcs] = self.expansion[period]
        return slopes[::-1]

    def _building(self, period: int) -> Subproblem:
        network = self.network
        lp = Assembly(network.arcs + network.groups, network.groups)
        old_capacity, old_level = np.split(lp.incoming, [network.arcs])

        cost = self.expansion[period] + self.maintenance[period]
        capacity = lp.columns(network.arcs, cost, 0, network.capacity_max)
        lp.charge(old_capacity, -self.expansion[period])
        added = lp.rows(network.arcs, 0, 0 if self.single_stage and period else np.inf)
        lp.put(added, [capacity, old_capacity], [[1], [-1]])

        kept, constant = self.process.drift(period)
        level = lp.columns(network.groups, lower=-np.inf)
        drift = lp.rows(network.groups, constant, constant)
        lp.put(drift, [level, old_level, lp.noise], [[1.0], [-kept], [-1.0]])
        return lp.finish(np.concatenate([capacity, level]))
