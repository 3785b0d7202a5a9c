"""The statistical upper bound of the paper's Proposition 2, with control variates.

At each stage the pools estimate every outcome's cost. A path's corrected cost is the risk of the
first estimates, plus each stage's *error*: what its outcome turned out to cost, with the risk of
the next estimates, less what had been estimated for it. Under the mean, that has the mean of the
total cost. Under entropic risk, outcomes are drawn with the tilted probabilities, and the
correction is then exactly the logarithm of the importance weight. Either way the estimate is
unbiased however poor the cuts are, and its variance falls to nothing as they become exact.

With continuous noise, each path first draws a noise within every outcome's bin, and takes its
estimates there. The errors then no longer hold what varies within a bin.

A path round a cycle ends at random, as `Horizon.endings` says.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pyfrndp.bounds.rare_outcomes import PathSampler, outcomes_at
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.horizon import gathered
from pyfrndp.program.measures import Exponential, Measure
from pyfrndp.program.nodes import ChanceNode, Term
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import ValuedRule
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers

# A chance node, the paths that stand before it, and their estimates by (path, outcome).
_Waiting: TypeAlias = tuple[ChanceNode, Ints, Floats]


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
    return _Sample(rule, count, random, plain, tails).totals(workers)


class _Day(NamedTuple):
    """One that was drawn after a decision was `made`. All are solved together, at the end."""

    time: int
    path: int
    term: Term
    made: Decision
    outcome: int
    noise: Floats


class _Sample:
    """`_errors` and `_weights` are by (time, path).

    Plain sampling takes every estimate as 0, so that its errors are the costs.
    """

    def __init__(
        self, rule: ValuedRule, count: int, random: np.random.Generator, plain: bool, tails: bool
    ) -> None:
        self._rule, self._graph, self._random, self._plain = rule, rule.graph, random, plain
        horizon = rule.graph.program.horizon
        self._sampler = PathSampler(horizon.mean_length, count, tails=tails)
        self._weight = 1.0
        self._states = [rule.graph.initial_state] * count
        self._errors, self._weights = list[Floats](), list[Floats]()
        self._days: list[_Day] = []

    def totals(self, workers: Workers) -> Floats:
        graph, count = self._graph, len(self._states)
        first = self._rule.first_estimates()
        waiting = [(graph.root, np.arange(count), np.tile(first, (count, 1)))]
        for going, weight in graph.program.horizon.endings(count, self._random):
            self._weight = weight
            waiting = [(c, p[going[p]], e[going[p]]) for c, p, e in waiting if going[p].any()]
            if not waiting:
                break
            arrivals = self._draw(waiting)
            waiting = [ahead for arrived in arrivals for ahead in self._decide(*arrived, workers)]
        self._solve_days(workers)
        errors = _weighted_sums(np.array(self._errors), np.array(self._weights), graph.total)
        return self._risks(graph.root, first[None]) + errors

    def _draw(self, waiting: Sequence[_Waiting]) -> list[tuple[Term, Ints, Ints, Floats]]:
        """Begin the next time. By term: the paths that come to it, their outcomes and noise."""
        self._errors.append(np.zeros(len(self._states)))
        terms = {term.index: term for chance, _, _ in waiting for term in chance.terms}
        arrivals = gathered(part for one in waiting for part in self._drawn(*one))
        self._weights.append(self._weight * self._sampler.weight)
        return [(terms[index], paths, drawn, noises) for index, paths, drawn, noises in arrivals]

    def _drawn(
        self, chance: ChanceNode, paths: Ints, estimates: Floats
    ) -> Iterator[tuple[int, Ints, Ints, Floats]]:
        measure, probabilities, errors = chance.measure, chance.probabilities, self._errors[-1]
        within = None if self._plain else self._within_bins(chance.terms[0], paths)
        noises, by_path = within or (None, estimates)
        chances = probabilities
        if not self._plain:
            usual = measure.sampler(by_path, chances)
            chances = self._sampler.chances(usual, chances, by_path, paths)
        self._sampler.took(drawn := outcomes_at(chances, self._random.random(len(paths))))
        rows = () if self._plain else zip(paths, drawn, estimates, by_path, strict=True)
        for path, k, first, own in rows:
            errors[path] -= measure.charge(own[k], k, first, probabilities)
            if within:
                again = [measure.charge(e, j, first, probabilities) for j, e in enumerate(own)]
                errors[path] += self._graph.total.value(np.array(again), probabilities)
                errors[path] -= chance.value(first)
        for term, _, taken, outcomes in chance.split(drawn):
            if noises is None:
                yield term.index, paths[taken], outcomes, term.stage.noise(outcomes, self._random)
            else:
                yield term.index, paths[taken], outcomes, noises[taken, outcomes]

    def _within_bins(self, term: Term, paths: Ints) -> tuple[Floats, Floats] | None:
        """By (path, outcome), a noise from within the bin, and the rule's estimate there."""
        stage, rule, states = term.stage, self._rule, [self._states[path] for path in paths]
        if not stage.distribution or rule.estimates_at(term, states[0], stage.outcomes) is None:
            return None
        noises = stage.noise(np.tile(np.arange(len(stage.outcomes)), len(states)), self._random)
        noises = noises.reshape(len(states), len(stage.outcomes), -1)
        pairs = zip(states, noises, strict=True)
        return noises, np.array([rule.estimates_at(term, *pair) for pair in pairs])

    def _decide(
        self, term: Term, paths: Ints, _: Ints, noises: Floats, workers: Workers
    ) -> list[_Waiting]:
        node, states = self._graph.node(term), np.array([self._states[path] for path in paths])
        decisions, errors = self._rule.decide_all(node, states, noises, workers), self._errors[-1]
        for path, made in zip(paths, decisions, strict=True):
            self._states[path] = made.state
            errors[path] += made.cost
        if node.day:
            daily = np.array([made.day for made in decisions])
            errors[paths] += self._risks(node.ahead[0], daily)
            [(day, _, outcomes, shocks)] = self._draw([(node.ahead[0], paths, daily)])
            days = zip(paths, decisions, outcomes, shocks, strict=True)
            self._days += [
                _Day(len(self._errors) - 1, p, day, made, k, w) for p, made, k, w in days
            ]
        if not node.future:
            return []
        estimates = np.array([made.future for made in decisions])
        errors[paths] += self._risks(node.future, estimates)
        return [(node.future, paths, estimates)]

    def _risks(self, chance: ChanceNode, estimates: Floats) -> Floats:
        return np.zeros(1) if self._plain else chance.discount * chance.values(estimates)

    def _solve_days(self, workers: Workers) -> None:
        """Those with as many components of noise go in one batch."""
        for width in {len(day.noise) for day in self._days}:
            days = [day for day in self._days if len(day.noise) == width]
            stages, states = [day.term.index for day in days], [day.made.state for day in days]
            costs = self._rule.day_costs(stages, states, np.array([d.noise for d in days]), workers)
            for (time, path, term, made, k, _), cost in zip(days, costs, strict=True):
                charged = term.measure.charge(cost, k, made.day, term.stage.probabilities)
                self._errors[time][path] += charged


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
