"""An iteration: forward along a few paths at once, and back."""

from typing import NamedTuple

import numpy as np

from pyfrndp.bounds.rare_outcomes import PathSampler, leaning, outcomes_at
from pyfrndp.engines.compiled_sddp.rule import CompiledRule
from pyfrndp.engines.compiled_sddp.solver import StageSolver
from pyfrndp.program.policy_graph import Term
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers

# By path, how many standard deviations it leans toward dear outcomes. Runs of those are rare, and
# cuts err most after them.
_LEANS = np.array([0, 0.3, 0, 0])
# Where outcomes share their cuts, a state gets cuts at no more than this many.
_MOST_CUT = 25


class Paths(NamedTuple):
    """What a forward pass found.

    Attributes:
        states: By (stage, path), the state that entered it.
        estimates: By stage, the cuts' values by (path, outcome).
        errors: By path that does not lean, the weighted sum of how far the cuts fell short at the
            outcomes met. Their mean is the rule's excess over the lower bound.
    """

    states: Floats
    estimates: list[Floats]
    errors: Floats


def forward(
    rule: CompiledRule, random: np.random.Generator, workers: Workers, *, tails: bool
) -> Paths:
    """For `tails`, see `PathSampler`."""
    graph, count = rule.graph, len(_LEANS)
    paths, errors = PathSampler(len(graph.program.stages), count, tails=tails), np.zeros(count)
    states = [np.tile(graph.initial_state, (count, 1))]
    estimates = [np.tile(rule.first_estimates(), (count, 1))]
    for node in rule.solvers.nodes:
        term, own = node.own, estimates[node.own.index]
        drawn = _drawn(term, own, paths, random)
        made = rule.decisions(node, states[-1], term.stage.outcomes[drawn], workers)
        states.append(np.array([one.state for one in made]))
        error = [one.cost for one in made] - own[np.arange(count), drawn]
        for after in node.terms:
            estimates.append(np.array([m.day if after is node.day else m.future for m in made]))
            error += after.measure.values(estimates[-1], after.stage.probabilities)
        errors += paths.weight * error
    return Paths(np.array(states[:-1]), estimates, errors[_LEANS == 0])


def _drawn(term: Term, values: Floats, paths: PathSampler, random: np.random.Generator) -> Ints:
    """An outcome for each path, from different bands of cost. Every other favours the risky."""
    count, order = len(values), np.argsort(values, kind="stable")
    probabilities = term.stage.probabilities
    usual = np.tile(probabilities, (count, 1))
    usual[::2] = term.weights(values[::2])
    usual = leaning(usual, probabilities, values, _LEANS[:, None])
    chances = np.take_along_axis(paths.chances(usual, probabilities, values), order, 1)
    quantiles = (random.permutation(count) + random.random(count)) / count
    paths.took(drawn := order[np.arange(count), outcomes_at(chances, quantiles)])
    return drawn


def backward(
    rule: CompiledRule, paths: Paths, random: np.random.Generator, workers: Workers
) -> tuple[list[Floats], list[list[Floats]]]:
    """By pool: its cuts, with new ones at the paths' states; and where those were made."""
    pools, points = list(rule.pools), [list[Floats]() for _ in rule.pools]
    for node in rule.solvers.nodes[:0:-1]:
        term, states = node.own, paths.states[node.own.index]
        solver = StageSolver(rule.solvers, term.index, pools, rule.tolerance)
        if term.stage.shares_cuts:
            chosen = _to_cut(term, paths.estimates[term.index], rule.solvers.order(term), random)
            bounds, slopes, *_ = solver.solve(
                states, noises := term.stage.outcomes[chosen], workers
            )
            made = np.hstack([states.repeat(chosen.shape[1], axis=0), np.concatenate(noises)])
            bounds, slopes = bounds.reshape(1, -1), slopes.reshape(1, *made.shape)
        else:
            bounds, slopes = solver.every_outcome(made := states, workers)
            bounds, slopes = bounds.T, slopes.swapaxes(0, 1)[..., : states.shape[1]]
        cuts = np.dstack([bounds - np.vecdot(slopes, made), slopes])
        pools[term.pool] = np.concatenate([pools[term.pool], cuts], axis=1)
        points[term.pool].append(made)
    return pools, points


def _to_cut(term: Term, values: Floats, order: Ints, random: np.random.Generator) -> Ints:
    """By path, outcomes in this order. Half are chosen by their weight, and half evenly."""
    if len(order) <= _MOST_CUT:
        return np.tile(order, (len(values), 1))
    chances = np.broadcast_to(term.weights(values), values.shape)[:, order] + 1 / len(order)
    starts = (random.permutation(len(values)) + random.random()) / len(values)
    quantiles = (starts[:, None] + np.arange(_MOST_CUT)) / _MOST_CUT
    return order[np.array(list(map(outcomes_at, chances, quantiles)))]
