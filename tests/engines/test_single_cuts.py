"""SDDP with single cuts, against whole trees; and its simplex method, against HiGHS."""

import known_models
import large_models
import numpy as np
import pytest
import xarray as xr
from scipy.optimize import linprog

import pyfrndp as fr
from pyfrndp.lp.small import SmallStage
from pyfrndp.models import model_of

RISKS = ["mean", "entropic:2e-4", "ecrm:0.5:0.7", "worst"]


@pytest.fixture
def small_trees_too(monkeypatch):
    monkeypatch.setattr("pyfrndp.engines.single_cut.sddp._SMALL_TREE", 0)


def hydro(stages=4, outcomes=4):
    return large_models.model_of(large_models.hydrothermal(4, stages, outcomes))


def check(model, risk):
    policy = fr.solve(model, risk, gap=1e-5, progress=False)
    optimum = fr.solve(model, risk, engine="extensive", progress=False)
    slack = 1e-7 * abs(optimum.lower_bound)
    assert "SDDP with single cuts" in repr(policy)
    assert policy.lower_bound - slack <= optimum.upper_bound
    assert policy.upper_bound + slack >= optimum.lower_bound
    assert policy.gap <= 1e-5


@pytest.mark.usefixtures("small_trees_too")
@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("kind", [large_models.hydrothermal, large_models.inventory])
def test_it_finds_the_whole_trees_optimum(kind, risk):
    check(large_models.model_of(kind(3, 4, 4)), risk)


@pytest.mark.usefixtures("small_trees_too")
@pytest.mark.parametrize("seed", range(12))
def test_random_models_with_days_and_noise_in_coefficients(seed):
    check(known_models.random_model(seed), ["mean", "entropic:0.05", "worst"][seed % 3])


@pytest.mark.usefixtures("small_trees_too")
@pytest.mark.parametrize(
    "limit", ["pyfrndp.lp.small._MOST_ROWS", "pyfrndp.engines.single_cut.passes._MOST_OUTCOMES"]
)
def test_stages_with_many_rows_or_outcomes(limit, monkeypatch):
    monkeypatch.setattr(limit, 0)
    check(hydro(), "mean")


@pytest.mark.parametrize("seed", range(6))
def test_the_simplex_method_agrees_with_highs(seed):
    random, kind = np.random.default_rng(seed), [large_models.hydrothermal, large_models.inventory]
    data = kind[seed % 2](3 + seed, 2, 8, seed)
    stage, n = model_of(large_models.model_of(data), False).program.stages[1], len(data.initial)
    sub, state = stage.subproblem, data.initial
    cuts = np.column_stack([random.uniform(5e4, 6e4, 40), -random.uniform(0, 60, (40, n))])
    small = SmallStage(sub, stage.outcomes, 0)
    found = small.solve(small.scaled(cuts), state[None], stage.outcomes[None])
    for noise, bound in zip(stage.outcomes, found.bounds[0], strict=True):
        rows = np.column_stack([sub.matrix.toarray(), np.zeros(len(sub.row_lower))])
        under = np.zeros((len(cuts), rows.shape[1]))
        under[:, sub.outgoing], under[:, -1] = cuts[:, 1:], -1
        sides = np.concatenate([sub.row_upper, -sub.row_lower, -cuts[:, 0]])
        limits = np.column_stack([[*sub.lower, 0], [*sub.upper, np.inf]])
        limits[: n + len(noise)] = np.append(state, noise)[:, None]
        rows, kept = np.vstack([rows, -rows, under]), np.isfinite(sides)
        best = linprog([*sub.cost, 1], rows[kept], sides[kept], bounds=limits)
        assert bound == pytest.approx(best.fun, rel=1e-8)


def test_a_large_tree_is_the_same_on_any_workers_and_from_a_file(tmp_path):
    one, two = (fr.solve(hydro(8, 10), workers=n, progress=False) for n in (1, 2))
    assert (one.lower_bound, one.upper_bound) == (two.lower_bound, two.upper_bound)
    assert (one.upper_bound_kind, one.gap <= 0.01) == ("statistical", True)
    one.save(tmp_path / "plan")
    loaded = fr.load_policy(tmp_path / "plan")
    xr.testing.assert_allclose(loaded.simulate(5), two.simulate(5))
    totals = loaded.simulate(400)["total_cost"]
    margin = 4 * totals.std() / 20
    assert one.lower_bound - margin <= totals.mean() <= one.upper_bound + margin
    again = fr.solve(hydro(8, 10), warm_start=loaded, gap=0.1, progress=False)
    assert again.bounds["lower_bound"][0] >= one.lower_bound * (1 - 1e-9)


@pytest.mark.parametrize("risk", RISKS)
def test_it_goes_on_from_cuts_on_each_outcome_and_writes_its_own(risk, tmp_path, request):
    model, path = large_models.model_of(large_models.inventory(3, 3, 3)), tmp_path / "cuts.json"
    earlier = fr.solve(model, risk, gap=1e-6, progress=False)
    request.getfixturevalue("small_trees_too")
    policy = fr.solve(model, risk, warm_start=earlier, iteration_limit=1, progress=False)
    assert "single cuts" in repr(policy)
    assert policy.gap < 1e-3
    policy.write_cuts(path)
    read = fr.read_cuts(path, model, risk)
    assert read.evaluate(risk)["value"] == pytest.approx(earlier.lower_bound, rel=1e-3)
