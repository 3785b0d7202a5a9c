"""Which of the first period's items near-optimal plans share, and which are a toss-up.

Other near-optimal plans are sought by charging more for half of the items, and planning again. If
such a plan loses more than the tolerance at the true prices, only a part of the way to it is taken,
which by convexity loses no more than that part. An item is a toss-up if one of those plans has
under half of it. The search is rough and not exhaustive, so the marks are estimates.
"""

import numpy as np
import xarray as xr

from pyfrndp.engines.base import Run
from pyfrndp.engines.embedded import Embedded
from pyfrndp.models import model_of
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.labels import variable
from pyfrndp.models.scenarios import given_scenarios
from pyfrndp.models.simulation import decide
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.results.retraining import tuned_options, variant, warm_start
from pyfrndp.results.storage import Solved
from pyfrndp.results.triggers import additions
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers

_PAIRS, _ITERATIONS = 4, 6
# At the plan's own amounts, the first charges add up to this many times the tolerance.
_FIRST_STRENGTH = 6.0
# Plans this close are near-optimal, however small the run's gap is.
_LEAST_TOLERANCE = 1e-4
# A target so wide that the trees are never refined.
_COARSE = 0.5


def toss_ups(solved: Solved, workers: Workers) -> xr.Dataset:
    """`link_toss_up` and `node_toss_up` are False for items that are shared, or not built."""
    model, record = solved.model, solved.record
    assert isinstance(model, CaseModel)
    now, assets = _first_period(model, solved.rule), model.assets
    amounts = _amounts(now)
    if not np.isfinite(gap := record.upper_bound - record.lower_bound):
        raise InputError("Toss-ups need a plan with both bounds. Solve it for longer first.")
    tolerance = max(gap, _LEAST_TOLERANCE * record.lower_bound)
    built, random = np.flatnonzero(amounts), np.random.default_rng(solved.options.seed)
    prices, least, strength = assets.first_prices(), amounts.copy(), _FIRST_STRENGTH
    _, cost = _roughly_planned(solved, model, workers)
    halves = (half for _ in range(_PAIRS) for half in np.array_split(random.permutation(built), 2))
    for items in {tuple(sorted(half)): half for half in halves if len(half)}.values():
        charges = np.zeros(len(amounts))
        charges[items] = strength * tolerance * prices[items] / (prices[items] @ amounts[items])
        other = model_of(variant(model.case, **assets.charged(charges)), model.single_stage)
        assert isinstance(other, CaseModel)
        rule, charged_cost = _roughly_planned(solved, other, workers)
        added = _amounts(_first_period(other, rule))
        held = assets.kept_up(added)
        # The new plan is the best at its own prices, so it loses no more than it saves of charges.
        loss = min(charged_cost - float(charges @ held) - cost, float(charges @ (amounts - added)))
        room = tolerance / max(loss, tolerance / 4)
        share = min(room, 1) if assets.divisible else room >= 1
        least, strength = (
            np.minimum(least, amounts + share * (added - amounts)),
            strength * room**0.5,
        )
    dataset = xr.Dataset(coords=now.coords)
    parts = np.split(least < amounts / 2, [model.network.links])
    for kind, marks in zip(additions(now), parts, strict=False):
        dataset[f"{kind}_toss_up"] = variable([kind], marks, "near-optimal plans differ on it", "1")
    return dataset.assign_attrs(tolerance=tolerance)


def _first_period(model: CaseModel, rule: Rule) -> xr.Dataset:
    levels = np.ones((1, 1, model.network.groups))
    return decide(model, rule, given_scenarios(model.case, levels), None)


def _amounts(plan: xr.Dataset) -> Floats:
    return np.concatenate(list(additions(plan).values()))


def _roughly_planned(solved: Solved, model: CaseModel, workers: Workers) -> tuple[Rule, float]:
    """With the method's own guess at its cost. A search of routes runs to its end."""
    graph, seed = policy_graph(model.program, solved.risk, tuned=True), solved.options.seed
    options, start = tuned_options(solved, model, _COARSE, 1), warm_start(solved, same_prices=False)
    run = Run(model, graph, solved.risk, options, start, np.random.SeedSequence(seed), workers)
    trainer = Embedded().method(run).trainer
    # SDDP's iterations, and those of a cold start, each gain far less than the warm trees' do.
    steps = _ITERATIONS if start and solved.rule.bound is not None else 4 * _ITERATIONS
    lower, excess = trainer.step()
    while (steps := steps - 1) if model.assets.divisible else excess == np.inf:
        lower, excess = trainer.step()
    return trainer.rule(), lower + excess
