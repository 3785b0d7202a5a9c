"""The default engine, on HiGHS and compiled kernels. It chooses a method to suit the problem."""

import math
from functools import partial

from pyfrndp.case import Case
from pyfrndp.case.size import QUICK_TREE_GROUPS
from pyfrndp.engines.base import Engine, Method, Run, Start
from pyfrndp.engines.compiled_sddp.sddp import CompiledSddp, compiled_sddp_suits
from pyfrndp.engines.dual_sddp.dual import DualSddp
from pyfrndp.engines.projects.training import ProjectTraining
from pyfrndp.engines.route_search.search import RouteSearch
from pyfrndp.engines.sddip.sddip import Sddip
from pyfrndp.engines.sddp.sddp import Sddp
from pyfrndp.engines.trees.timed.sddp_start import sddp_start
from pyfrndp.engines.trees.training import TreeTraining, trees_suit
from pyfrndp.engines.trust_region.sddp import TrustRegionSddp
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.projects.model import ProjectModel, can_bin
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.static.model import StaticModel
from pyfrndp.program.options import Options
from pyfrndp.rules.rule import CutRule
from pyfrndp.support.errors import InputError

_TREES = "two bracketing scenario trees"


class Embedded(Engine):
    def method(self, run: Run) -> Method:
        model, graph, risk, options, start, seed, workers = run
        name = "SDDP" + ", with Dual SDDP" * options.dual
        trainer: Sddp | CompiledSddp | RouteSearch | TreeTraining | ProjectTraining
        successor = None
        if isinstance(model, ProjectModel):
            name, trainer = (
                "Benders decomposition on a scenario tree",
                ProjectTraining(model, graph, options.gap, workers),
            )
        elif isinstance(model, StaticModel):
            name, trainer = _TREES, TreeTraining(model, graph, options.gap, workers, last=True)
        elif isinstance(model, SavModel) and options.tuned:
            if trees_suit(model, graph, options.gap) and not _asks_for_sddp(run):
                name = _TREES
                bounded = not model.tail_is_out_of_reach(graph.total)
                if model.small_days and options.gap and bounded and not options.dual:
                    successor = partial(_after_trees, name, model, run)
                trainer = TreeTraining(model, graph, options.gap, workers, last=not successor)
            else:
                trainer = _sav_sddp(model, run)
        elif isinstance(model, BrtModel) and options.tuned:
            name = "a search of routes, and SDDP on their relaxation"
            trainer = RouteSearch(model, graph, risk, options.gap, seed, workers)
        elif graph.program.has_integers:
            name, trainer = "SDDiP", Sddip(graph, seed, workers)
        elif options.tuned and not options.dual and compiled_sddp_suits(graph):
            name, trainer = "compiled SDDP", CompiledSddp(graph, seed, workers)
        else:
            trainer = Sddp(graph, seed, workers)
        if start and (isinstance(trainer, TreeTraining) or not start.trees_only):
            trainer.inherit(start.rule, start.same)
        if not options.dual or isinstance(trainer, TreeTraining):
            return Method(name, trainer, successor=successor)
        return Method(name, trainer, DualSddp(graph, seed, workers).step)

    def default_gap(self, problem: object, tuned: bool) -> float:
        if not (isinstance(problem, Case) and not problem.brt and tuned):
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
        trees = options.tuned and not case.brt and len(case.groups) <= QUICK_TREE_GROUPS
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


def _after_trees(trees: str, model: SavModel, run: Run) -> Method:
    return Method(f"{trees}, and then SDDP", _sav_sddp(model, run))


def _sav_sddp(model: SavModel, run: Run) -> Sddp:
    graph, seed, workers = run.graph, run.seed, run.workers
    if model.building.schedule is not None:
        return Sddp(graph, seed, workers)
    return TrustRegionSddp(model, graph, seed, workers, partial(sddp_start, model, graph, workers))


def _asks_for_sddp(run: Run) -> bool:
    """For one of its own bounds, or to go on from its cuts.

    Dual SDDP can't bound a distribution, so there the trees give the deterministic bound.
    """
    options, start = run.options, run.start
    if options.dual and run.graph.program.continuous:
        return False
    going_on = bool(start and start.same and isinstance(start.rule, CutRule) and start.rule.region)
    return options.dual or options.estimator == "plain" or going_on
