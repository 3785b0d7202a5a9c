"""Own models with large trees, to a gap of 1%: `python benchmarks/own_models.py`.

It needs the git history, for the release that it is set beside.
"""

import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from common import main, peak_memory, row, table
from large_models import hydrothermal, inventory, model_of, priced_hydrothermal
from plain_loop import plain_lower_bound

import pyfrndp as fr
from pyfrndp.bounds.sampled import path_costs
from pyfrndp.support.workers import Workers

# By kind, states, stages and outcomes.
MODELS = [
    (hydrothermal, 4, 12, 20),
    (hydrothermal, 4, 12, 82),
    (hydrothermal, 4, 120, 20),
    (hydrothermal, 10, 24, 50),
    (hydrothermal, 20, 12, 20),
    (hydrothermal, 20, 24, 100),
    (priced_hydrothermal, 4, 12, 50),
    (inventory, 4, 12, 100),
    (inventory, 10, 24, 50),
    (inventory, 20, 12, 20),
]
PLAIN_SECONDS, SEEDS, TRUE_PATHS = 10, 100, 2000
# This release has a cut for each outcome, and solves by HiGHS. It gets this many times as long, of
# which it may keep back a quarter for its upper bound.
RELEASE, PATIENCE = "a5835cf", 10
_SOLVE = """
import large_models, pyfrndp as fr
model = large_models.model_of(large_models.{}{})
policy = fr.solve(model, time_limit={}, progress=False)
print(policy.seconds, policy.gap)
"""


def speed() -> None:
    fr.solve(model_of(inventory(2, 6, 20)), progress=False)
    beside = f"{RELEASE}, s", "Its gap", "Ratio", "The plain loop's bound: its s", "Ours", "Ratio"
    table("Model", "States, stages, outcomes", "Seconds", "Gap", *beside)
    for kind, *size in MODELS:
        data = kind(*size)
        ours = fr.solve(model_of(data), progress=False)
        cells = [kind.__name__, ", ".join(map(str, size)), f"{ours.seconds:.1f}", f"{ours.gap:.2%}"]
        seconds, gap = _released(_SOLVE.format(kind.__name__, tuple(size), PATIENCE * ours.seconds))
        ratio = f"{'over ' * (gap > 0.01)}{seconds / ours.seconds:.1f}"
        cells += [f"{seconds:.0f}", f"{gap:.2%}", ratio]
        # Given too long, it would pass the bound at which ours stopped.
        bound, plain = plain_lower_bound(data, min(PLAIN_SECONDS, ours.seconds))
        same = float(ours.bounds["seconds"].where(ours.bounds["lower_bound"] >= bound).min())
        row(*cells, f"{plain:.1f}", f"{same:.2f}", f"{plain / same:.0f}")


def largest() -> None:
    policy = fr.solve(model_of(hydrothermal(20, 120, 100)), progress=False)
    table("Seconds", "Gap", "Peak memory")
    row(f"{policy.seconds:.0f}", f"{policy.gap:.2%}", peak_memory())


def _one_seed(seed: int) -> tuple[float, float, float]:
    policy = fr.solve(model_of(hydrothermal(4, 12, 20)), seed=seed, workers=1, progress=False)
    random = np.random.default_rng([seed, 1])
    true = path_costs(policy._rule, TRUE_PATHS, random, Workers(1)).mean()
    return policy.upper_bound >= true, policy.gap, true / policy.lower_bound - 1


def coverage() -> None:
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        covers, *gaps = np.array(pool.map(_one_seed, range(SEEDS))).T
    table("Covers its policy's cost", "Median gap", "Median excess of that cost")
    row(f"{covers.mean():.0%}", *(f"{np.median(gap):.2%}" for gap in gaps))


def _released(script: str) -> list[float]:
    """The numbers that a script prints, when it is run on the earlier release."""
    root = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", RELEASE, "pyfrndp"], cwd=root)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        paths = {"PYTHONPATH": os.pathsep.join([folder, str(root / "tests")])}
        command = [sys.executable, "-W", "ignore", "-c", script]
        printed = subprocess.check_output(command, cwd=folder, env=os.environ | paths)
    return list(map(float, printed.split()))


if __name__ == "__main__":
    main(speed, largest, coverage)
