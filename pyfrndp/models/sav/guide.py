"""First guesses at good capacities, from designs made as if demand were certain."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.case.shocks import DemandProcess
from pyfrndp.models.day.network import Network
from pyfrndp.models.day.oracle import DayOracle
from pyfrndp.models.day.path_lp import PathLP
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.shortcuts import Anchor, Answer, Oracle

# Capacity is worth more than its cost on a busy day, and less on a quiet one.
_PRICE_FACTORS = (2.0, 1.4, 0.7, 0.4)
# A period's sketch is scaled from the one before if their demand and prices are this close.
_ALIKE = 0.2


class _Designer:
    """Solves the path LP with capacity for sale. Its duals are cuts that touch good designs."""

    def __init__(self, rough: bool) -> None:
        self._rough = rough
        self._lps: dict[DayOracle, PathLP] = {}

    def design(self, oracle: DayOracle, scale: Floats, price: Floats) -> tuple[Floats, Answer]:
        """The best capacities for one day's demand, and that day's answer."""
        network = oracle.service.network
        if oracle not in self._lps:
            designs = Assembly()
            designs.columns(network.arcs, 0, network.capacity, network.capacity_max)
            self._lps = {oracle: PathLP(oracle.service, designs.finish(), rough=self._rough)}
        paths = self._lps[oracle]
        paths.lp.set_costs(paths.design, price)
        cost, duals = paths.solve(np.maximum(scale, 0))
        capacity = paths.lp.values()[paths.design]
        return capacity, oracle.answer(
            cost - float(price @ capacity), duals, np.ones(network.moves)
        )


@dataclass(frozen=True)
class CapacityGuide:
    """Capacities follow the demand levels. Periods count from 0, and stage `2 * period` builds."""

    network: Network
    process: DemandProcess
    oracles: list[DayOracle]
    expansion: Floats
    maintenance: Floats
    single_stage: bool

    def drivers(self, stage: int, state: Floats, noise: Floats) -> Floats:
        return self.process.next_level(stage // 2, state[self.network.arcs :], noise)

    def reach(self, stage: int, state: Floats) -> tuple[Floats, Floats]:
        built = state[: self.network.arcs]
        return built, built if self.single_stage and stage else self.network.capacity_max

    def sketches(self, rough: bool) -> Iterator[tuple[int, Anchor, Oracle, Answer]]:
        designer = _Designer(rough)
        share = self.network.travellers / (self.network.travellers.sum() or 1)
        solved: tuple[DayOracle, Floats, Floats] | None = None
        for period, (level, scale, price) in enumerate(self._outlook()):
            oracle = self.oracles[period]
            alike = solved and solved[0] is oracle and np.allclose(price, solved[2], _ALIKE)
            if not (solved and alike and np.allclose(scale, solved[1], _ALIKE)):
                solved = oracle, scale, price
                capacity, answer = designer.design(*solved)
                slope = np.outer(share, capacity) / max(float(share @ scale), 0.1)
            centre = capacity + (scale - solved[1]) @ slope
            yield 2 * period, Anchor(centre, level, slope), oracle, answer

    def seed_cuts(self) -> Iterator[tuple[Oracle, Answer]]:
        designer = _Designer(rough=True)
        outlook = self._outlook()
        for oracle in dict.fromkeys(self.oracles):
            periods = [period for period, other in enumerate(self.oracles) if other is oracle]
            for turn, period in enumerate(sorted({periods[0], periods[len(periods) // 2]})):
                _, scale, price = outlook[period]
                for factor in _PRICE_FACTORS[:: -1 if turn else 1]:
                    yield oracle, designer.design(oracle, scale, factor * price)[1]

    def _outlook(self) -> list[tuple[Floats, Floats, Floats]]:
        """By period: the mean level, the demand to design for, and the price of capacity."""
        levels = [np.ones(self.network.groups)]
        for period, shocks in enumerate(self.process.growth):
            levels.append(self.process.next_level(period, levels[-1], shocks.mean(axis=0)))
        level = np.array(levels[1:])
        scale = level + [shocks.mean(axis=0) for shocks in self.process.daily]
        if self.single_stage:
            scale[:] = scale.mean(axis=0)
            price = np.zeros_like(self.expansion)
            price[:] = self.maintenance.mean(axis=0) + self.expansion[0] / len(price)
        else:
            # Building now saves building in the next period.
            saved = np.vstack([self.expansion[1:], np.zeros(self.network.arcs)])
            price = self.maintenance + np.maximum(self.expansion - saved, 0)
        return list(zip(level, scale, price, strict=True))
