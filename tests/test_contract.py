"""What every engine must do. Without Julia, its cases are skipped; `--julia` forbids that."""

import numpy as np
import pytest
import xarray as xr
from known_models import (
    TOY_OPTIMA,
    farmer,
    integer_production,
    random_model,
    reservoir,
    route_choice,
)

import pyfrndp as fr

EXACT = {"gap": 0, "stall_tolerance": 1e-6, "stall_iterations": 60, "progress": False}


@pytest.fixture(params=["highs", "extensive", "julia"])
def engine(request):
    return request.getfixturevalue("julia") if request.param == "julia" else request.param


@pytest.fixture(params=["highs", "julia"])
def sddp(request):
    return request.getfixturevalue("julia") if request.param == "julia" else request.param


def check_bounds(policy, best):
    assert policy.lower_bound == pytest.approx(best, rel=1e-5)
    assert policy.bounds["lower_bound"].max() <= best + 1e-6 * abs(best)
    assert policy.upper_bound >= best - 1e-6 * abs(best)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("risk", "single_stage", "best"), [*TOY_OPTIMA[::2], ("worst", False, 63_613.625)]
)
def test_toy_optima(toy, engine, risk, single_stage, best):
    check_bounds(fr.solve(toy, risk, single_stage=single_stage, engine=engine, **EXACT), best)


@pytest.mark.parametrize(
    ("model", "risk", "best"),
    [
        (farmer(), "mean", -108_390),
        (reservoir(), "entropic:0.1", 14_986.703387),
        (reservoir(), "entropic:1e-30", 8_333.333333),
        (reservoir(), "entropic:1e30", 15_000),
        (integer_production(), "mean", 62_500),
        (route_choice(), "entropic:5", 3.3829708),
    ],
)
def test_published_optima(engine, model, risk, best):
    check_bounds(fr.solve(model, risk, engine=engine, **EXACT), best)


@pytest.mark.slow
def test_bus_routes(engine):
    calm = {"distribution": "uniform", "growth": 0, "daily": 0, "samples": 1}
    case = fr.load_case("toy-brt").replace(periods=1, uncertainty=calm)
    policy = fr.solve(case, engine=engine, **EXACT)
    check_bounds(policy, 14_984)
    assert set(np.unique(policy.decide()["lane"])) <= {0, 1}


@pytest.mark.slow
def test_bus_routes_over_two_uncertain_periods(engine):
    policy = fr.solve(fr.load_case("toy-brt"), engine=engine, **EXACT)
    check_bounds(policy, 33_547.9375)
    assert policy.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("risk", ["mean", "ecrm:0.6:0.7"])
@pytest.mark.parametrize("seed", range(2))
def test_dual_sddp_closes_the_gap(sddp, risk, seed):
    best = fr.solve(random_model(seed), risk, engine="extensive", **EXACT).lower_bound
    policy = fr.solve(random_model(seed), risk, engine=sddp, dual=True, **EXACT)
    check_bounds(policy, best)
    assert policy.upper_bound == pytest.approx(best, rel=1e-4)
    assert policy.bounds["upper_bound"].min() >= best - 1e-6 * abs(best)


@pytest.mark.slow
def test_results_have_one_form_and_outlast_the_engine(toy, policy, engine, tmp_path):
    solved = fr.solve(toy, engine=engine, iteration_limit=20, progress=False)
    runs, usual = solved.simulate(5, flows=0), policy.simulate(5, flows=0)
    assert type(solved) is fr.CasePolicy
    assert runs.attrs["engine"] == engine
    assert {k: v.dims for k, v in runs.variables.items()} == {
        k: v.dims for k, v in usual.variables.items()
    }
    assert set(solved.bounds.variables) == set(policy.bounds.variables)
    solved.save(tmp_path / "plan")
    xr.testing.assert_identical(fr.load_policy(tmp_path / "plan").simulate(5, flows=0), runs)


def test_a_seed_repeats_and_a_limit_stops(toy, sddp):
    first, second = (fr.solve(toy, engine=sddp, iteration_limit=4, seed=7, **EXACT) for _ in "12")
    assert (first.status, first.iterations) == ("iteration_limit", 4)
    assert np.array_equal(first.bounds["lower_bound"], second.bounds["lower_bound"])


def test_an_infeasible_model_is_a_solver_error(engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = fr.Model()
    size = model.state("size", 0, upper=10)
    model.stage().constrain(size.after <= 1)
    model.stage().constrain(size.before >= 2)
    with pytest.raises(fr.SolverError, match="constraint that"):
        fr.solve(model, engine=engine, progress=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("risk", "best"), [("mean", 44_734.54), ("ecrm:0.4:0.75", 48_215.86)])
def test_the_embedded_engine_warm_starts_sddp_jl(toy, julia, risk, best):
    start = fr.solve(toy, risk, **EXACT)
    settings = {"engine": julia, "tuned": False, "iteration_limit": 1}
    check_bounds(fr.solve(toy, risk, warm_start=start, **settings, **EXACT), best)


@pytest.mark.parametrize("risk", ["mean", "ecrm:0.5:0.5"])
def test_sddp_jl_simulates_given_paths(julia, risk):
    policy = fr.solve(farmer(), risk, engine=f"{julia}:HiGHS,presolve=off,random_seed=1", **EXACT)
    paths = {"weather": [[0, 1.2], [0, 0.9], [0, 0.8]]}
    there, here = policy.simulate(paths, engine=julia), policy.simulate(paths)
    xr.testing.assert_allclose(there[["area", "weather"]], here[["area", "weather"]], atol=1e-3)
    xr.testing.assert_allclose(there["cost"][2], here["cost"][2], atol=1)


def test_lagrangian_cuts_close_a_gap_that_relaxed_cuts_leave(sddp):
    model = fr.Model()
    big = model.state("big", 0, upper=1, integer=True)
    model.stage().cost(0.3 * big.after)
    stage = model.stage()
    trucks = stage.decision("trucks", upper=9, integer=True)
    stage.constrain(2 * trucks >= 3 - 2 * big.before)
    stage.cost(trucks)
    check_bounds(fr.solve(model, engine=sddp, **EXACT), 1.3)  # the relaxation gives 0.8


def test_an_unknown_julia_solver_is_named(toy, julia):
    with pytest.raises(fr.SolverError, match="loading the solver NoSuchSolver"):
        fr.solve(toy, engine=f"{julia}:NoSuchSolver", progress=False)
