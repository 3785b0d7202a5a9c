"""Users' own models."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_models import (
    capacity_expansion,
    farmer,
    integer_production,
    random_model,
    reservoir,
    route_choice,
    two_stage_reservoir,
)
from random_cases import random_risk

import pyfrndp as fr

EXACT = {"gap": 0, "stall_tolerance": 1e-9, "progress": False}
METHODS = [{}, {"tuned": False}, {"engine": "extensive"}]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "risk", "value"),
    [
        (two_stage_reservoir(), "mean", 10),
        (capacity_expansion(3, 1e5), "mean", 406_712.492694),
        (capacity_expansion(2, 1e6), "mean", 340_315.521689),
        (farmer(), "mean", -108_390),
        (reservoir(), "mean", 8_333.333333),
        (reservoir(), "worst", 15_000),
        (reservoir(), "entropic:0.001", 13_677.110816),
        (reservoir(), "entropic:0.1", 14_986.703387),
        (reservoir(quiet_start=True), "entropic:0.001", 15_163.595773),
        (reservoir(quiet_start=True), "entropic:0.1", 17_475.717264),
        (integer_production(), "mean", 62_500),
    ],
)
def test_published_optima(model, risk, value, method):
    policy = fr.solve(model, risk, **EXACT, **method)
    assert policy.status == "optimal"
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((value, value), rel=2e-7)


@pytest.mark.parametrize(
    ("gamma", "value", "on_a"),
    [(0, 2.85, 0), (1, 2.9214198, 0), (5, 3.3829708, 1), (10, 3.6191852, 1)],
)
@pytest.mark.parametrize("engine", ["highs", "extensive"])
def test_a_binary_choice_flips_with_risk_aversion(gamma, value, on_a, engine):
    policy = fr.solve(route_choice(), fr.Entropic(gamma), engine=engine, **EXACT)
    assert policy.lower_bound == pytest.approx(value, abs=1e-6)
    assert policy.decide()["on_a"] == on_a


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mean", "worst", "entropic", "ecrm"])
@pytest.mark.parametrize("seed", range(6))
def test_sddp_agrees_with_the_whole_tree_on_random_models(seed, kind):
    model, risk = (
        random_model(seed),
        fr.Entropic(0.05) if kind == "entropic" else random_risk(kind, seed, 2),
    )
    whole = fr.solve(model, risk, engine="extensive", **EXACT)
    assert whole.status == "optimal"
    for tuned in (True, False):
        policy = fr.solve(model, risk, tuned=tuned, **EXACT)
        assert policy.bounds["lower_bound"].max() <= whole.upper_bound + 1e-6
        assert (policy.lower_bound, policy.upper_bound) == pytest.approx(
            (whole.lower_bound,) * 2, abs=1e-4
        )


def test_random_costs_under_ecrm_have_their_closed_form():
    model = fr.Model()
    model.stage()
    stage = model.stage()
    price = stage.outcomes({"price": [1, 2, 3, 10]})["price"]
    stage.cost(price * stage.decision("amount", lower=2) + 1)
    for engine in ("highs", "extensive"):
        policy = fr.solve(model, fr.ECRM(0.5, 0.5), engine=engine, **EXACT)
        assert policy.lower_bound == pytest.approx(1 + 2 * (0.5 * 4 + 0.5 * 6.5))


@pytest.mark.parametrize("method", METHODS)
def test_results_go_by_name(method):
    runs = fr.solve(farmer(), **EXACT, **method).simulate({"weather": [[0, 1.2], [0, 1], [0, 0.8]]})
    assert runs["area"].sel(stage=1, scenario=0).to_series().to_dict() == pytest.approx(
        {"wheat": 170, "corn": 80, "beet": 250}
    )
    assert runs["sold"].sel(stage=2, crop="beet").values == pytest.approx([6000, 5000, 4000])
    assert runs["sold"].sel(stage=1).isnull().all()
    assert list(runs["stage_name"]) == ["sowing", "harvest"]
    assert runs["total_cost"].mean() == pytest.approx(-108_390)


@pytest.mark.filterwarnings("ignore:The plan pays a penalty")
@pytest.mark.parametrize(
    ("risk", "engine"), [("mean", "highs"), ("ecrm:0.5:0.5", "highs"), ("worst", "extensive")]
)
def test_simulating_deciding_and_saving_agree(tmp_path, risk, engine):
    policy = fr.solve(random_model(0), risk, engine=engine, **EXACT)
    runs = policy.simulate(20, seed=3)
    policy.save(tmp_path / "plan")
    xr.testing.assert_identical(fr.load_policy(tmp_path / "plan").simulate(20, seed=3), runs)
    xr.testing.assert_allclose(policy.simulate(runs), runs)
    now = policy.decide(runs.isel(scenario=4, stage=slice(3)))
    xr.testing.assert_allclose(
        now["stock"], runs["stock"].isel(stage=2).isel(scenario=4, drop=True)
    )
    runs.to_netcdf(tmp_path / "runs.nc")


def test_drawn_noise_follows_its_probabilities():
    runs = fr.solve(capacity_expansion(2, 1e6), **EXACT).simulate(2000)
    assert (runs["base"].sel(stage=2) == 7086).mean() == pytest.approx(0.1, abs=0.02)
    assert runs["output"].dims == ("scenario", "stage", "plant", "block")


def shortage(penalty):
    model = fr.Model()
    size = model.state("size", 0, upper=10)
    model.stage().cost(3 * size.after)
    stage = model.stage("serving")
    load = stage.outcomes(pd.DataFrame({"load": [2, 6]}))["load"]
    stage.constrain(size.before >= load, name="serve", penalty=penalty)
    return model


def test_penalised_slack_gives_recourse_and_is_reported():
    with pytest.raises(fr.SolverError, match=r"stage 2 \(serving\), for outcome \d.*size = 0"):
        fr.solve(shortage(None), **EXACT)
    assert fr.solve(shortage(100), **EXACT).simulate(9)["violation"].max() == pytest.approx(0)
    policy = fr.solve(shortage(4), **EXACT)
    assert policy.lower_bound == pytest.approx(3 * 2 + 4 * 4 / 2)
    with pytest.warns(fr.PlanWarning, match="breaking serve"):
        assert policy.decide({"load": [np.nan, 7]})["violation"].sel(
            constraint="serve"
        ) == pytest.approx(5)


def test_a_policy_keeps_the_model_as_it_was_solved(tmp_path):
    model = reservoir()
    policy = fr.solve(model, **EXACT)
    model.stage().cost(5)
    policy.save(tmp_path / "plan")
    assert fr.load_policy(tmp_path / "plan").simulate(1).sizes["stage"] == 3


@pytest.mark.parametrize(
    ("problem", "risk", "unmet", "failing"),
    [
        (fr.load_case("toy"), "ecrm:0.5:0.5", [], []),
        (reservoir(), "entropic:0.1", [8], ["dual bound converges"]),
        (reservoir(), "worst", [8], ["statistical upper bound", "dual bound converges"]),
        (integer_production(), "mean", [7, 9], ["dual bound converges"]),
        (fr.load_case("toy-brt"), "mean", [7, 9], ["dual bound converges"]),
        (
            integer_production(),
            "ecrm:0.5:0.5",
            [3, 7, 9],
            ["lower bound converges", "dual bound converges"],
        ),
    ],
)
def test_conditions(problem, risk, unmet, failing):
    report = fr.conditions(problem, risk)
    assert list(report.conditions.query("not met").index) == unmet
    assert list(report.guarantees.query("not holds").index) == failing
    assert repr(report).count("NO ") == len(unmet) + len(failing)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m, s, x, y: x.before * y, "x.before times y is not linear"),
        (lambda m, s, x, y: s.constrain(0 <= y <= 1), "as two constraints"),
        (lambda m, s, x, y: s.constrain(True), "takes one comparison"),
        (lambda m, s, x, y: y + float("nan"), "finite numbers"),
        (lambda m, s, x, y: y / y, "only by a non-zero number"),
        (lambda m, s, x, y: m.stage().cost(y), "y belongs to another stage or model"),
        (lambda m, s, x, y: fr.Model().stage().cost(x.after), "x.after belongs to another"),
        (lambda m, s, x, y: s.cost(s.decision("z", over={"i": [1, 2]})), "whole indexed variable"),
        (lambda m, s, x, y: s.decision("y"), "has a decision named 'y' already"),
        (lambda m, s, x, y: s.decision("x"), "'x' is taken by a different state"),
        (lambda m, s, x, y: s.decision("cost"), "'cost' is taken"),
        (lambda m, s, x, y: m.stage().decision("y", over={"i": [1]}), "the same dimensions"),
        (lambda m, s, x, y: s.decision("z", over=[1, 2]), "names its dimensions"),
        (lambda m, s, x, y: s.decision("z", over={"i": [1, 1]}), "different labels"),
        (
            lambda m, s, x, y: s.decision("z", over={"i": [1, 2]}, upper={1: 5}),
            "each of its labels",
        ),
        (lambda m, s, x, y: s.decision("z", upper=-1), "z has lower 0 and upper -1"),
        (lambda m, s, x, y: m.state("z", 5, upper=2), "initial of z must be .* from 0 to 2"),
        (lambda m, s, x, y: s.outcomes({"a": [1, 2], "b": [1]}), "all of one length"),
        (lambda m, s, x, y: s.outcomes([1, 2]), "named columns"),
        (lambda m, s, x, y: s.outcomes({"a": [1, 2]}, [0.5, 0.6]), "sum to 1"),
        (lambda m, s, x, y: [s.outcomes({n: [1]}) for n in "ab"], "all its noise in one table"),
        (
            lambda m, s, x, y: (s.cost(-y), fr.solve(m)),
            "no least cost in stage 1: its gain is unbounded",
        ),
        (lambda m, s, x, y: fr.solve(m, single_stage=True), "single_stage is for cases"),
        (lambda m, s, x, y: fr.solve(fr.Model()), "has no stages"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    model = fr.Model()
    state, stage = model.state("x", 0), model.stage()
    with pytest.raises(fr.InputError, match=message):
        mistake(model, stage, state, stage.decision("y"))


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ({"inflo": [[0, 0, 0]]}, "no noise 'inflo'"),
        ({"inflow": [0, 0, 0]}, "by scenario and stage"),
        ({"inflow": [[0, 0]]}, "has 3 stages, and these have 2"),
        ({"inflow": [[0, np.nan, 0]]}, "Stage 2 needs a number for the noise 'inflow'"),
    ],
)
def test_bad_paths(paths, message):
    with pytest.raises(fr.InputError, match=message):
        fr.solve(reservoir(), progress=False).simulate(paths)


def test_a_random_coefficient_may_be_0():
    capacity = (model := fr.Model()).state("capacity", 0, upper=20)
    model.stage().cost(capacity.after)
    output = (day := model.stage()).decision("output")
    day.constrain(output <= day.outcomes({"available": [1, 0]})["available"] * capacity.before)
    day.constrain(output >= 10, penalty=5)
    assert fr.solve(model, gap=1e-6, progress=False).lower_bound == pytest.approx(35)
