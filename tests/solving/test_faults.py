"""Real signals and real write failures, in processes that the tests start."""

import itertools
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import pyfrndp as fr
from pyfrndp.engines.sddp.sddp import Sddp
from pyfrndp.engines.trees.timed.solver import TimedSolver

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="These are POSIX faults.")
ENDLESS = ["--gap", "0", "--stall-iterations", "100000", "--simulations", "10", "--json"]


@pytest.fixture
def command(drawn, tmp_path):
    drawn.save(tmp_path / "city")
    solve = [sys.executable, "-m", "pyfrndp", "solve", tmp_path / "city"]
    return [*solve, "--out", tmp_path / "out", *ENDLESS]


def signalled(command, checkpoint, number):
    """Run until there is a checkpoint, send the signal, and return the exit status and output."""
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs inherit an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and not checkpoint.exists():
                time.sleep(0.05)
            process.send_signal(number)
            output = process.communicate(timeout=120)
        finally:
            process.kill()
    return process.returncode, *output


@pytest.mark.slow
def test_after_kill_9_resume_goes_on_from_the_bound(command, tmp_path):
    checkpoint = tmp_path / "out/checkpoint.frndp"
    assert signalled(command, checkpoint, signal.SIGKILL)[0] == -signal.SIGKILL
    saved = fr.load_policy(checkpoint)
    assert (saved.status, saved.lower_bound > 0) == ("interrupted", True)
    (tmp_path / "out/.checkpoint.frndp.1.partial.frndp").write_text("half")

    more = [*command, "--iteration-limit", "3", "--resume"]
    answer = json.loads(subprocess.run(more, capture_output=True, check=True).stdout)
    assert answer["iterations"] == saved.iterations + 3
    lower = fr.load_policy(tmp_path / "out/policy.frndp").bounds["lower_bound"].values
    assert lower[saved.iterations - 1] == saved.lower_bound < lower[-1]
    assert (np.diff(lower) >= 0).all()
    assert len(list((tmp_path / "out").iterdir())) == 8


@pytest.mark.slow
def test_ctrl_c_gives_the_best_plan_so_far(command, tmp_path):
    status, out, err = signalled(command, tmp_path / "out/checkpoint.frndp", signal.SIGINT)
    assert (status, json.loads(out)["status"]) == (0, "interrupted")
    assert "best plan so far" in err
    policy = fr.load_policy(tmp_path / "out/policy.frndp")
    assert policy.decide()["link_expansion"].sum() > 0


@pytest.mark.slow
def test_a_disk_that_takes_no_more_keeps_the_last_checkpoint(toy, tmp_path):
    path = tmp_path / "run.frndp"
    first = fr.solve(toy, gap=0, iteration_limit=2, checkpoint=path, progress=False)
    script = """
import resource, sys, pyfrndp as fr
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
print(fr.solve(fr.load_case("toy"), gap=0, checkpoint=sys.argv[1], resume=True).lower_bound)
"""
    done = subprocess.run(
        [sys.executable, "-B", "-c", script, path], capture_output=True, text=True
    )
    assert float(done.stdout) == pytest.approx(44_734.54, rel=1e-6)
    assert done.stderr.count("could not be written") == 1
    assert fr.load_policy(path).lower_bound == first.lower_bound
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
@pytest.mark.parametrize(("room", "name"), [(1000, "policy.frndp"), (60_000, "simulation.nc")])
def test_a_result_that_does_not_fit_is_named_in_one_line(room, name, tmp_path):
    script = f"""
import resource, runpy, matplotlib.font_manager
resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
runpy.run_module("pyfrndp", run_name="__main__")
"""
    command = [sys.executable, "-B", "-c", script, "solve", "toy", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1] == (
        f"Error: {tmp_path / name} could not be written: File too large. Choose another place."
    )
    assert not list(tmp_path.glob(".*"))


@pytest.mark.slow
def test_a_failed_solver_leaves_a_checkpoint_to_resume(toy, tmp_path, monkeypatch):
    settings = {"gap": 0, "checkpoint": tmp_path / "run", "resume": True, "progress": False}
    steps, step = iter(range(3)), Sddp.step

    def failing(self):
        if next(steps) == 2:
            raise fr.SolverError("out of memory")
        return step(self)

    with monkeypatch.context() as patch:
        patch.setattr(Sddp, "step", failing)
        with pytest.raises(fr.SolverError):
            fr.solve(toy, **settings)
    saved, policy = fr.load_policy(tmp_path / "run"), fr.solve(toy, **settings)
    assert policy.bounds["lower_bound"][0] == saved.bounds["lower_bound"][0]
    assert (policy.status, policy.lower_bound) == ("optimal", pytest.approx(44_734.54, rel=1e-6))


@pytest.mark.usefixtures("by_sddp")
def test_ctrl_c_before_any_plan_is_raised(toy, monkeypatch):
    step, before = Sddp.step, signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(Sddp, "step", lambda s: signal.raise_signal(signal.SIGINT) or step(s))
    with pytest.raises(KeyboardInterrupt):
        fr.solve(toy, progress=False)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_a_checkpoint_serves_its_own_run_only(toy, tmp_path):
    path = tmp_path / "run"
    fr.solve(toy, checkpoint=path, progress=False)
    for arguments, message in [
        ({"checkpoint": path}, "Pass resume=True"),
        ({"resume": True}, "resume needs a checkpoint"),
        ({"checkpoint": path, "resume": True, "risk": "worst"}, "differs in risk"),
        ({"checkpoint": tmp_path / "new", "engine": "extensive"}, "one step only"),
    ]:
        with pytest.raises(fr.InputError, match=message):
            fr.solve(toy, **arguments)
    with pytest.raises(fr.InputError, match="differs in problem"):
        fr.solve(toy.replace(costs={"late": 1}), checkpoint=path, resume=True)


@pytest.mark.parametrize("rounds", [0, 45])
def test_ctrl_c_within_a_round_of_the_trees(drawn, rounds, monkeypatch):
    count, run = itertools.count(), TimedSolver.run
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupted(*arguments):
        if next(count) == rounds:
            signal.raise_signal(signal.SIGINT)
        run(*arguments)

    monkeypatch.setattr(TimedSolver, "run", interrupted)
    if rounds:
        with pytest.warns(fr.PlanWarning, match=r"the best plan so far\."):
            policy = fr.solve(drawn, gap=1e-4, progress=False)
        assert (policy.status, policy.iterations) == ("interrupted", 6)
        assert (policy.upper_bound_kind, policy.gap < 0.01) == ("deterministic", True)
    else:
        with pytest.raises(KeyboardInterrupt):
            fr.solve(drawn, progress=False)
    signal.signal(signal.SIGINT, before)
