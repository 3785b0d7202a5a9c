"""Engines train decision rules. They see programs only, and know nothing of vehicles."""

from typing import NamedTuple, Protocol

import numpy as np

from pyfrndp.engines.extensive import Extensive
from pyfrndp.engines.highs.dual import DualSddp
from pyfrndp.engines.highs.scouting import Scouting
from pyfrndp.engines.highs.sddip import Sddip
from pyfrndp.engines.highs.sddp import Sddp
from pyfrndp.engines.julia.bridge import JuliaDual, JuliaSddp
from pyfrndp.program.chain import Chain
from pyfrndp.program.risk import Risk
from pyfrndp.results.record import Options
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.workers import Workers


class Start(NamedTuple):
    """An earlier run's rule and lower bound. If not of the `same` problem, only its days serve.

    `done` counts the iterations of a run that is resumed, whose random numbers must not repeat.
    """

    rule: Rule
    same: bool
    lower: float
    done: int = 0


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


def start_engine(
    chain: Chain,
    risk: Risk,
    options: Options,
    start: Start | None,
    seed: np.random.SeedSequence,
    workers: Workers,
) -> tuple[Trainer, DualTrainer | None]:
    """The engine that `options` names, with its Dual SDDP if that is asked for."""
    if options.whole_tree:
        return Extensive(chain, workers), None
    if options.julia_solver:
        cuts = start.rule if start and isinstance(start.rule, CutRule) else None
        primal = JuliaSddp(chain, risk, options.julia_solver, cuts, seed, workers)
        return primal, JuliaDual(primal) if options.dual else None
    trainer: Sddp | Scouting
    if chain.program.scout and options.tuned:
        trainer = Scouting(chain, risk, seed, workers)
    elif chain.program.has_integers:
        trainer = Sddip(chain, seed, workers)
    else:
        trainer = Sddp(chain, seed, workers, options.gap)
    if start:
        trainer.inherit(start.rule, start.same)
    return trainer, DualSddp(chain, seed, workers) if options.dual else None
