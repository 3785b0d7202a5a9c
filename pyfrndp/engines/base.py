"""What every engine offers to `solve`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib.metadata import version
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from pyfrndp.case import Case
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.program.options import Options
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.risk import Risk
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers

# An iteration of Dual SDDP, in step with a trainer. It returns a valid upper bound or infinity, and
# the unchecked value.
DualStep: TypeAlias = Callable[[CutRule], tuple[float, float]]


class Start(NamedTuple):
    """An earlier run's rule and lower bound. If not of the `same` problem, only its days serve.

    `done` counts the iterations of a run that is resumed, whose random numbers must not repeat.
    One that is for the `trees_only` is of another horizon, and other methods pass it over.
    """

    rule: Rule
    same: bool
    lower: float
    done: int = 0
    trees_only: bool = False


class Run(NamedTuple):
    """All that an engine needs to begin training."""

    model: CaseModel | CustomModel
    graph: PolicyGraph
    risk: Risk
    options: Options
    start: Start | None
    seed: np.random.SeedSequence
    workers: Workers


class Trainer(Protocol):
    """One method's training of one run. Stopping and upper bounds are left to the caller."""

    def step(self) -> tuple[float, float]:
        """Iterate once. Return a valid lower bound, and a guess at the rule's excess over it."""

    def rule(self) -> Rule:
        """The rule as it stands. Later steps do not change it."""

    def dual_plan(self) -> DualPlan | None:
        """The dual solution behind the lower bound, if the method has one."""


class WarmTrainer(Trainer, Protocol):
    def inherit(self, rule: Rule, same: bool) -> None:
        """Start from what serves of an earlier run's rule, which may be of the `same` problem."""


class Method(NamedTuple):
    """`name` is for the summary. If it stalls short of the target, `successor` makes the method
    that takes over.
    """

    name: str
    trainer: Trainer
    dual: DualStep | None = None
    successor: "Callable[[], Method] | None" = None


class Engine(ABC):
    """What the argument `engine` names. Only `method` must be written; the rest have defaults."""

    # False if one step solves the problem, so that there is nothing to stall or to resume.
    iterates = True

    @abstractmethod
    def method(self, run: Run) -> Method:
        """Choose how to train this run, and set that up."""

    def settled(self, problem: object, options: Options) -> Options:
        """The options as this engine will use them. It refuses those that it can't."""
        return options

    def default_gap(self, problem: object, tuned: bool) -> float:
        return 0.01

    def needs_samples(self, case: Case, options: Options) -> bool:
        """Whether it can't bound a case whose shocks follow a continuous distribution."""
        # SDDiP and Dual SDDP need finitely many outcomes.
        return options.dual or (case._kind.whole_vehicles and not options.tuned)

    def warm_start(self, start: Start, same_days: bool, old: Options, options: Options) -> Start:
        """What it takes from a run with the `old` options, or an error if it can take nothing."""
        raise InputError(
            "warm_start needs engine='julia', or else that both runs have engine='highs' and the "
            "same tuned. Leave it out to start afresh."
        )

    def prepare(self) -> float:
        """Install and load what it needs. Return the seconds taken, which no time limit counts."""
        return 0.0

    def versions(self) -> str:
        """What it runs on, in words."""
        return f"highspy {version('highspy')}, numba {version('numba')}"
