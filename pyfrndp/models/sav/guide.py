"""What SDDP's trust region needs to know about capacities."""

from dataclasses import dataclass

from pyfrndp.arrays import Floats
from pyfrndp.case.shocks import DemandProcess
from pyfrndp.models.day.network import Network


@dataclass(frozen=True)
class CapacityGuide:
    """Capacities follow the demand levels. Periods count from 0, and stage `2 * period` builds."""

    network: Network
    process: DemandProcess
    single_stage: bool

    def drivers(self, stage: int, state: Floats, noise: Floats) -> Floats:
        return self.process.next_level(stage // 2, state[self.network.arcs :], noise)

    def reach(self, stage: int, state: Floats) -> tuple[Floats, Floats]:
        built = state[: self.network.arcs]
        return built, built if self.single_stage and stage else self.network.capacity_max
