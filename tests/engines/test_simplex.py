"""The compiled simplex method, against the textbook LP with every cut on every outcome."""

import large_models
import numpy as np
import pytest
from scipy.optimize import linprog

from pyfrndp.engines.compiled_sddp.outcomes import Points
from pyfrndp.engines.compiled_sddp.small import Onward, SmallStage
from pyfrndp.models import model_of
from pyfrndp.program.measures import Exponential, Maximum, Measure


def random_term(random, states, outcomes, shared):
    slopes = -random.uniform(0, 60, (1 if shared else outcomes, 12, states))
    heights = random.uniform(5e4, 6e4, (outcomes, 12))
    slopes[:, 0], heights[:, 0] = 0, 0
    probabilities = random.dirichlet(np.ones(outcomes))
    return Onward([slopes], [heights], probabilities, random.permutation(outcomes))


def values_at(term, state):
    return (term.heights[0] + term.slopes[0] @ state).max(axis=1)


def textbook(sub, point, terms, measure):
    """Its columns are the stage's, then each term's risk and outcomes. Weights are generated."""
    own = len(sub.cost)
    risks = own + np.cumsum([0, *(1 + len(term.heights[0]) for term in terms)])
    width, matrix = risks[-1], sub.matrix.toarray()
    rows = list(np.pad(np.vstack([matrix, -matrix]), [(0, 0), (0, width - own)]))
    sides = [*sub.row_upper, *-sub.row_lower]
    for term, risk in zip(terms, risks, strict=False):
        for k, cut in np.ndindex(term.heights[0].shape):
            rows.append(row := np.zeros(width))
            row[sub.outgoing], row[risk + 1 + k] = term.slopes[0][k % len(term.slopes[0]), cut], -1
            sides.append(-term.heights[0][k, cut])
    cost, limits = np.pad(sub.cost, (0, width - own)), np.tile([0, np.inf], (width, 1))
    cost[risks[:-1]], limits[:own] = 1, np.column_stack([sub.lower, sub.upper])
    limits[: len(point)] = point[:, None]
    while True:
        kept = np.isfinite(sides)
        best = linprog(cost, np.array(rows)[kept], np.array(sides)[kept], bounds=limits)
        short = 0
        for term, risk in zip(terms, risks, strict=False):
            values = values_at(term, best.x[sub.outgoing])
            weights, offset = measure.tangent(values, term.probabilities)
            short += weights @ values - offset - best.x[risk]
            rows.append(np.pad([-1, *weights], (risk, width - risk - 1 - len(weights))))
            sides.append(offset)
        if short <= 1e-9 * best.fun:
            return best.fun


@pytest.mark.parametrize("measure", [Measure(), Exponential(1e-3), Maximum()])
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_highs(seed, measure):
    random, kind = np.random.default_rng(seed), [large_models.hydrothermal, large_models.inventory]
    data = kind[seed % 2](3 + seed, 2, 4, seed)
    stage = model_of(large_models.model_of(data), False).program.stages[1]
    sub, state = stage.subproblem, data.initial
    sizes = [[1], [5], [40], [3, 7], [20, 4], []][seed]
    terms = [random_term(random, len(state), n, shared=n not in (5, 20)) for n in sizes]
    small = SmallStage(sub, stage.outcomes, 0, sizes)
    loaded = small.loaded(terms, measure)
    best = np.array([textbook(sub, np.append(state, w), terms, measure) for w in stage.outcomes])
    exact, loose, rough = (
        small.solve(loaded, Points(state[None], stage.outcomes[None], np.array([flags])), tolerance)
        for flags, tolerance in [([False] * 4, 0), ([False] * 4, 50), ([True] * 3 + [False], 0)]
    )
    assert exact.bounds[0] == pytest.approx(best, rel=3e-8)
    assert (best - 50 <= loose.bounds[0]).all()
    for found in (exact, loose, rough):
        # Each solve's cut is under every outcome's cost, its own too.
        moves = stage.outcomes[:, None] - stage.outcomes
        cuts = found.bounds[0] + np.vecdot(moves, found.slopes[0, :, len(state) :])
        assert (cuts <= best[:, None] * (1 + 1e-9)).all()
        onward = [values_at(term, found.columns[0, sub.outgoing]) for term in terms]
        assert found.onward[0] == pytest.approx(np.concatenate([[], *onward]))
