"""The default engine's methods: what each one serves, and how it begins.

`solve` runs the first that suits, `pyfrndp check` names it, and docs/methods.md prints the table.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pyfrndp.case import Case
from pyfrndp.case.size import MOST_TREE_GROUPS, tree_estimate
from pyfrndp.engines.base import Run, WarmTrainer
from pyfrndp.engines.compiled_sddp.sddp import CompiledSddp, compiled_sddp_suits
from pyfrndp.engines.projects.training import ProjectTraining
from pyfrndp.engines.route_search.search import RouteSearch
from pyfrndp.engines.sddip.sddip import Sddip
from pyfrndp.engines.sddp.sddp import Sddp
from pyfrndp.engines.trees.parameters import REFINING
from pyfrndp.engines.trees.timed.sddp_start import sddp_start
from pyfrndp.engines.trees.training import TreeTraining
from pyfrndp.engines.trust_region.sddp import TrustRegionSddp
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.static.model import StaticModel
from pyfrndp.program.measures import Maximum
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import CutRule

# Where days are quick to solve, SDDP does better than the trees with more groups than this.
QUICK_TREE_GROUPS = 2


def _by_simplex(case: Case, cores: int) -> str:
    return (
        "Each day is solved by the simplex method. That takes up to a few minutes for 20 nodes, "
        "and is too slow from about 60."
    )


class MethodRow(NamedTuple):
    """One method. The first three fields are words for the summary and the manual.

    Attributes:
        estimate: A run's time and memory on so many cores, in words.
        successor: The method that takes over if this one stalls on a run, if any.
    """

    name: str
    serves: str
    upper_bound: str
    suits: Callable[[Run], bool]
    begin: Callable[[Run], WarmTrainer]
    estimate: Callable[[Case, int], str] = _by_simplex
    successor: "Callable[[Run], MethodRow | None]" = lambda run: None


def trees_suit(model: CapacityModel, graph: PolicyGraph, gap: float) -> bool:
    """Whether they are likely to do better than SDDP. A node has 4 ** groups days or more."""
    groups, worst = model.network.groups, isinstance(graph.total, Maximum)
    if not model.quick_days or model.tail_is_out_of_reach(graph.total):
        return groups <= MOST_TREE_GROUPS
    if model.program.continuous:
        return groups <= QUICK_TREE_GROUPS + worst
    return gap >= REFINING.finest_gap and groups <= QUICK_TREE_GROUPS - worst


def _for_trees(run: Run) -> bool:
    """Not if it asks for one of SDDP's own bounds, or goes on from its cuts.

    Dual SDDP can't bound a distribution, so there the trees give the deterministic bound.
    """
    model, options, start = run.model, run.options, run.start
    if not (isinstance(model, SavModel) and options.tuned):
        return isinstance(model, StaticModel)
    going_on = bool(start and start.same and isinstance(start.rule, CutRule) and start.rule.region)
    asks_for_sddp = options.dual or options.estimator == "plain" or going_on
    if asks_for_sddp and not (options.dual and run.graph.program.continuous):
        return False
    return trees_suit(model, run.graph, options.gap)


def _after_trees(run: Run) -> MethodRow | None:
    model, options = run.model, run.options
    if not (isinstance(model, SavModel) and model.small_days and options.gap) or options.dual:
        return None
    return None if model.tail_is_out_of_reach(run.graph.total) else _SAV_SDDP


def _projects(run: Run) -> WarmTrainer:
    assert isinstance(run.model, ProjectModel)
    return ProjectTraining(run.model, run.graph, run.options.gap, run.workers)


def _trees(run: Run) -> WarmTrainer:
    assert isinstance(run.model, CapacityModel)
    last = not _after_trees(run)
    return TreeTraining(run.model, run.graph, run.options.gap, run.workers, last=last)


def _sav_sddp(run: Run) -> WarmTrainer:
    model, graph, _, _, _, seed, workers = run
    assert isinstance(model, SavModel)
    if model.building.schedule is not None:
        return Sddp(graph, seed, workers)
    return TrustRegionSddp(model, graph, seed, workers, partial(sddp_start, model, graph, workers))


def _routes(run: Run) -> WarmTrainer:
    assert isinstance(run.model, BrtModel)
    return RouteSearch(run.model, run.graph, run.risk, run.options.gap, run.seed, run.workers)


_SAMPLED = "Exact on a small tree, else statistical"
_SAV_SDDP = MethodRow(
    "SDDP",
    "Other SAV cases. It starts from a lower tree, and keeps to a trust region.",
    _SAMPLED,
    lambda run: isinstance(run.model, SavModel) and run.options.tuned,
    _sav_sddp,
)
METHODS = (
    MethodRow(
        "Benders decomposition on a scenario tree",
        "Cases with projects, futures, lead times or whole lanes",
        "Deterministic",
        lambda run: isinstance(run.model, ProjectModel),
        _projects,
        lambda *_: "The time to plan projects or futures is hard to foresee, so give a time limit.",
    ),
    MethodRow(
        "two bracketing scenario trees",
        f"Static cases, and SAV cases of up to {QUICK_TREE_GROUPS} demand groups or, on a large "
        f"network, {MOST_TREE_GROUPS}",
        "Deterministic",
        _for_trees,
        _trees,
        tree_estimate,
        _after_trees,
    ),
    _SAV_SDDP,
    MethodRow(
        "a search of routes, bounded by their relaxation",
        "Bus cases",
        "Deterministic with samples and one demand group, else statistical",
        lambda run: isinstance(run.model, BrtModel) and run.options.tuned,
        _routes,
    ),
    MethodRow(
        "SDDiP",
        "Your own models with integers, and bus cases with `tuned=False`",
        _SAMPLED,
        lambda run: run.graph.program.has_integers,
        lambda run: Sddip(run.graph, run.seed, run.workers),
    ),
    MethodRow(
        "compiled SDDP",
        "Your own continuous models with a large tree, without `dual`",
        _SAMPLED,
        lambda run: run.options.tuned and not run.options.dual and compiled_sddp_suits(run.graph),
        lambda run: CompiledSddp(run.graph, run.seed, run.workers),
    ),
    MethodRow(
        "SDDP",
        "Any other problem. This is the paper's own method.",
        _SAMPLED,
        lambda run: True,
        lambda run: Sddp(run.graph, run.seed, run.workers),
    ),
)


def method_for(run: Run) -> MethodRow:
    return next(entry for entry in METHODS if entry.suits(run))
