"""The SAV capacity problem as a program."""

from functools import partial

import numpy as np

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
        self.network = Network(case)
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
        stages = []
        for period, oracle in enumerate(self.oracles):
            growth, daily = process.growth[period], process.daily[period]
            build = partial(self._building, period)
            run = partial(link_flow_day, network, oracle.costs)
            name = f"stage {2 * period + 1} (building in period {period + 1})"
            stages.append(Stage(name, build, growth, equally_likely(growth), 0))
            name = f"stage {2 * period + 2} (the day of period {period + 1})"
            stages.append(Stage(name, run, daily, equally_likely(daily), 0, oracle))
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

    def _building(self, period: int) -> Subproblem:
        network = self.network
        lp = Assembly(network.arcs + network.groups, network.groups)
        old_capacity, old_level = np.split(lp.incoming, [network.arcs])

        cost = self.expansion[period] + self.maintenance[period]
        capacity = lp.columns(network.arcs, cost, network.capacity, network.capacity_max)
        lp.charge(old_capacity, -self.expansion[period])
        added = lp.rows(network.arcs, 0, 0 if self.single_stage and period else np.inf)
        lp.put(added, [capacity, old_capacity], [[1], [-1]])

        kept, constant = self.process.drift(period)
        level = lp.columns(network.groups, lower=-np.inf)
        drift = lp.rows(network.groups, constant, constant)
        lp.put(drift, [level, old_level, lp.noise], [[1.0], [-kept], [-1.0]])
        return lp.finish(np.concatenate([capacity, level]))
