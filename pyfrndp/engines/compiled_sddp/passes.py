"""An iteration: forward along a few paths at once, and back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.bounds.rare_outcomes import PathSampler, leaning, outcomes_at
from pyfrndp.engines.compiled_sddp.rule import CompiledRule
from pyfrndp.engines.compiled_sddp.solver import StageSolver
from pyfrndp.program.policy_graph import Term
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers

# By path, how many standard deviations it leans toward dear outcomes. Runs of those are rare, and
# cuts err most after them.
_LEANS = np.array([0, 0.3, 0, 0])
# At each state, about this many outcomes at most are solved exactly.
_MOST_EXACT = 25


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
            chosen = _to_solve(term, paths.estimates[term.index], rule.solvers.order(term), random)
            cuts, made = _shared_cuts(solver, term, pools[term.pool][0], states, *chosen, workers)
        else:
            shape = len(states), len(term.stage.outcomes)
            rough = random.random(shape) * shape[1] > _MOST_EXACT
            bounds, slopes = solver.every_outcome(made := states, workers, rough)
            cuts = _cuts(bounds.T, slopes.swapaxes(0, 1)[..., : states.shape[1]], states)
        pools[term.pool] = np.concatenate([pools[term.pool], cuts], axis=1)
        points[term.pool].append(made)
    return pools, points


def _to_solve(
    term: Term, values: Floats, order: Ints, random: np.random.Generator
) -> tuple[Ints, NDArray[np.bool_]]:
    """By path, outcomes in this order, and whether each is solved roughly.

    Of the exact ones, half are chosen by their weight and half evenly. The rough ones are all the
    outcomes, shared among the paths, since any might be far dearer than its estimate.
    """
    paths, count = values.shape
    if count <= _MOST_EXACT:
        return np.tile(order, (paths, 1)), np.zeros(values.shape, bool)
    chances = np.broadcast_to(term.weights(values), values.shape)[:, order] + 1 / count
    turns = random.permutation(paths)[:, None]
    quantiles = ((turns + random.random()) / paths + np.arange(_MOST_EXACT)) / _MOST_EXACT
    exact = list(map(outcomes_at, chances, quantiles))
    places = np.hstack([exact, (turns + np.arange(0, count, paths)) % count])
    sequence = np.argsort(places, kind="stable")
    return order[np.sort(places)], sequence >= _MOST_EXACT


def _shared_cuts(
    solver: StageSolver,
    term: Term,
    pool: Floats,
    states: Floats,
    outcomes: Ints,
    rough: NDArray[np.bool_],
    workers: Workers,
) -> tuple[Floats, Floats]:
    """New cuts, and their points. Of the rough ones, only those that gain the most are kept."""
    noises, exact = term.stage.outcomes[outcomes], ~rough.ravel()
    found = solver.solve(states, noises, workers, rough)
    points = np.hstack([states.repeat(outcomes.shape[1], axis=0), np.concatenate(noises)])
    cuts = _cuts(found.bounds.ravel(), np.concatenate(found.slopes), points)
    known, others = np.vstack([pool, cuts[exact]]), np.flatnonzero(rough)
    estimates = (points[others] @ known[:, 1:].T + known[:, 0]).max(axis=1)
    gains = found.bounds[rough] - estimates
    best = np.argsort(-gains, kind="stable")[:_MOST_EXACT]
    exact[others[best[gains[best] > 0]]] = True
    return cuts[None, exact], points[exact]


def _cuts(values: Floats, slopes: Floats, points: Floats) -> Floats:
    return np.concatenate([(values - np.vecdot(slopes, points))[..., None], slopes], axis=-1)
