"""Damaged policies and caches, output folders that two runs want, and runs that must end."""

import io
import json
import math
import threading
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app
from pyfrndp.support import kernels
from pyfrndp.support.folders import locked_folder, replace_files
from pyfrndp.support.workers import Workers

SAVED = Path(__file__).parents[1] / "saved"


def written(policy, path):
    policy.save(path, overwrite=True)
    return dict(np.load(path))


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.frndp")), ids=lambda file: file.stem)
def test_flipped_and_cut_bytes_give_the_same_policy_or_an_error(file, tmp_path):
    whole, random, path = file.read_bytes(), np.random.default_rng(0), tmp_path / "plan.npz"
    same = written(fr.load_policy(file), path)["checksum"]
    # An archive's directory is at its end, and has no checksum.
    places = [*random.integers(len(whole), size=8), *-random.integers(1, 200, 8)]
    for number, place in enumerate(places):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << int(random.integers(8))
        path.write_bytes(damaged if number % 4 else whole[:place] + whole[place:][1 + number :])
        try:
            policy = fr.load_policy(path)
        except fr.InputError:
            continue
        assert np.array_equal(written(policy, path)["checksum"], same)


def test_an_edited_policy_is_refused(policy, tmp_path):
    arrays = written(policy, path := tmp_path / "plan.npz")
    np.savez(path, **arrays | {"array_0": 2 * arrays["array_0"]})
    with pytest.raises(fr.InputError, match="is damaged"):
        fr.load_policy(path)


@pytest.mark.parametrize("name", ["first", "start", "rides", "arrival"])
def test_indices_are_checked_before_a_kernel_can_read_them(name, tmp_path):
    arrays = dict(np.load(SAVED / "format-3-tree.frndp"))
    [paths, *_] = json.loads(arrays["document"].tobytes())["rule"]["tree"]["solution"]["paths"]
    arrays[paths[name]["$array"]][1] += 10**9
    np.savez(path := tmp_path / "plan.npz", **arrays)
    with pytest.raises(fr.InputError, match="is damaged"):
        fr.load_policy(path)


def test_a_header_that_claims_a_vast_array_is_refused(tmp_path):
    header = {"descr": "|u1", "fortran_order": False, "shape": (10**15,)}
    np.lib.format.write_array_header_1_0(member := io.BytesIO(), header)
    with zipfile.ZipFile(path := tmp_path / "plan", "w") as archive:
        archive.writestr("document.npy", member.getvalue())
    with pytest.raises(fr.InputError, match="is damaged"):
        fr.load_policy(path)


def doubled(x):
    return 2 * x


def test_a_kernel_is_loaded_only_if_its_code_is_whole_and_of_these_sources(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def loaded(sources):
        kernel = kernels.compiled(doubled, sources)
        assert kernel(2) == 4
        return bool(kernel.stats.cache_hits)

    assert [loaded(b"old"), loaded(b"old"), loaded(b"new"), loaded(b"new")] == [False, True] * 2
    [file] = tmp_path.rglob("*.nbc")
    for damaged in (b"", file.read_bytes()[:-900] + b"\0" * 900):
        file.write_bytes(damaged)
        assert [loaded(b"new"), loaded(b"new")] == [False, True]


def test_workers_keep_to_a_containers_cores(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert Workers().count == 1


def test_a_folder_is_refused_while_another_run_holds_it(tmp_path):
    with locked_folder(tmp_path):
        result = CliRunner().invoke(app, ["solve", "toy", "--out", str(tmp_path)])
    assert (result.exit_code, "Another run is writing" in result.stderr) == (2, True)


def test_a_refused_command_changes_nothing(policy, tmp_path):
    policy.save(checkpoint := tmp_path / "checkpoint.frndp")
    for out in (tmp_path, tmp_path / "new" / "plan"):
        words = ["solve", "toy", "--risk", "entropic", "--out", str(out), "--overwrite"]
        assert CliRunner().invoke(app, words).exit_code == 2
    assert list(tmp_path.iterdir()) == [checkpoint]


def test_a_failed_write_leaves_a_folder_as_it_was(tmp_path):
    def full(_):
        raise OSError(28, "No space left on device")

    writers = dict.fromkeys("ab", lambda path: path.write_text("old"))
    replace_files(tmp_path, writers)
    with pytest.raises(fr.InputError, match="b could not be written: No space left"):
        replace_files(tmp_path, {"a": lambda path: path.write_text("new"), "b": full})
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "old", "b": "old"}


def test_a_carriage_return_in_a_name_survives_saving(toy, tmp_path):
    name = {"A": "North\r=1+1"}
    case = toy.replace(**{n: getattr(toy, n).replace(name) for n in ("nodes", "links", "demand")})
    case.save(tmp_path)
    assert fr.load_case(tmp_path).nodes["node"][0] == name["A"]


def test_flows_count_against_the_limit_on_size(policy, monkeypatch):
    monkeypatch.setitem(fr.support.limits._MOST, "simulated values", (20_000, 30))
    assert policy.simulate(50, flows=0).sizes["flow_scenario"] == 1
    with pytest.raises(fr.InputError, match="name fewer scenarios in flows"):
        policy.simulate(50, flows=range(50))


def test_highs_stops_once_its_result_is_abandoned():
    """A market split problem, which would take hours."""
    weights, model = np.random.default_rng(0).integers(100, size=(6, 50)), fr.Model()
    x = (stage := model.stage()).decision("x", over={"item": range(50)}, upper=1, integer=True)
    for row in weights:
        stage.constrain(x @ row == row.sum() // 2, penalty=1)
    lp, workers = fr.lp.LinearProgram(fr.models.model_of(model).compiled[0].sub), Workers(2)
    started = threading.Event()

    def fail():
        started.wait()
        time.sleep(0.3)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        workers.run(fail, lambda: (started.set(), lp.solve()))


def investment(**promise):
    model = fr.Model(maximise=True, **promise)
    capital = model.state("capital", 2 / 3, lower=-math.inf)
    for _ in range(4):
        stage = model.stage()
        shock = stage.outcomes({"shock": [-0.05, 0.05]})["shock"]
        added = stage.decision("added", lower=-1, upper=1)
        stage.constrain(capital.after == 0.9 * capital.before + added + shock)
        stage.gain(0.17 * capital.before - added - added**2 / 2)
    return model


def test_setting_up_ends_with_the_time_limit(monkeypatch, tmp_path):
    def too_slow(*_):
        raise fr.support.workers.OutOfTime

    best = fr.solve(investment(), gap=1e-5, progress=False).upper_bound
    monkeypatch.setattr("pyfrndp.models.custom.floors.reachable_states", too_slow)
    with pytest.raises(fr.InputError, match="time limit ended before each stage's least cost"):
        fr.solve(investment(), time_limit=60, progress=False)
    policy = fr.solve(investment(cost_to_go_bound=1000), gap=1e-5, time_limit=60, progress=False)
    assert policy.upper_bound == pytest.approx(best, rel=1e-4)
    monkeypatch.undo()
    policy.save(tmp_path / "plan")
    assert fr.load_policy(tmp_path / "plan").simulate(3).identical(policy.simulate(3))


@pytest.mark.slow
def test_a_run_goes_on_while_its_policy_gains():
    """There is water for every stage, so the lower bound is the optimum from the start."""
    random, dams, model = np.random.default_rng(0), {"dam": range(8)}, fr.Model()
    water = model.state("water", 50, over=dams, upper=100)
    for period in range(5):
        stage, rain = model.stage(), 0
        if period:
            rain = stage.outcomes({"rain": random.uniform(0, 2, (10, 8))}, over=dams)["rain"]
        release, fuel = stage.decision("release", over=dams), stage.decision("fuel", over=dams)
        stage.constrain(water.after <= water.before + rain - release)
        stage.constrain(release + fuel >= 9)
        stage.cost(100 * fuel.sum() + 10)
    policy = fr.solve(model, progress=False)
    assert (policy.status, policy.upper_bound <= 50.5) == ("gap_reached", True)
