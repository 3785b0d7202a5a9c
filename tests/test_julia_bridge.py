"""The Python half of the Julia engine. No Julia code runs in these tests."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from decoding import payload_optimum
from juliapkg.compat import Compat
from known_models import TOY_OPTIMA, farmer, integer_production, reservoir

import pyfrndp as fr
from pyfrndp.engines.julia import runtime
from pyfrndp.exchange.single_cuts import single_cuts
from pyfrndp.workers import Workers

ROOT = Path(__file__).parents[1]


class Sent(Exception):
    """Carries what would have gone to `FRNDP.start`."""


@pytest.fixture
def far_side(monkeypatch):
    """Takes the place of the boundary, to catch what crosses it and to send arrays back."""

    def start(*arguments):
        raise Sent(*arguments)

    module = SimpleNamespace(solver=str, start=start)
    monkeypatch.setattr(runtime, "module", lambda: module)
    monkeypatch.setitem(sys.modules, "juliacall", SimpleNamespace(JuliaError=ArithmeticError))
    return module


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
    with pytest.raises(Sent) as sent:
        fr.solve(problem, risk, single_stage=single_stage, engine="julia:Gurobi", progress=False)
    program, measure, solver = sent.value.args
    assert solver == "Gurobi"
    assert payload_optimum(program, measure) == pytest.approx(best, rel=1e-6)
    for value in program["stages"][-1].values():
        flat = isinstance(value, np.ndarray) and value.ndim == 1 and value.flags.c_contiguous
        assert type(value) in (str, float) or (flat and value.dtype in (np.float64, np.int64))


def test_every_key_that_julia_reads_is_sent(far_side, toy):
    with pytest.raises(Sent) as sent:
        fr.solve(toy, engine="julia", progress=False)
    program = sent.value.args[0]
    source = (ROOT / "julia/program.jl").read_text()
    read = {part.partition('"')[0] for part in source.split('data["')[1:]}
    assert read == {*program, *program["stages"][0]}


def test_results_in_the_modules_layout_become_datasets(far_side, tmp_path):
    """The arrays are the embedded engine's, laid out as `train!` and `simulate` document."""
    embedded = fr.solve(farmer(), gap=0, progress=False)
    cuts = single_cuts(embedded._rule, Workers())
    slopes, states = np.array(cuts.cuts[0])[:, 1:], np.array(cuts.points[0])
    trained = {
        "status": "iteration_limit",
        "bounds": [embedded.lower_bound],
        "nodes": [1] * len(states),
        "heights": np.array(cuts.cuts[0])[:, 0] + (slopes * states).sum(axis=1),
        "slopes": slopes.ravel(),
        "states": states.ravel(),
    }
    warm = []
    far_side.start = lambda *_: None
    far_side.train_b = lambda *_, **__: trained
    far_side.read_cuts_b = lambda _, path: warm.append(json.loads(Path(path).read_text()))
    policy = fr.solve(
        farmer(), engine="julia", iteration_limit=1, warm_start=embedded, progress=False
    )
    assert len(warm[0][0]["single_cuts"]) == len(states)
    assert (policy.status, policy.bounds.attrs["engine"]) == ("optimal", "julia")

    policy.save(tmp_path / "plan")
    paths = {"weather": [[0, 1.2], [0, 0.8]]}
    runs = fr.load_policy(tmp_path / "plan").simulate(paths)
    assert runs["area"][0, 0].values == pytest.approx([170, 80, 250])

    def simulate(_, noises, count):
        assert ([list(noise) for noise in noises], count) == ([[], [1.2, 0.8]], 2)
        area, trade = runs["area"][0, 0].values, runs[["bought", "surplus", "sold"]].sel(stage=2)
        harvests = [
            [*area, weather, *trade.isel(scenario=path).to_dataarray().values.ravel(), 1]
            for path, weather in enumerate(noises[1])
        ]
        return [np.tile([0, 0, 0, *area, 1], count), np.ravel(harvests)]

    far_side.simulate = simulate
    xr.testing.assert_allclose(policy.simulate(paths, engine="julia"), runs)


def test_a_julia_failure_is_a_solver_error(far_side, toy):
    far_side.solver = lambda name: 1 / 0
    with pytest.raises(fr.SolverError, match="Julia failed while loading the solver HiGHS"):
        fr.solve(toy, engine="julia", progress=False)


def test_without_julia_the_error_names_the_embedded_engine(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHON_JULIAPKG_OFFLINE", "yes")
    monkeypatch.setenv("PYTHON_JULIAPKG_EXE", str(tmp_path / "no-julia"))
    monkeypatch.setenv("PYTHON_JULIAPKG_PROJECT", str(tmp_path))
    command = [sys.executable, "-m", "pyfrndp", "solve", "toy", "--engine", "julia", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "The Julia engine could not start" in done.stderr
    assert "--engine highs" in done.stderr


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
