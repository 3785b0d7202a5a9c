"""The Python half of the Julia engine. Where a test names `stand_in`, no Julia code runs."""

import json
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hard_models import DAM, dam
from juliapkg.compat import Compat
from known_models import TOY_OPTIMA, farmer, integer_production, random_fleet_model, reservoir
from rescaling import rescaled
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.bounds.sampled import path_costs
from pyfrndp.cli import app
from pyfrndp.engines.julia import engine, runtime, training
from pyfrndp.engines.julia.session import Session
from pyfrndp.support.workers import Workers

ROOT = Path(__file__).parents[2]
EXACT = {"engine": "julia", "gap": 0, "progress": False}


@pytest.fixture(params=["stand_in", "julia"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def sent(monkeypatch):
    """The programs that SDDP.jl has been given."""
    programs = []
    monkeypatch.setattr(
        training, "Session", lambda g, *rest: programs.append(g.program) or Session(g, *rest)
    )
    return programs


@pytest.mark.parametrize(
    ("model", "risk", "best"),
    [
        (farmer(), "mean", -108_390),
        (integer_production(), "ecrm:0:0.5", 62_500),
        (reservoir(quiet_start=True), "entropic:0.001", 15_163.595773),
        (reservoir(quiet_start=True), "worst", 17_500),
    ],
)
def test_the_payload_alone_gives_the_optimum(stand_in, model, risk, best):
    assert fr.solve(model, risk, **EXACT).lower_bound == pytest.approx(best, rel=1e-6)


def test_solver_options_are_typed_and_passed_on(stand_in, toy):
    with pytest.raises(fr.SolverError) as raised:
        fr.solve(toy, engine="julia:Gurobi,Threads=2,Tol=1e-8,on=true,Name=a b")
    options = {"Threads": 2, "Tol": 1e-8, "on": True, "Name": "a b"}
    assert (
        str(raised.value)
        == f"Julia failed while loading the solver Gurobi: No Gurobi for {options}"
    )
    assert "Stacktrace" in str(raised.value.__cause__)
    with pytest.raises(fr.InputError, match="write julia:SOLVER, and then any options"):
        fr.solve(toy, engine="julia:Gurobi,Threads")


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "single_stage", "best"), [TOY_OPTIMA[k] for k in (1, 2, 5)])
def test_pooled_days_reach_the_optimum(either, sent, toy, risk, single_stage, best, tmp_path):
    policy = fr.solve(toy, risk, single_stage=single_stage, **EXACT)
    assert [policy.lower_bound, policy.upper_bound] == pytest.approx([best, best], rel=1e-6)
    assert len(sent[-1].stages) == toy.periods
    policy.save(tmp_path / "plan")
    loaded = fr.load_policy(tmp_path / "plan")
    xr.testing.assert_identical(loaded.simulate(4), policy.simulate(4))
    there, here = (loaded.simulate(4, engine=e)["total_cost"] for e in ("julia", "highs"))
    xr.testing.assert_allclose(there, here, rtol=1e-3)
    loaded.write_cuts(tmp_path / "cuts.json")
    assert len(json.loads((tmp_path / "cuts.json").read_text())) == 2 * toy.periods


@pytest.mark.slow
def test_pooled_days_bound_manhattan_within_half_a_percent(either, sent):
    case = fr.load_case("manhattan")
    policy = fr.solve(case, iteration_limit=2, simulations=20, **EXACT)
    # The trees' bounds on the optimum.
    assert 0.995 * 2_996_377 <= policy.lower_bound <= 2_996_377
    assert 2_995_491 <= policy.upper_bound <= 1.01 * policy.lower_bound
    assert max(len(stage.subproblem.cost) for stage in sent[-1].stages) < 500
    with pytest.warns(fr.PlanWarning) as caught:
        policy.simulate(1, engine="julia")
    assert "without its trust region" in str(caught[0].message)


def test_its_policies_have_control_variates(either):
    policy = fr.solve(dam(1e3), iteration_limit=30, **EXACT)
    assert policy.upper_bound_kind == "statistical"
    assert policy.lower_bound - 1e-6 <= DAM <= policy.upper_bound
    corrected = path_costs(policy._rule, 100, np.random.default_rng(0), Workers())
    assert corrected.std() < policy.simulate(100)["total_cost"].std() / 50


@pytest.mark.parametrize(
    ("side", "risk"), [("stand_in", "mean"), ("julia", "mean"), ("julia", "ecrm:0.5:0.5")]
)
def test_any_units_cross_the_boundary_and_come_back(request, side, risk):
    request.getfixturevalue(side)
    random = np.random.default_rng(0)
    model = rescaled(farmer(), lambda: 10 ** random.uniform(-8, 8), 1e-8)
    best = fr.solve(farmer(), risk, engine="extensive", progress=False).lower_bound
    policy = fr.solve(model, risk, **EXACT)
    assert (policy.status, policy.lower_bound) == ("optimal", pytest.approx(best * 1e-8, 1e-6, 0))
    there, here = (policy.simulate(5, engine=engine) for engine in ("julia", "highs"))
    xr.testing.assert_allclose(there[["area", "cost"]], here[["area", "cost"]], 1e-5, 0)


def test_cells_are_split_and_saved_however_weak_the_cuts(stand_in, tmp_path):
    model = random_fleet_model(0, 5)
    best = fr.solve(model, engine="extensive", progress=False).lower_bound
    policy = fr.solve(model, iteration_limit=10, **EXACT)
    assert policy.lower_bound < best <= policy.upper_bound + 1e-9
    assert policy._rule.cells.count > 0
    policy.save(tmp_path / "plan")
    xr.testing.assert_identical(fr.load_policy(tmp_path / "plan").simulate(6), policy.simulate(6))


def test_a_cut_that_is_too_high_is_caught(stand_in):
    with pytest.raises(fr.SolverError, match=r"from stage 2 \(harvest\) on.*lost accuracy"):
        fr.solve(farmer(), **EXACT | {"engine": "julia:HiGHS,lift=0.1"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "risk", "best"),
    [
        ("stand_in", "mean", 44_734.54),
        ("julia", "mean", 44_734.54),
        ("julia", "ecrm:0.4:0.75", 48_215.86),
    ],
)
def test_a_warm_start_passes_on_its_cuts_and_not_its_bound(
    request, monkeypatch, toy, side, risk, best
):
    request.getfixturevalue(side)
    start = fr.solve(toy, risk, gap=0, progress=False)

    def bound(tuned):
        policy = fr.solve(toy, risk, warm_start=start, iteration_limit=1, tuned=tuned, **EXACT)
        return policy.lower_bound

    assert bound(tuned=False) == pytest.approx(best, rel=1e-6)
    assert best * (1 - 1e-3) <= bound(tuned=True) <= best * (1 + 1e-6)
    monkeypatch.setattr(Session, "_read", lambda *_: None)
    assert bound(tuned=False) < 0.9 * best


def test_starting_julia_does_not_count_against_the_time_limit(stand_in, monkeypatch):
    lost, clock, load = [0], time.monotonic, engine.load_solver
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(lost))
    monkeypatch.setattr(engine, "load_solver", lambda name: lost.append(1e4) or load(name))
    assert fr.solve(farmer(), time_limit=1000, **EXACT).status == "optimal"


def test_the_time_limit_stops_an_iteration_that_has_begun(stand_in):
    busy = runtime.julia()
    with pytest.warns(fr.PlanWarning, match="untrained"):
        policy = fr.solve(farmer(), time_limit=0.5, **EXACT | {"engine": "julia:HiGHS,seconds=1e4"})
    assert (policy.status, busy.running) == ("time_limit", False)
    assert fr.solve(farmer(), **EXACT).status == "optimal"


def test_a_native_crash_is_a_solver_error_and_the_next_run_starts_afresh(stand_in):
    with pytest.raises(fr.SolverError, match=r"building the graph.*status 134. signal \(6\)"):
        fr.solve(farmer(), **EXACT | {"engine": "julia:HiGHS,crash=true"})
    assert fr.solve(farmer(), **EXACT).status == "optimal"


def test_check_gives_the_versions_and_solves_a_tiny_model(either):
    import ssl  # noqa: F401  With this loaded, conda-forge's Julia would abort the process.

    done = CliRunner().invoke(app, ["check", "toy", "--engine", "julia"])
    assert done.exit_code == 0, done.output
    assert f"julia: {runtime.julia().versions}, juliacall 0.9." in done.output
    assert "found a tiny model's optimum" in done.output
    assert "toy: no problems" in done.output


def test_check_needs_a_case_or_an_engine_that_works(stand_in):
    for arguments, status, text in [
        ([], 2, "Give a case to check, or an engine"),
        (["--engine", "highs"], 0, "highs: highspy"),
        (["--engine", "cplex"], 2, "engine is 'cplex'"),
        (["--engine", "julia:HiGHS,crash=true"], 1, "Aborted"),
    ]:
        done = CliRunner().invoke(app, ["check", *arguments])
        assert (done.exit_code, text in done.output) == (status, True), done.output


@pytest.mark.slow
def test_without_julia_the_error_names_the_embedded_engine(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHON_JULIAPKG_OFFLINE", "yes")
    monkeypatch.setenv("PYTHON_JULIAPKG_EXE", str(tmp_path / "no-julia"))
    monkeypatch.setenv("PYTHON_JULIAPKG_PROJECT", str(tmp_path))
    for name in ("PYTHON_JULIACALL_EXE", "PYTHON_JULIACALL_PROJECT"):
        monkeypatch.delenv(name, raising=False)
    command = [sys.executable, "-m", "pyfrndp", "solve", "toy", "--engine", "julia", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "The Julia engine could not start" in done.stderr
    assert "--engine highs" in done.stderr


@pytest.mark.slow
def test_only_the_julia_engine_imports_juliacall():
    script = """
import sys, pyfrndp as fr
fr.solve(fr.load_case("toy"), progress=False).simulate(2)
print([name for name in ("juliacall", "juliapkg", "matplotlib") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_warm_starts_must_fit(toy, policy):
    for arguments, message in [
        ({"problem": toy, "engine": "extensive"}, "warm_start needs engine='julia'"),
        ({"problem": toy, "engine": "julia", "risk": "worst"}, "the same problem, risk"),
        ({"problem": toy.replace(costs={"late": 1}), "engine": "julia"}, "the same problem, risk"),
    ]:
        with pytest.raises(fr.InputError, match=message):
            fr.solve(**arguments, warm_start=policy)
    with pytest.raises(fr.InputError, match="only a policy that it trained"):
        policy.simulate(2, engine="julia")


def test_the_lists_of_julia_packages_agree():
    package, checkout = (
        tomllib.loads((ROOT / folder / "Project.toml").read_text()) for folder in ("julia", ".")
    )
    shipped = json.loads((ROOT / "pyfrndp/juliapkg.json").read_text())
    compat = package["compat"]
    assert shipped["julia"] == compat.pop("julia")
    assert shipped["packages"] == {
        name: {"uuid": package["deps"][name], "version": v} for name, v in compat.items()
    }
    assert set(package["deps"]) - set(compat) == {"Random"}
    assert checkout["deps"].items() <= (package["deps"] | {"FRNDP": package["uuid"]}).items()
    assert all(Compat.parse(version) for version in (shipped["julia"], *compat.values()))
