"""The statistical upper bound of the paper's Proposition 2, with control variates.

At each stage the pools estimate every outcome's cost. A path's corrected cost is the risk of the
first estimates, plus each stage's *error*: what its outcome turned out to cost, with the risk of
the next estimates, less what had been estimated for it. Under the mean, that has the mean of the
total cost. Under entropic risk, outcomes are drawn with the tilted probabilities, and the
correction is then exactly the logarithm of the importance weight. Either way the estimate is
unbiased however poor the cuts are, and its variance falls to nothing as they become exact.

With continuous noise, each path first draws a noise within every outcome's bin, and takes its
estimates there. The errors then no longer hold what varies within a bin.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from pyfrndp.bounds.rare_outcomes import PathSampler, outcomes_at
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.measures import Exponential, Measure
from pyfrndp.program.policy_graph import Term
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import ValuedRule
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers


def path_costs(
    rule: ValuedRule,
    count: int,
    random: np.random.Generator,
    workers: Workers,
    *,
    plain: bool = False,
    tails: bool = False,
) -> Floats:
    """Follow the rule along `count` new paths, and return each one's corrected total cost.

    `plain` gives the paper's estimator: no tilting and no correction. For `tails`, see
    `PathSampler`.
    """
    graph = rule.graph
    paths = PathSampler(len(graph.program.stages), count, tails=tails)
    # By (stage, path). Plain sampling takes every estimate as 0, so that its errors are the costs.
    errors, weights = np.zeros((2, len(graph.program.stages), count))

    def draw(term: Term, states: Floats, estimates: Sequence[Floats]) -> tuple[Ints, Floats]:
        """Each path's outcome, and its noise."""
        measure, probabilities = term.measure, term.stage.probabilities
        within = None if plain else _within_bins(rule, term, states, random)
        noises, by_path = within or (None, np.array(estimates))
        chances = probabilities
        if not plain:
            chances = paths.chances(measure.sampler(by_path, chances), chances, by_path)
        paths.took(drawn := outcomes_at(chances, random.random(count)))
        weights[term.index] = paths.weight
        for path, (k, first) in enumerate(zip(drawn, estimates, strict=True)) if not plain else ():
            errors[term.index, path] -= measure.charge(by_path[path, k], k, first, probabilities)
            if within:
                again = [
                    measure.charge(e, j, first, probabilities) for j, e in enumerate(by_path[path])
                ]
                errors[term.index, path] += graph.total.value(np.array(again), probabilities)
                errors[term.index, path] -= term.value(first)
        if noises is None:
            return drawn, term.stage.noise(drawn, random)
        return drawn, noises[np.arange(count), drawn]

    def risks(term: Term | None, estimates: Sequence[Floats]) -> Floats:
        if plain or not term:
            return np.zeros(1)
        return term.measure.values(np.array(estimates), term.stage.probabilities)

    states = np.tile(graph.initial_state, (count, 1))
    estimates = [rule.first_estimates()] * count
    [first] = risks(graph.nodes[0].own, estimates[:1])
    days: list[tuple[Term, Decision, int, Floats]] = []
    for node in graph.nodes:
        _, noises = draw(node.own, states, estimates)
        decisions = rule.decide_all(node, states, noises, workers)
        states = np.array([decision.state for decision in decisions])
        estimates, daily = [d.future for d in decisions], [d.day for d in decisions]
        errors[node.own.index] += [decision.cost for decision in decisions]
        errors[node.own.index] += risks(node.future, estimates) + risks(node.day, daily)
        if node.day:
            days += zip([node.day] * count, decisions, *draw(node.day, states, daily), strict=True)

    if days:
        designs = [made.state for _, made, _, _ in days]
        noises = np.array([noise for *_, noise in days])
        costs = rule.day_costs([day[0].index for day in days], designs, noises, workers)
        for row, ((term, made, k, _), cost) in enumerate(zip(days, costs, strict=True)):
            charged = term.measure.charge(cost, k, made.day, term.stage.probabilities)
            errors[term.index, row % count] += charged
    return first + _weighted_sums(errors, weights, graph.total)


def _within_bins(
    rule: ValuedRule, term: Term, states: Floats, random: np.random.Generator
) -> tuple[Floats, Floats] | None:
    """By (path, outcome), a noise from within the bin, and the rule's estimate there."""
    stage, outcomes = term.stage, len(term.stage.outcomes)
    if not stage.distribution or rule.estimates_at(term, states[0], stage.outcomes) is None:
        return None
    noises = stage.noise(np.tile(np.arange(outcomes), len(states)), random)
    noises = noises.reshape(len(states), outcomes, -1)
    pairs = zip(states, noises, strict=True)
    return noises, np.array([rule.estimates_at(term, *pair) for pair in pairs])


def _weighted_sums(errors: Floats, weights: Floats, measure: Measure) -> Floats:
    """By path, `h(g(0) + Σ weight × rise in g)` of the running sum of errors.

    g is `exp(γ x)` under entropic risk, and else x; h is its inverse. Each rise has the weight of
    the path so far, as later outcomes have no bearing on it.
    """
    if (weights == 1).all() or not isinstance(measure, Exponential):
        return (weights * errors).sum(axis=0)
    sums = np.vstack([np.zeros(errors.shape[1]), errors.cumsum(axis=0)]).T
    shifted = np.expm1(measure.exponents(sums))
    total = shifted[:, 0] + (weights.T * np.diff(shifted)).sum(axis=1)
    # Only an estimate that was far too high could take this to -1, and raising it is safe.
    return sums.max(axis=1) + np.log1p(np.maximum(total, 1e-12 - 1)) / measure.gamma


def controlled_bound(totals: Floats, measure: Measure, miss: float, dear: float = -np.inf) -> float:
    """`confidence_bound`, allowing for dear paths that the sample has not met.

    Where the cuts are exact on most paths, the corrected costs are all but equal, and their spread
    says nothing of the rest. So two paths are added, as dear as the dearest or as `dear`. With
    that, the margin is about the Poisson limit for errors that occur at most a few times.
    """
    value = confidence_bound(np.append(totals, [max(totals.max(), dear)] * 2), measure, miss)
    # Once the cuts are exact, the margin is less than the error of the LPs behind it.
    return value + OPTIMAL_GAP * abs(value)


def confidence_bound(totals: Floats, measure: Measure, miss: float) -> float:
    """`h(mean + t * standard error)` of `g(totals)`, too low with a chance of about `miss`."""
    margin = -special.stdtrit(len(totals) - 1, miss) / np.sqrt(len(totals))
    if not isinstance(measure, Exponential):
        return float(totals.mean() + margin * totals.std(ddof=1))
    # exp(γ total), less 1, relative to the largest: it neither overflows nor loses digits.
    weights = np.expm1(measure.exponents(totals))
    end = weights.mean() + margin * weights.std(ddof=1)
    return float(totals.max() + np.log1p(end) / measure.gamma) if end > -1 else -np.inf


def effective_paths(totals: Floats, measure: Measure) -> float:
    """Kish's effective sample size: how many paths carry the weight of an entropic estimate."""
    if not isinstance(measure, Exponential):
        return len(totals)
    weights = np.exp(measure.exponents(totals))
    return float(weights.sum() ** 2 / (weights @ weights))
