"""What a user must know before relying on a run's bounds."""

import math
from dataclasses import replace
from typing import cast

from pyfrndp.bounds.bounding import FEW_PATHS
from pyfrndp.program.gap import OPTIMAL_GAP, relative_gap
from pyfrndp.program.options import Options
from pyfrndp.program.risk import Entropic, Risk, WorstCase
from pyfrndp.program.sense import Sense
from pyfrndp.program.stages import Program
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import BaseRule, Rule, ValuedRule
from pyfrndp.support.workers import Workers
from pyfrndp.training.record import Record

UNTRAINED = (
    "The time limit ended in the first iteration, so this plan is untrained and has no upper "
    "bound. Do not use it: raise the limit."
)
SHORT = "short of its target gap"
_REMEDIES = {
    "stalled": "If the plan must be sharper, raise stall_iterations, or try gap=0.",
    "time_limit": "Raise the time limit, or go on from this run with warm_start or --resume.",
    "iteration_limit": "Raise the iteration limit, or go on with warm_start or --resume.",
    "interrupted": "Go on from it with warm_start or --resume.",
}
_SAMPLES = (
    "A distribution is harder to bound than samples of it: add samples to the case's "
    "[uncertainty], or raise stall_iterations and simulations."
)
_BINS = (
    "Its shocks had to be put in bins, which leaves a gap: state futures, or list a few shocks, "
    "for one that closes."
)
_PATHS = 100


def missed_target(
    record: Record, options: Options, program: Program, *, binned: bool = False
) -> str:
    """If the run ended above the gap that was asked for, that and what to try."""
    if not (0 < options.gap < record.gap and record.status in _REMEDIES):
        return ""
    gap = f"a gap of {100 * record.gap:.3g}%" if record.bound else "no gap known"
    remedy = _REMEDIES[record.status]
    if record.status == "stalled" and (binned or program.continuous):
        remedy = _BINS if binned else _SAMPLES
    return f"The run ended {SHORT} of {100 * options.gap:.3g}%, with {gap}. {remedy}"


def caveat(
    rule: Rule, record: Record, risk: Risk, options: Options, workers: Workers, sense: Sense
) -> str:
    proved, sampled = sense.in_order("lower", "upper")
    shortfall = _shortfall(record, risk, options, rule.graph.program)
    shortfall = shortfall.replace("upper bound", f"{sampled} bound")
    warning_lines = [crossing(record), shortfall]
    if record.status not in ("time_limit", "interrupted") and _rests_on_promise(rule, workers):
        warning_lines.append(
            "The plan's cost-to-go reaches the model's cost_to_go_bound, which may have cut off "
            f"better plans. Rely on the {proved} bound only once a looser cost_to_go_bound agrees."
        )
    return " ".join(filter(None, warning_lines))


def _rests_on_promise(rule: Rule, workers: Workers) -> bool:
    """By convexity, a promise that binds on none of the plan's paths has changed nothing."""
    graph = rule.graph
    program, promised = graph.program, graph.program.cost_to_go_bound
    proved = replace(program, cost_to_go_bound=-math.inf).floors
    needed = {
        node.own.index
        for node in graph.nodes
        if node.future and min(proved[term.index] for term in node.future.terms) < promised
    }
    if not (needed and isinstance(rule, ValuedRule)):
        return False
    workers.deadline, visits = math.inf, program.visits(_PATHS, 0)
    pairs = zip(visits, BaseRule.follow(rule, visits, workers), strict=True)
    decisions = [cast(Decision, one) for v, made in pairs if v.stage in needed for one in made]
    least = min((made.future.min() for made in decisions), default=math.inf)
    return bool(least <= promised + 1e-6 * (abs(promised) + graph.cost_unit))


def crossing(record: Record) -> str:
    """If the lower bound is above an upper one, that and what to do about it."""
    bounds = filter(None, [record.bound, record.policy_bound])
    crossed = [b for b in bounds if relative_gap(record.lower_bound, b.value) < -OPTIMAL_GAP]
    if not crossed:
        return ""
    cause = (
        "The sample may have missed dear paths: solve again with more simulations, and the default "
        "estimator."
        if all(bound.paths for bound in crossed)
        else "A solver may have lost accuracy: bring the costs and coefficients closer in size."
    )
    return (
        "The lower bound is above the upper bound, so at least one is wrong: rely on neither. "
        f"{cause} If the model has a cost_to_go_bound, check that too."
    )


def _shortfall(record: Record, risk: Risk, options: Options, program: Program) -> str:
    bound = record.bound
    if record.status == "interrupted":
        lack = "" if bound else ", and has no upper bound"
        return f"The run was interrupted. This is the best plan so far{lack}."
    if record.untrained:
        return UNTRAINED
    if bound is None and options.dual:
        return (
            "There is no upper bound: Dual SDDP stopped before its value could be proved. Let it "
            "run longer, or give a penalty to the constraints that hold the states."
        )
    unbounded_worst = (
        bound is None and isinstance(risk, WorstCase) and record.status != "time_limit"
    )
    if unbounded_worst and program.horizon.is_cyclic:
        return (
            "There is no upper bound: for the worst case, one needs every state that the plan "
            "reaches in the cycle. If those are finitely many, raise simulations."
        )
    if unbounded_worst:
        return (
            "There is no upper bound: for the worst case, one needs the whole scenario tree. "
            "Use the default estimator with more simulations, or fewer samples."
        )
    if (
        bound is None
        and isinstance(risk, Entropic)
        and program.continuous
        and record.status != "time_limit"
    ):
        return (
            "There is no upper bound: with this gamma, the risk may lie in normal shocks too rare "
            "for any sample of paths to meet. Lower gamma, or add samples to [uncertainty]."
        )
    if bound is None:
        return "There is no upper bound: the time limit left no room for one. Raise it."
    if bound.paths and round(bound.effective_paths, 1) < FEW_PATHS:
        return (
            f"The upper bound rests on {bound.effective_paths:.1f} effective paths of "
            f"{bound.paths}, too few to trust its confidence level. Raise simulations or the "
            "time limit, or train to a smaller gap with the default estimator."
        )
    return ""
