"""Studies: their grids, their saved runs, where they run, and their measures."""

import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import special
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app
from pyfrndp.models import model_of
from pyfrndp.studies import running
from pyfrndp.studies.grid import grid, parent
from pyfrndp.studies.pool import Pool

SMALL = {"risks": ["mean", "entropic:1e-4"], "paths": 24, "gap": 0.02, "progress": False}
TIMES = ["training_seconds", "sampling_seconds"]


def saved(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "runs").iterdir()}


def test_the_full_profile_is_the_papers():
    runs = grid(fr.load_case("manhattan"), "full", {"seed": 0})
    assert len(runs) == 6 * 4 * 2 + 6
    tabled = [str(run.risk) for run in runs if run.bound_paths == 5000]
    assert (len(tabled), tabled[-1]) == (7, "ecrm:1.0:0.75")
    assert [parent(runs, run) is None for run in runs] == [True] + [False] * 53
    assert len(grid(fr.load_case("manhattan-brt"), "full", {"seed": 0})) == 8


@pytest.mark.slow
def test_a_study_holds_the_reference_optima_and_resumes(toy, tmp_path, monkeypatch):
    settings = SMALL | {"gap": 0, "iteration_limit": 200}
    results = fr.study(toy, tmp_path, **settings)
    best = [[44_734.54, 44_831.45], [48_185.62, 48_271.09]]
    assert results["lower_bound"].sel(scale="listed").values == pytest.approx(np.array(best), 1e-6)
    assert (results["demand"] == results["demand"][0, 0, 0]).all()
    [file] = (tmp_path / "runs").glob("*mean_multi*.frndp")
    totals = fr.load_policy(file).simulate(24)["total_cost"]
    assert results["total_cost"][0, 0, 0].values == pytest.approx(totals.values)

    # Each plan is the best under its own risk, and is evaluated on its whole tree.
    assert results["mean_cost"][0, 0].values == pytest.approx(best[0], 1e-6)
    assert results["tail_risk"][0, 1].values == pytest.approx(best[1], 1e-6)
    measures = fr.compare(results)
    assert measures["premium"][0, 0, 0] == pytest.approx(best[0][0] / best[0][1] - 1, 1e-3)
    assert measures["risk_reduction"][0].values.argmax() == 2
    assert (measures.attrs["method"], fr.compare(results, 2e-4).attrs["method"]) == (
        "evaluations",
        "common paths",
    )

    # A lost run is made again, and nothing else is.
    before = saved(tmp_path)
    lost = [name for name in before if "0.0001_single" in name]
    for name in lost:
        (tmp_path / "runs" / name).unlink()
    again = fr.study(toy, tmp_path, **settings)
    xr.testing.assert_identical(again.drop_vars(TIMES), results.drop_vars(TIMES))
    assert {name for name, when in saved(tmp_path).items() if when != before[name]} == set(lost)

    monkeypatch.setattr(Pool, "__enter__", lambda _: pytest.fail("nothing is left to run"))
    xr.testing.assert_identical(fr.study(toy, tmp_path, **settings), again)


def test_a_changed_setting_finds_no_old_run(drawn, tmp_path):
    store = running.Store(tmp_path)
    first = grid(drawn, "quick", {"seed": 0})[0]
    store.keep_policy(first, b"policy")
    store.keep_summary(first, xr.Dataset({"gap": 1}))
    links = drawn.links.assign(minutes=6)
    for case, given, trained in [
        (drawn, {"paths": 7}, True),
        (drawn, {"bound_paths": 100}, True),
        (drawn, {"gap": 0.1}, False),
        (drawn, {"seed": 1}, False),
        (drawn, {"iteration_limit": 3}, False),
        (drawn, {"designs": "single"}, False),
        (drawn, {"scales": ["0.3:0.31"]}, False),
        (drawn.replace(links=links), {}, False),
        (drawn.replace(uncertainty={"seed": 5}), {}, False),
    ]:
        run = grid(case, "quick", {"seed": 0} | given)[0]
        assert (store.policy(run) is not None, store.summary(run)) == (trained, None)
    assert store.summary(grid(drawn, "quick", {"seed": 0})[0])["gap"] == 1


@pytest.mark.slow
@pytest.mark.lowest
def test_a_dask_worker_dies_and_the_results_are_whole(drawn, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(running, "_FOLLOWED", 10)
    settings = SMALL | {"scales": [(0.3, 0.2)], "bound_paths": 100}
    local = fr.study(drawn, tmp_path / "local", **settings)
    assert (local["lower_bound"] <= local["long_bound"]).sel(design="multi").all()

    place = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            while not killed:
                busy = [worker for worker, tasks in client.processing().items() if tasks]
                if busy and list((tmp_path / "dask").glob("runs/*.frndp")):
                    os.kill(pids[busy[0]], signal.SIGKILL)
                    killed.append(busy[0])
                time.sleep(0.02)

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        remote = fr.study(drawn, tmp_path / "dask", cluster=cluster.scheduler_address, **settings)
        assert killed
        more = fr.study(drawn, tmp_path / "dask", cluster=client, **settings | {"paths": 3})
    xr.testing.assert_identical(remote.drop_vars(TIMES), local.drop_vars(TIMES))
    assert more["total_cost"].values == pytest.approx(local["total_cost"][..., :3].values)


@pytest.mark.slow
def test_a_cluster_must_have_this_release_and_its_deaths_are_explained(toy, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(
            n_workers=1, scheduler_kwargs={"allowed_failures": 0}, **place
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        with pytest.raises(fr.SolverError, match="Dask worker died"), Pool(1, client) as pool:  # noqa: PT012
            pool.submit(print, os._exit)
            pool.finish()
        monkeypatch.setattr("pyfrndp.studies.pool.version", lambda _: "99")
        with pytest.raises(fr.InputError, match=r"the scheduler has pyfrndp .* this is pyfrndp 99"):
            fr.study(toy, tmp_path, cluster=client)


def die_once(mark, threads):
    if not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "done"


@pytest.mark.slow
def test_a_local_worker_dies_and_its_task_runs_again(tmp_path):
    results = []
    with Pool(1, None) as pool:
        for _ in range(2):
            pool.submit(lambda result, _: results.append(result), die_once, tmp_path / "mark")
        pool.finish()
    assert results == ["done", "done"]


def test_the_measures_are_the_papers_formulas():
    random = np.random.default_rng(0)
    single = random.normal(1000, 50, 400)
    multi = 0.98 * single + random.normal(0, 5, 400)
    coords = {"risk": ["mean"], "design": ["multi", "single"]}
    totals = xr.DataArray([[multi, single]], coords, ["risk", "design", "scenario"])
    found = fr.compare(xr.Dataset({"total_cost": totals}), gamma=0.01).isel(risk=0)
    risks = [(special.logsumexp(0.01 * x) - np.log(400)) / 0.01 for x in (multi, single)]
    assert found["premium"].values == pytest.approx([multi.mean() / single.mean() - 1, 0])
    assert found["risk_reduction"].values == pytest.approx([1 - risks[0] / risks[1], 0])
    # The paths are paired, so only the noise of 5 is left.
    width = (found["premium_high"] - found["premium_low"])[0]
    assert width == pytest.approx(2 * 1.96 * 5 / 20 / 1000, rel=0.15)
    assert found["risk_reduction_low"][0] < 0.02 < found["risk_reduction_high"][0]
    with pytest.raises(fr.InputError, match="baseline"):
        fr.compare(xr.Dataset({"total_cost": totals[:, :1]}))


def test_the_margins_of_two_evaluations_add_as_independent_errors():
    coords = {"risk": ["mean"], "design": ["multi", "single"]}
    values, margins = xr.DataArray([[90.0, 100.0]], coords), xr.DataArray([[2.7, 4.0]], coords)
    ends = {"": values, "_low": values - margins, "_high": values + margins}
    figures = {name + end: v for name in ("mean_cost", "tail_risk") for end, v in ends.items()}
    others = {"total_cost": values.expand_dims(scenario=2), "tail_paths": values}
    found = fr.compare(xr.Dataset(figures | others)).to_dataarray()[:6, 0]
    assert found[:, 0].values == pytest.approx([-0.1, -0.145, -0.055, 0.1, 0.055, 0.145])
    assert found[:, 1].values == pytest.approx(0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"profile": "slow"}, "choose 'quick' or 'full'"),
        ({"scales": [(0.1, 0.1)]}, "this one lists them"),
        ({"risks": []}, "risks is empty"),
        ({"designs": ["both"]}, "choose 'multi' or 'single'"),
        ({"bound_paths": 5}, "100 or more"),
        ({"cluster": 7}, "a Dask client or a scheduler's address"),
    ],
)
def test_bad_arguments_are_named(toy, tmp_path, arguments, message):
    with pytest.raises(fr.InputError, match=message):
        fr.study(toy, tmp_path, **arguments)


@pytest.mark.slow
def test_the_command_writes_data_and_figures(tmp_path):
    command = ["study", "toy-brt", "--out", str(tmp_path), "--risk", "mean", "--design", "single"]
    result = CliRunner().invoke(app, [*command, "--gap", "0.2", "--paths", "6"])
    assert "+0.00% (+0.00% to +0.00%)" in result.stdout
    assert xr.load_dataset(tmp_path / "toy-brt.nc")["bus_fleet"].shape == (1, 1, 1, 6, 2)
    assert (tmp_path / "toy-brt-figures/route_map_mean.png").stat().st_size
    other = CliRunner().invoke(app, [*command, "--gap", "0.2", "--paths", "5"])
    assert (other.exit_code, "--overwrite" in other.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "gap", "unserved", "warned"),
    [
        ("toy", -1e-9, 0, []),
        ("toy", -1e-4, 0, ["The bounds cross"]),
        ("toy", 0, 0.01, ["Travellers go un"]),
        ("manhattan-island", 0, 0.01, []),
        ("manhattan-island", 0, 1, ["Travellers go un"]),
    ],
)
def test_a_study_warns_where_solve_and_simulate_would(name, gap, unserved, warned):
    case = fr.load_case(name)
    figures = {"unserved": ("period", [unserved]), "demand": ("period", [100])}
    made = xr.Dataset({"status": "optimal", "gap": gap, "lower_bound": 1.0, **figures})
    lines = running._warnings(grid(case, "quick", {"seed": 0})[:1], [made], model_of(case))
    assert [line[:16] for line in lines] == warned


def test_the_premiums_of_buses_come_from_the_common_paths():
    results = xr.load_dataset(
        Path(__file__).parents[2] / "notebooks/data/manhattan-brt-independent.nc"
    )
    means = results["total_cost"].mean("scenario")
    premiums = means / means.sel(risk="mean", design="single", drop=True) - 1
    found = fr.compare(results)
    assert abs(found["premium"] - premiums).max() < 1e-6
    assert (found["premium_high"] - found["premium_low"]).max() < 1e-3
