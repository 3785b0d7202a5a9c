"""The default engine, on HiGHS and compiled kernels. It chooses a method to suit the problem."""

import math

import numpy as np

from pyfrndp.case import Case
from pyfrndp.engines.base import Engine, Method, Run, Start
from pyfrndp.engines.dual_sddp.dual import DualSddp
from pyfrndp.engines.methods import QUICK_TREE_GROUPS, method_for
from pyfrndp.engines.sddp.sddp import Sddp
from pyfrndp.engines.trees.training import TreeTraining
from pyfrndp.models import model_of
from pyfrndp.models.projects.model import can_bin
from pyfrndp.program.options import Options
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Mean
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers


class Embedded(Engine):
    def method(self, run: Run) -> Method:
        entry, start = method_for(run), run.start
        trainer = entry.begin(run)
        if start and (isinstance(trainer, TreeTraining) or not start.trees_only):
            trainer.inherit(start.rule, start.same)
        if run.options.dual and not isinstance(trainer, TreeTraining):
            name = entry.name + ", with Dual SDDP" * isinstance(trainer, Sddp)
            return Method(name, trainer, DualSddp(run.graph, run.seed, run.workers).step)
        if not (successor := entry.successor(run)):
            return Method(entry.name, trainer)
        both = f"{entry.name}, and then {successor.name}"
        return Method(entry.name, trainer, successor=lambda: Method(both, successor.begin(run)))

    def outlook(self, case: Case, workers: Workers) -> str:
        """The method that `solve` would run by default, and what that takes."""
        options = Options(False, 2, 0, "highs", self.default_gap(case, tuned=True), tuned=True)
        model, seed = model_of(case), np.random.SeedSequence(0)
        graph = policy_graph(model.program, Mean(), tuned=True)
        entry = method_for(Run(model, graph, Mean(), options, None, seed, workers))
        return f"The method is {entry.name}. {entry.estimate(case, workers.count)}"

    def default_gap(self, problem: object, tuned: bool) -> float:
        if not (isinstance(problem, Case) and problem._kind.adds_capacity and tuned):
            return 0.01
        # For drawn shocks, the trees of a static case, or of projects, would need thousands of
        # days to reach 0.1%.
        return (
            0.005
            if (problem._static or problem._project_features) and problem.uncertainty.distribution
            else 0.001
        )

    def needs_samples(self, case: Case, options: Options) -> bool:
        """The trees give a deterministic bound in place of Dual SDDP's.

        A static day's cost has no steepest slope, with which to bound a normal shock's tail.
        """
        if case._project_features and not can_bin(case):
            return True
        if case._static or case._project_features:
            return case.uncertainty.distribution == "normal"
        trees = options.tuned and case._kind.adds_capacity and len(case.groups) <= QUICK_TREE_GROUPS
        return not trees and super().needs_samples(case, options)

    def warm_start(self, start: Start, same_days: bool, old: Options, options: Options) -> Start:
        if (old.engine, old.tuned) != (options.engine, options.tuned):
            return super().warm_start(start, same_days, old, options)
        if not (start.same or (options.tuned and same_days)):
            raise InputError(
                "warm_start must be a policy for the same problem. On the tuned path it may differ "
                "in risk, single_stage and [uncertainty] but for daily_shocks, and in nothing else."
            )
        return start if start.same else start._replace(lower=-math.inf)
