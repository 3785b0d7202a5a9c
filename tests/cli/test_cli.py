import itertools
import json
import subprocess
import sys
import time

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app
from pyfrndp.lp.highs import Highs


def run(*arguments):
    return CliRunner().invoke(app, ["solve", *map(str, arguments)])


@pytest.mark.lowest
def test_json_is_all_that_goes_to_standard_output():
    result = run("toy", "--risk", "entropic:1e-4", "--single-stage", "--gap", 0, "--json")
    answer = json.loads(result.stdout)
    assert answer["lower_bound"] == pytest.approx(48_271.09, rel=1e-6)
    assert answer["status"] == "optimal"
    assert {"upper_bound", "upper_bound_kind", "gap", "iterations", "seconds"} <= set(answer)
    assert "lower bound" in result.stderr


@pytest.mark.slow
def test_the_summary_says_what_to_build():
    text = run("toy", "--gap", 0).stdout
    assert "Lower bound  44,734.54" in text
    assert "proved optimal" in text
    assert "Method       SDDP" in text
    assert "Build now, in period 1:\n  links  B->C +" in text


@pytest.mark.slow
@pytest.mark.lowest
def test_out_writes_results_and_keeps_old_ones(tmp_path):
    out = tmp_path / "new" / "plan"
    assert run("toy", "--out", out, "--simulations", 20).exit_code == 0
    runs = xr.load_dataset(out / "simulation.nc")
    xr.testing.assert_identical(runs, fr.load_policy(out / "policy.frndp").simulate(20, flows=0))
    assert xr.load_dataset(out / "bounds.nc")["lower_bound"][-1] == runs.attrs["lower_bound"]
    plan = pd.read_csv(out / "plan.csv", index_col=["period", "kind", "name"])
    mean = runs["link_capacity"].sel(period=2, link="B->C").mean()
    assert plan.loc[(2, "link", "B->C"), "capacity_mean"] == pytest.approx(float(mean))
    assert all(
        (out / name).read_bytes().startswith(b"\x89PNG")
        for name in ("convergence.png", "capacity.png")
    )

    again = run("toy", "--out", out)
    assert again.exit_code == 2
    assert "--overwrite" in again.stderr
    assert run("toy", "--out", out, "--overwrite").exit_code == 0
    assert len(list(out.iterdir())) == 8


@pytest.mark.parametrize(
    "arguments", [["nowhere"], ["toy", "--risk", "bold"], ["toy", "--gap", -1]]
)
def test_bad_input_exits_with_2(arguments):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: ")


@pytest.mark.usefixtures("by_sddp")
def test_a_solver_failure_exits_with_1(monkeypatch):
    monkeypatch.setattr(Highs, "run", lambda *_, **__: False)
    result = run("toy")
    assert result.exit_code == 1
    assert "Error: HiGHS reports" in result.stderr
    assert "period 1" in result.stderr


def test_the_default_is_a_sharp_and_deterministic_bound_with_both_in_the_progress():
    result = run("toy", "--json")
    answer = json.loads(result.stdout)
    assert (answer["method"], answer["upper_bound_kind"]) == (
        "two bracketing scenario trees",
        "deterministic",
    )
    assert 0 <= answer["gap"] <= 0.001
    assert "iteration 1, " in next(
        line for line in result.stderr.splitlines() if "upper bound" in line
    )


def test_an_untrained_plan_is_neither_simulated_nor_written(tmp_path):
    result = run("manhattan-island", "--time-limit", 0.001, "--out", tmp_path)
    assert (result.exit_code, "untrained" in result.stderr) == (0, True)
    assert "Build now" not in result.stdout
    assert not (tmp_path / "plan.csv").exists()


def test_a_simulation_that_can_not_end_in_time_is_given_up(tmp_path, monkeypatch):
    solve, clock = fr.solve, time.monotonic

    def solve_and_stall(*arguments, **settings):
        policy, late = solve(*arguments, **settings), itertools.count(0, 1000)
        monkeypatch.setattr(time, "monotonic", lambda: clock() + next(late))
        return policy

    monkeypatch.setattr(fr, "solve", solve_and_stall)
    (tmp_path / "plan.csv").write_text("of an earlier run")
    result = run("toy", "--time-limit", 500, "--out", tmp_path, "--overwrite")
    assert (result.exit_code, "Gap" in result.stdout, "Build now" in result.stdout) == (0, 1, 0)
    assert "No time was left to simulate" in result.stderr
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"policy.frndp", "bounds.nc", "convergence.png"}


@pytest.mark.slow
@pytest.mark.lowest
def test_the_real_command_prints_its_help_and_nothing_but_json():
    command = [sys.executable, "-m", "pyfrndp", "solve"]
    assert "--time-limit" in subprocess.check_output([*command, "--help"], text=True)
    exact = [*command, "toy", "--engine", "extensive", "--json"]
    assert json.loads(subprocess.check_output(exact))["status"] == "optimal"
