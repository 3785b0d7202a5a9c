"""Engines train decision rules. They see programs only, and know nothing of vehicles."""

from typing import Protocol

import numpy as np

from pyfrndp.engines.extensive import Extensive
from pyfrndp.engines.highs.dual import DualSddp
from pyfrndp.engines.highs.sddp import Sddp
from pyfrndp.program.chain import Chain
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.workers import Workers


class Trainer(Protocol):
    """One engine's training of one chain. Stopping and upper bounds are left to the caller."""

    def step(self) -> tuple[float, float]:
        """Iterate once. Return a valid lower bound, and a guess at the rule's excess over it."""

    def rule(self) -> Rule:
        """The rule as it stands. Later steps do not change it."""

    def dual_plan(self) -> DualPlan | None:
        """The dual solution behind the lower bound, if the engine has one."""


class DualTrainer(Protocol):
    """Dual SDDP, run in step with a trainer."""

    def step(self, rule: CutRule) -> tuple[float, float]:
        """Iterate once. Return a valid upper bound or infinity, and the unchecked value."""


def start_trainer(
    engine: str, chain: Chain, seed: np.random.SeedSequence, workers: Workers
) -> Trainer:
    return Extensive(chain, workers) if engine == "extensive" else Sddp(chain, seed, workers)


def start_dual(chain: Chain, seed: np.random.SeedSequence, workers: Workers) -> DualTrainer:
    return DualSddp(chain, seed, workers)
