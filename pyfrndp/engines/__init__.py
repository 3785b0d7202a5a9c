"""Engines train decision rules. They see programs only, and know nothing of vehicles."""

from typing import Protocol

import numpy as np

from pyfrndp.engines.highs.sddp import Sddp
from pyfrndp.errors import InputError
from pyfrndp.program.chain import Chain
from pyfrndp.rules.rule import Rule
from pyfrndp.workers import Workers


class Trainer(Protocol):
    """One engine's training of one chain. Stopping and upper bounds are left to the caller."""

    def step(self) -> tuple[float, float]:
        """Iterate once. Return a valid lower bound, and a guess at the rule's excess over it."""

    def rule(self) -> Rule:
        """The rule as it stands. Later steps do not change it."""


def start_trainer(
    engine: str, chain: Chain, seed: np.random.SeedSequence, workers: Workers
) -> Trainer:
    if engine == "highs":
        return Sddp(chain, seed, workers)
    raise InputError(f"engine is {engine!r}; this release has only 'highs'.")
