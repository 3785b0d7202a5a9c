"""Compiled SDDP, against whole trees."""

import known_models
import large_models
import numpy as np
import pytest
import xarray as xr

import pyfrndp as fr

RISKS = ["mean", "entropic:2e-4", "ecrm:0.5:0.7", "worst"]


@pytest.fixture
def small_trees_too(monkeypatch):
    monkeypatch.setattr("pyfrndp.engines.compiled_sddp.sddp._SMALL_TREE", 0)


def hydro(stages=4, outcomes=4):
    return large_models.model_of(large_models.hydrothermal(4, stages, outcomes))


def check(model, risk):
    policy = fr.solve(model, risk, gap=1e-5, progress=False)
    optimum = fr.solve(model, risk, engine="extensive", progress=False)
    slack = 1e-7 * abs(optimum.lower_bound)
    assert "compiled SDDP" in repr(policy)
    assert policy.lower_bound - slack <= optimum.upper_bound
    assert policy.upper_bound + slack >= optimum.lower_bound
    assert policy.gap <= 1e-5


@pytest.mark.usefixtures("small_trees_too")
@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize(
    "kind", [large_models.hydrothermal, large_models.priced_hydrothermal, large_models.inventory]
)
def test_it_finds_the_whole_trees_optimum(kind, risk):
    check(large_models.model_of(kind(3, 4, 4)), risk)


@pytest.mark.usefixtures("small_trees_too")
@pytest.mark.parametrize("seed", range(12))
def test_random_models_with_days_and_noise_in_coefficients(seed):
    check(known_models.random_model(seed), ["mean", "entropic:0.05", "worst"][seed % 3])


@pytest.mark.usefixtures("small_trees_too")
@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("engines.compiled_sddp.small._MOST_ROWS", 0),
        ("engines.compiled_sddp.small._MOST_GROUPS", 2),
        ("engines.compiled_sddp.passes._MOST_EXACT", 2),
        ("engines.compiled_sddp.sddp._FEW_CUTS", 0),
    ],
)
def test_what_is_done_for_many_rows_outcomes_or_cuts(limit, value, risk, monkeypatch):
    monkeypatch.setattr(f"pyfrndp.{limit}", value)
    check(hydro(), risk)


@pytest.mark.usefixtures("small_trees_too")
def test_rough_solves_converge_where_outcomes_have_their_own_cuts(monkeypatch):
    monkeypatch.setattr("pyfrndp.engines.compiled_sddp.passes._MOST_EXACT", 1)
    check(large_models.model_of(large_models.priced_hydrothermal(4, 4, 5)), "mean")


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
def test_it_goes_on_from_plain_sddp_and_writes_its_cuts(risk, tmp_path, request):
    model, path = large_models.model_of(large_models.inventory(3, 3, 3)), tmp_path / "cuts.json"
    earlier = fr.solve(model, risk, gap=1e-6, progress=False)
    request.getfixturevalue("small_trees_too")
    policy = fr.solve(model, risk, warm_start=earlier, iteration_limit=1, progress=False)
    assert "compiled SDDP" in repr(policy)
    assert policy.gap < 1e-3
    policy.write_cuts(path)
    read = fr.read_cuts(path, model, risk)
    assert read.evaluate(risk)["value"] == pytest.approx(earlier.lower_bound, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_cuts_pass_to_plain_sddp_and_back_with_noise_in_coefficients(seed, monkeypatch):
    model, policy = known_models.random_model(seed), None
    optimum = fr.solve(model, engine="extensive", progress=False).lower_bound
    for small, limit in [(0, None), (5000, 1), (0, 1)]:
        monkeypatch.setattr("pyfrndp.engines.compiled_sddp.sddp._SMALL_TREE", small)
        options = {"gap": 1e-6, "iteration_limit": limit, "progress": False}
        policy = fr.solve(model, warm_start=policy, **options)
        first = policy._rule.graph.nodes[0].own.value(policy._rule.first_estimates())
        assert ("compiled" in repr(policy), first) == (not small, pytest.approx(optimum, rel=1e-4))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("products", [1, 12])
def test_the_one_dear_outcome_of_thousands_is_found(products, seed):
    """Only the highest demand for one product is beyond what can be made."""
    random, model = np.random.default_rng(seed), fr.Model()
    needs = random.normal(10, 1, (products, 2000))
    second, highest = np.sort(needs[0])[-2:]
    penalty, age = 4000 * products / (highest - second), model.state("age", 0)
    for _ in range(3):
        stage = model.stage()
        stage.constrain(age.after == age.before + 1)
        for name, need in stage.outcomes({f"w{k}": own for k, own in enumerate(needs)}).items():
            made = stage.decision(f"made_{name}", upper=second if name == "w0" else 20)
            stage.constrain(made >= need, name=f"need_{name}", penalty=1 + penalty)
            stage.cost(made)
    optimum = 3 * (needs.mean(axis=1).sum() + 2 * products)
    policy = fr.solve(model, seed=seed, progress=False)
    assert policy.lower_bound - 1e-6 <= optimum <= policy.upper_bound + 1e-6
