"""The Python half of the Julia engine. No Julia code runs in these tests."""

import json
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import stand_in
import xarray as xr
from decoding import payload_optimum
from hard_models import DAM, dam
from juliapkg.compat import Compat
from known_models import TOY_OPTIMA, farmer, integer_production, reservoir
from rescaling import rescaled

import pyfrndp as fr
from pyfrndp.bounds.sampled import path_costs
from pyfrndp.engines.julia import runtime, session
from pyfrndp.models import model_of
from pyfrndp.support.workers import Workers

ROOT = Path(__file__).parents[2]
EXACT = {"engine": "julia", "gap": 0, "progress": False}


@pytest.fixture
def far_side(monkeypatch):
    """Python's own plain SDDP takes the place of the Julia module."""
    module = stand_in.Module()
    monkeypatch.setattr(runtime, "module", lambda: module)
    monkeypatch.setattr(session, "_optimizers", {})
    monkeypatch.setitem(sys.modules, "juliacall", SimpleNamespace(JuliaError=ArithmeticError))
    return module


class Sent(Exception):
    """Carries what would have gone to `FRNDP.start`."""


def sent(far_side, problem, risk="mean", engine="julia", **settings):
    session.start_julia(engine.partition(":")[2] or "HiGHS")

    def start(*arguments):
        raise Sent(*arguments)

    far_side.start = start
    with pytest.raises(Sent) as raised:
        fr.solve(problem, risk, engine=engine, progress=False, **settings)
    return raised.value.args


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "risk", "single_stage", "best"),
    [
        *((fr.load_case("toy"), *known) for known in TOY_OPTIMA[:3] + TOY_OPTIMA[5:]),
        (fr.load_case("toy-brt"), "mean", False, 33_547.94),
        (farmer(), "mean", False, -108_390),
        (integer_production(), "ecrm:0:0.5", False, 62_500),
        (reservoir(quiet_start=True), "entropic:0.001", False, 15_163.595773),
        (reservoir(quiet_start=True), "worst", False, 17_500),
    ],
)
def test_the_payload_alone_gives_the_optimum(far_side, problem, risk, single_stage, best):
    program, measure, _ = sent(far_side, problem, risk, single_stage=single_stage, tuned=False)
    unit = model_of(problem).program.stages[0].subproblem.cost_unit
    assert unit * payload_optimum(program, measure) == pytest.approx(best, rel=1e-6)
    for value in program["stages"][-1].values():
        flat = isinstance(value, np.ndarray) and value.ndim == 1 and value.flags.c_contiguous
        assert type(value) in (str, float) or (flat and value.dtype in (np.float64, np.int64))


def test_every_key_that_julia_reads_is_sent(far_side, toy):
    program = sent(far_side, toy)[0]
    source = (ROOT / "julia/program.jl").read_text()
    read = {part.partition('"')[0] for part in source.split('data["')[1:]}
    assert read == {*program, *program["stages"][0]}


def test_solver_options_are_typed_and_passed_on(far_side, toy):
    *_, solver = sent(far_side, toy, engine="julia:Gurobi,Threads=2,Tol=1e-8,on=true,Name=a b")
    assert solver == ("Gurobi", {"Threads": 2, "Tol": 1e-8, "on": True, "Name": "a b"})
    with pytest.raises(fr.InputError, match="write julia:SOLVER, and then any options"):
        fr.solve(toy, engine="julia:Gurobi,Threads")


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "single_stage", "best"), [TOY_OPTIMA[k] for k in (1, 2, 5)])
def test_pooled_days_reach_the_optimum(far_side, toy, risk, single_stage, best, tmp_path):
    policy = fr.solve(toy, risk, single_stage=single_stage, **EXACT)
    assert [policy.lower_bound, policy.upper_bound] == pytest.approx([best, best], rel=1e-6)
    assert len(far_side.started[-1][0]["stages"]) == toy.periods
    policy.save(tmp_path / "plan")
    loaded = fr.load_policy(tmp_path / "plan")
    xr.testing.assert_identical(loaded.simulate(4), policy.simulate(4))
    there, here = (loaded.simulate(4, engine=e)["total_cost"] for e in ("julia", "highs"))
    xr.testing.assert_allclose(there, here, rtol=1e-3)
    loaded.write_cuts(tmp_path / "cuts.json")
    assert len(json.loads((tmp_path / "cuts.json").read_text())) == 2 * toy.periods


@pytest.mark.slow
def test_pooled_days_bound_manhattan_within_half_a_percent(far_side):
    case = fr.load_case("manhattan")
    policy = fr.solve(case, iteration_limit=2, simulations=20, **EXACT)
    # The trees' bounds on the optimum.
    assert 0.995 * 2_996_377 <= policy.lower_bound <= 2_996_377
    assert 2_995_491 <= policy.upper_bound <= 1.01 * policy.lower_bound
    assert max(len(stage["lower"]) for stage in far_side.started[-1][0]["stages"]) < 500
    with pytest.warns(fr.PlanWarning) as caught:
        policy.simulate(1, engine="julia")
    assert "without its trust region" in str(caught[0].message)


def test_its_policies_have_control_variates(far_side):
    policy = fr.solve(dam(1e3), iteration_limit=30, **EXACT)
    assert policy.upper_bound_kind == "statistical"
    assert policy.lower_bound - 1e-6 <= DAM <= policy.upper_bound
    corrected = path_costs(policy._rule, 100, np.random.default_rng(0), Workers())
    assert corrected.std() < policy.simulate(100)["total_cost"].std() / 50


@pytest.mark.parametrize("risk", ["mean", "ecrm:0.5:0.5"])
def test_any_units_cross_the_boundary_and_come_back(far_side, risk):
    random = np.random.default_rng(0)
    model = rescaled(farmer(), lambda: 10 ** random.uniform(-8, 8), 1e-8)
    best = fr.solve(farmer(), risk, engine="extensive", progress=False).lower_bound
    policy = fr.solve(model, risk, **EXACT)
    assert (policy.status, policy.lower_bound) == ("optimal", pytest.approx(best * 1e-8, 1e-6, 0))
    there, here = (policy.simulate(5, engine=engine) for engine in ("julia", "highs"))
    xr.testing.assert_allclose(there[["area", "cost"]], here[["area", "cost"]], 1e-5, 0)


def test_a_cut_that_is_too_high_is_caught(far_side, monkeypatch):
    cut = stand_in.Graph.cut
    monkeypatch.setattr(stand_in.Graph, "cut", lambda *a: (cut(*a)[0] + 0.1, cut(*a)[1]))
    with pytest.raises(fr.SolverError, match=r"from stage 1 \(sowing\) on.*lost accuracy"):
        fr.solve(farmer(), **EXACT)


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "best"), [("mean", 44_734.54), ("ecrm:0.4:0.75", 48_215.86)])
def test_a_warm_start_passes_on_its_cuts_and_not_its_bound(far_side, toy, risk, best):
    start = fr.solve(toy, risk, gap=0, progress=False)

    def bound(tuned):
        policy = fr.solve(toy, risk, warm_start=start, iteration_limit=1, tuned=tuned, **EXACT)
        return policy.lower_bound

    assert bound(tuned=False) == pytest.approx(best, rel=1e-6)
    assert best * (1 - 1e-3) <= bound(tuned=True) <= best * (1 + 1e-6)
    far_side.read_cuts_b = lambda *_: None
    assert bound(tuned=False) < 0.9 * best


def test_starting_julia_does_not_count_against_the_time_limit(far_side, monkeypatch):
    lost, clock, solver = [0], time.monotonic, far_side.solver
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(lost))
    far_side.solver = lambda *given: lost.append(1e4) or solver(*given)
    assert fr.solve(farmer(), time_limit=1000, **EXACT).status == "optimal"


def test_a_failed_start_of_pythoncall_brings_its_advice(monkeypatch):
    class Failing:
        def __getattr__(self, name):
            if name == "Main":
                raise RuntimeError("PythonCall.jl did not start properly")
            raise AttributeError(name)

    monkeypatch.setitem(sys.modules, "juliacall", Failing())
    with pytest.raises(fr.SolverError, match="import juliacall before numpy and pyfrndp"):
        runtime.module.__wrapped__()


def test_a_julia_failure_is_a_solver_error(far_side, toy):
    far_side.solver = lambda *_: 1 / 0
    with pytest.raises(fr.SolverError, match="Julia failed while loading the solver HiGHS"):
        fr.solve(toy, engine="julia", progress=False)


@pytest.mark.slow
def test_without_julia_the_error_names_the_embedded_engine(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHON_JULIAPKG_OFFLINE", "yes")
    monkeypatch.setenv("PYTHON_JULIAPKG_EXE", str(tmp_path / "no-julia"))
    monkeypatch.setenv("PYTHON_JULIAPKG_PROJECT", str(tmp_path))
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


def test_the_two_lists_of_julia_packages_agree():
    project = tomllib.loads((ROOT / "Project.toml").read_text())
    shipped = json.loads((ROOT / "pyfrndp/juliapkg.json").read_text())
    compat = project["compat"]
    assert shipped["julia"] == compat.pop("julia")
    assert shipped["packages"] == {
        name: {"uuid": project["deps"][name], "version": v} for name, v in compat.items()
    }
    assert set(project["deps"]) - set(compat) == {"Random"}
    assert all(Compat.parse(version) for version in (shipped["julia"], *compat.values()))
