"""Markov regimes and cycles, on each engine, against optima that are found by other means."""

import numpy as np
import pytest
from markov_models import PUBLISHED, random_store, reservoir, tree_optimum, whole_optimum

import pyfrndp as fr
from pyfrndp.bounds.sampled import path_costs
from pyfrndp.support.workers import Workers

ECRM = "ecrm:0.6:0.7"


def solved(model, risk="mean", **options):
    return fr.solve(model, risk, progress=False, **{"gap": 0} | options)


def assert_proves(policy, optimum, tolerance=1e-6):
    assert policy.status == "optimal"
    assert policy.lower_bound == pytest.approx(optimum, rel=3e-7, abs=tolerance)
    assert policy.upper_bound == pytest.approx(optimum, rel=3e-7, abs=tolerance)


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setattr("pyfrndp.engines.compiled_sddp.sddp._SMALL_TREE", 0)


@pytest.mark.parametrize("engine", ["highs", "stand_in", "julia"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_optima(name, engine, request):
    make, optimum, tolerance = PUBLISHED[name]
    engine = engine if engine == "highs" else request.getfixturevalue(engine)
    assert_proves(solved(make(), engine=engine), optimum, tolerance)


@pytest.mark.parametrize("risk", ["mean", "worst", ECRM])
@pytest.mark.parametrize("seed", range(4))
def test_regimes_reach_the_optimum_of_the_whole_tree(seed, risk, request):
    store = random_store(seed)
    optimum = tree_optimum(store, risk)
    assert_proves(solved(store.model(), risk, engine="extensive"), optimum)
    assert_proves(policy := solved(store.model(), risk), optimum)
    assert policy.evaluate(risk)["value"] == pytest.approx(optimum, abs=1e-5)
    request.getfixturevalue("compiled")
    assert_proves(solved(store.model(), risk), optimum)


@pytest.mark.parametrize("risk", ["mean", "worst", "entropic:0.3"])
@pytest.mark.parametrize("seed", range(4, 7))
def test_integers_in_regimes_match_dynamic_programming(seed, risk):
    store = random_store(seed)
    for engine in ("highs", "extensive"):
        assert_proves(solved(store.model(True), risk, engine=engine), whole_optimum(store, risk))


@pytest.mark.parametrize("seed", range(3))
def test_entropic_risk_agrees_between_methods(seed, request):
    model, risk = random_store(seed).model(), "entropic:0.3"
    optimum = solved(model, risk, engine="extensive").lower_bound
    assert_proves(solved(model, risk), optimum)
    request.getfixturevalue("compiled")
    assert_proves(solved(model, risk), optimum)


@pytest.mark.parametrize("seed", range(8))
def test_a_cycle_matches_value_iteration(seed):
    """Under the mean, whole demands make whole stocks best."""
    store = random_store(seed, cyclic=True)
    assert_proves(solved(store.model(), tuned=seed % 4 < 3), whole_optimum(store, "mean"))


@pytest.mark.slow
@pytest.mark.parametrize("risk", ["mean", "worst"])
@pytest.mark.parametrize("seed", range(3))
def test_integers_in_a_cycle_match_value_iteration(seed, risk):
    store = random_store(seed, cyclic=True)
    assert_proves(solved(store.model(True), risk), whole_optimum(store, risk))


def stateless_cycle():
    """Each lap costs 1 or 5, and 5 is likelier after a 5."""
    model = fr.Model()
    for cost, stage in model.regimes({1: 0.5, 5: 0.5}).items():
        stage.cost(cost)
    model.cycle(0.8, transition={5: {1: 0.4, 5: 0.6}, 1: {1: 0.9, 5: 0.1}})
    return model


def stateless_optimum(risk):
    chain, costs = np.array([[0.9, 0.1], [0.4, 0.6]]), np.array([1, 5])
    tails = np.array([(0.1 * 5 + 0.2 * 1) / 0.3, 5])
    each = {"mean": chain @ costs, "worst": [5, 5], ECRM: 0.4 * chain @ costs + 0.6 * tails}[risk]
    return 3 + 0.8 * np.linalg.solve(np.eye(2) - 0.8 * chain, each).mean()


@pytest.mark.parametrize("risk", ["mean", "worst", ECRM])
def test_a_cycle_of_regimes_matches_its_closed_form(risk):
    assert_proves(solved(stateless_cycle(), risk), stateless_optimum(risk))
    assert solved(stateless_cycle()).evaluate(risk)["value"] == pytest.approx(
        stateless_optimum(risk)
    )


@pytest.mark.parametrize("risk", ["mean", "worst", ECRM, "entropic:0.3"])
def test_sddp_jl_reaches_the_same_optima(julia, risk):
    for seed in range(3):
        model = random_store(seed).model()
        optimum = solved(model, risk, engine="extensive").lower_bound
        assert_proves(solved(model, risk, engine=julia), optimum)
    if not risk.startswith("entropic"):
        assert_proves(solved(stateless_cycle(), risk, engine=julia), stateless_optimum(risk))


@pytest.mark.parametrize("engine", ["stand_in", "julia"])
@pytest.mark.parametrize("seed", range(2))
def test_sddp_jl_trains_and_follows_a_cycle(seed, engine, request, tmp_path):
    store, engine = random_store(seed, cyclic=True), request.getfixturevalue(engine)
    policy, optimum = solved(store.model(), engine=engine), whole_optimum(store, "mean")
    assert_proves(policy, optimum)
    policy.save(tmp_path / "policy")
    there = fr.load_policy(tmp_path / "policy").simulate(5, stages=9, engine="julia")
    np.testing.assert_allclose(there["cost"], policy.simulate(5, stages=9)["cost"], atol=1e-6)
    again = solved(store.model(), engine=engine, warm_start=solved(store.model()))
    assert_proves(again, optimum)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("cyclic", [False, True])
def test_sampled_paths_have_no_bias(cyclic, plain):
    """The policy is a poor one, so that its estimates are far off."""
    with pytest.warns(fr.PlanWarning):
        policy = solved(random_store(3, cyclic).model(), gap=1e-9, iteration_limit=1)
    exact = policy.evaluate("mean", paths=10_000)
    assert exact.attrs["evaluated_paths"] == 0
    totals = path_costs(policy._rule, 4000, np.random.default_rng(0), Workers(1), plain=plain)
    assert abs(totals.mean() - exact["value"]) <= 3.5 * totals.std() / np.sqrt(4000) + 1e-9


def endless_states():
    """A stock that decays never takes the same value twice. It has no stated bounds."""
    model = fr.Model()
    stock, stage = model.state("stock", 0, lower=-np.inf), model.stage()
    stage.constrain(stock.after == 0.7 * stock.before + stage.outcomes({"w": [-1, 2, 5]})["w"])
    stage.cost(stock.after)
    model.cycle(0.8)
    return model


def test_a_cycle_with_endless_states_has_a_statistical_bound():
    """What flows in costs 1 / (1 - 0.8 * 0.7) in all."""
    policy, each = solved(endless_states(), gap=0.001), 1 / (1 - 0.8 * 0.7)
    assert policy.upper_bound_kind == "statistical"
    assert policy.lower_bound <= 2 * each / 0.2 <= policy.upper_bound <= 1.001 * policy.lower_bound
    worst = policy.evaluate("worst")
    assert 2 * each / 0.2 < worst["low"] <= (2 + 0.8 * 5 / 0.2) * each
    with pytest.warns(fr.PlanWarning, match="every state that the plan reaches in the cycle"):
        policy = solved(endless_states(), "worst")
    assert policy.lower_bound == pytest.approx((2 + 0.8 * 5 / 0.2) * each)


def test_a_maximum_is_not_taken_over_the_first_stage():
    model = fr.Model()
    for outcomes in [[0, 100], *[np.linspace(0, 1, 9)] * 5]:
        stage = model.stage()
        stage.cost(stage.outcomes({"w": outcomes})["w"])
    assert 53 < solved(model, gap=0.01).evaluate("worst")["low"] <= 55


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (reservoir, {"engine": "extensive"}, "never ends"),
        (reservoir, {"dual": True}, "the model has a cycle"),
        (reservoir, {"risk": "entropic:0.1"}, "weakens gamma"),
        (reservoir, {"risk": "ecrm:0.1,0.2:0.5"}, "a single beta"),
        (random_store(0).model, {"dual": True}, "the model has regimes"),
    ],
)
def test_what_an_engine_cannot_do_is_refused_with_the_reason(make, options, words):
    with pytest.raises(fr.InputError, match=words):
        solved(make(), **options)


def test_sddp_jl_takes_no_integers_in_regimes(stand_in):
    with pytest.raises(fr.InputError, match="integers only with the stages in a line"):
        solved(random_store(0).model(True), engine=stand_in)
