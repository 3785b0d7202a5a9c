"""Engines train decision rules. Those here see programs only, and know nothing of vehicles.

The SAV model's own method lives with that model, and `start_engine` chooses among them all.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from pyfrndp.engines.extensive import Extensive
from pyfrndp.engines.highs.dual import DualSddp
from pyfrndp.engines.highs.scouting import Scouting
from pyfrndp.engines.highs.sddip import Sddip
from pyfrndp.engines.highs.sddp import Sddp
from pyfrndp.engines.julia.training import JuliaSddp
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.sav.tree.sddp_start import sddp_start
from pyfrndp.models.sav.tree.training import TreeTraining, trees_suit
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


# An iteration of Dual SDDP, in step with a trainer. It returns a valid upper bound or infinity, and
# the unchecked value.
DualStep: TypeAlias = Callable[[CutRule], tuple[float, float]]


class Engine(NamedTuple):
    """`method` is its name in a summary."""

    method: str
    trainer: Trainer
    dual: DualStep | None = None


def start_engine(
    model: CaseModel | CustomModel,
    chain: Chain,
    risk: Risk,
    options: Options,
    start: Start | None,
    seed: np.random.SeedSequence,
    workers: Workers,
) -> Engine:
    """The engine that `options` names, with its Dual SDDP if that is asked for."""
    if options.whole_tree:
        return Engine("the whole scenario tree", Extensive(chain, workers))
    with_dual = ", with Dual SDDP" * options.dual
    if options.julia_solver:
        cuts = start.rule.cut_rule() if start else None
        pooled = isinstance(model, SavModel) and options.tuned
        first = partial(sddp_start, cast(SavModel, model), chain, workers) if pooled else None
        primal = JuliaSddp(chain, risk, options.julia_solver, cuts, seed, workers, first)
        return Engine(f"SDDP.jl{with_dual}", primal, primal.step_dual if options.dual else None)
    trainer: Sddp | Scouting | TreeTraining
    if isinstance(model, SavModel) and options.tuned:
        if trees_suit(model, chain, options.gap) and not _asks_for_sddp(chain, options, start):
            method = "two bracketing scenario trees"
            trainer = TreeTraining(model, chain, options.gap, workers)
        else:
            method = f"SDDP{with_dual}"
            trainer = Sddp(chain, seed, workers, partial(sddp_start, model, chain, workers))
    elif chain.program.scout and options.tuned:
        method = "a search of routes, and SDDP on their relaxation"
        trainer = Scouting(chain, risk, seed, workers)
    elif chain.program.has_integers:
        method, trainer = "SDDiP", Sddip(chain, seed, workers)
    else:
        method, trainer = f"SDDP{with_dual}", Sddp(chain, seed, workers)
    if start:
        trainer.inherit(start.rule, start.same)
    if not options.dual or isinstance(trainer, TreeTraining):
        return Engine(method, trainer)
    return Engine(method, trainer, DualSddp(chain, seed, workers).step)


def _asks_for_sddp(chain: Chain, options: Options, start: Start | None) -> bool:
    """For one of its own bounds, or to go on from its cuts.

    Dual SDDP can't bound a distribution, so there the trees give the deterministic bound.
    """
    if options.dual and chain.program.continuous:
        return False
    going_on = bool(start and start.same and isinstance(start.rule, CutRule) and start.rule.region)
    return options.dual or options.estimator == "plain" or going_on
