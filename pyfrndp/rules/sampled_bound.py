"""The statistical upper bound of the paper's Proposition 2, with control variates.

At each stage the pools estimate every outcome's cost. A path's cost is corrected by how far its
outcome's estimate lies from the risk of all the estimates. Under the mean, that correction
averages zero. Under entropic risk, outcomes are drawn with the tilted probabilities, and the same
correction is then exactly the logarithm of the importance weight. Either way the estimate is
unbiased however poor the cuts are, and its variance falls to nothing as they become exact.
"""

import numpy as np
from scipy import special

from pyfrndp.arrays import Floats
from pyfrndp.program.chain import Term
from pyfrndp.program.measures import Exponential, Measure
from pyfrndp.rules.days import day_costs
from pyfrndp.rules.rule import ValuedRule
from pyfrndp.workers import Workers


def path_costs(
    rule: ValuedRule,
    count: int,
    random: np.random.Generator,
    workers: Workers,
    *,
    plain: bool = False,
) -> Floats:
    """Follow the rule along `count` new paths, and return each one's corrected total cost.

    `plain` gives the paper's estimator: no tilting and no correction.
    """
    chain = rule.chain

    def draw(term: Term, estimates: Floats) -> int:
        chances = term.stage.probabilities
        chances = chances if plain else term.measure.sampler(estimates, chances)
        return int(random.choice(len(chances), p=chances))

    def correction(term: Term, estimates: Floats, outcome: int) -> float:
        expected = term.measure.charge(estimates[outcome], estimates, term.stage.probabilities)
        return 0.0 if plain else term.value(estimates) - expected

    states = np.tile(chain.initial_state, (count, 1))
    estimates = [rule.first_estimates()] * count
    totals = np.zeros(count)
    days: list[tuple[Term, Floats, int, Floats]] = []
    for node in chain.nodes:
        drawn = [draw(node.own, estimate) for estimate in estimates]
        totals += [correction(node.own, e, k) for e, k in zip(estimates, drawn, strict=True)]
        noises = node.own.stage.noise(np.array(drawn), random)
        decisions = rule.decide_all(node, states, noises, workers)
        totals += [decision.cost for decision in decisions]
        states = np.array([decision.state for decision in decisions])
        estimates = [decision.future for decision in decisions]
        if node.day:
            days += [(node.day, d.state, draw(node.day, d.day), d.day) for d in decisions]

    if days:
        stages = [term.index for term, *_ in days]
        designs = np.array([state[: len(chain.state_names)] for _, state, _, _ in days])
        noises = np.vstack([term.stage.noise(np.array([k]), random) for term, _, k, _ in days])
        costs = day_costs(chain.program, stages, designs, noises, workers)
        for row, ((term, _, k, estimate), cost) in enumerate(zip(days, costs, strict=True)):
            charged = term.measure.charge(cost, estimate, term.stage.probabilities)
            totals[row % count] += charged + correction(term, estimate, k)
    return totals


def confidence_bound(totals: Floats, measure: Measure, miss: float) -> float:
    """`h(mean + t * standard error)` of `g(totals)`, too low with a chance of about `miss`."""
    margin = -special.stdtrit(len(totals) - 1, miss) / np.sqrt(len(totals))
    if not isinstance(measure, Exponential):
        return float(totals.mean() + margin * totals.std(ddof=1))
    # exp(γ total), less 1, relative to the largest: it neither overflows nor loses digits.
    weights = np.expm1(measure.exponents(totals))
    high = weights.mean() + margin * weights.std(ddof=1)
    return float(totals.max() + np.log1p(high) / measure.gamma)


def effective_paths(totals: Floats, measure: Measure) -> float:
    """Kish's effective sample size: how many paths carry the weight of an entropic estimate."""
    if not isinstance(measure, Exponential):
        return len(totals)
    weights = np.exp(measure.exponents(totals))
    return float(weights.sum() ** 2 / (weights @ weights))
