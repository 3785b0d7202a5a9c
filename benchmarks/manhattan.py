"""Speed and memory on the Manhattan case: `python benchmarks/manhattan.py [PART ...]`."""

import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import xarray as xr
from common import main, peak_memory, row, sddp_only, table

import pyfrndp as fr
from pyfrndp.models.custom.oracle import LpSolver
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.oracle import OracleSolver
from pyfrndp.support.arrays import Floats

CASE = fr.load_case("manhattan")


def gaps() -> None:
    uniform = CASE.replace(uncertainty={"samples": None})
    spread = 0.2 / np.sqrt(3)
    normal = uniform.replace(
        uncertainty={"distribution": "normal", "growth": spread, "daily": spread}
    )
    groups = [
        CASE.replace(demand=CASE.demand.assign(group=np.arange(len(CASE.demand)) % n))
        for n in (2, 8)
    ]
    risks = ("mean", "entropic:1e-5", "ecrm:0.8:0.75", "worst")
    table(
        "Shocks",
        "Risk",
        "Target",
        "Seconds",
        "Lower bound",
        "Upper bound",
        "Gap",
        "Peak memory so far",
    )
    for shocks, case, risk, gap in [
        *(("30 samples", CASE, risk, 0.001) for risk in risks),
        ("30 samples", CASE, "mean", 0.0003),
        ("Uniform", uniform, "mean", 0.002),
        ("Uniform", uniform, "mean", 0.001),
        ("Normal", normal, "mean", 0.001),
        ("2 groups", groups[0], "mean", 0.002),
        ("8 groups, by SDDP", groups[1], "mean", 0.001),
    ]:
        p = fr.solve(case, risk, gap=gap, time_limit=150, workers=2, progress=False)
        bounds = (f"{p.lower_bound:,.0f}", f"{p.upper_bound:,.0f}", f"{p.gap:.3%}")
        row(shocks, f"`{risk}`", f"{gap:.2%}", f"{p.seconds:.1f}", *bounds, peak_memory())


def staging() -> None:
    """Whether the bounds show that building in stages is better than building once."""
    table("Design", "Seconds", "Lower bound", "Upper bound")
    for design in ("multi", "single"):
        p = fr.solve(CASE, single_stage=design == "single", workers=2, progress=False)
        row(f"{design}-stage", f"{p.seconds:.1f}", f"{p.lower_bound:,.0f}", f"{p.upper_bound:,.0f}")


def simulation() -> None:
    policy = fr.solve(CASE, workers=2, progress=False)
    started = time.monotonic()
    runs = policy.simulate(5000, workers=2)
    seconds, total = time.monotonic() - started, runs["total_cost"]
    table("Paths", "Seconds", "Mean cost", "Standard error", "Peak memory so far")
    error = float(total.std()) / np.sqrt(total.size)
    row(total.size, f"{seconds:.0f}", f"{float(total.mean()):,.0f}", f"{error:,.0f}", peak_memory())


def time_limits() -> None:
    """The whole command, from the start of Python to the last plot."""
    table("Case", "Limit, s", "Seconds", "Gap", "Scenarios simulated")
    for name, limit in (("manhattan", 10), ("manhattan-island", 20), ("manhattan-brt", 40)):
        with tempfile.TemporaryDirectory() as out:
            options = ["--gap", "0", "--time-limit", str(limit), "--out", out]
            started = time.monotonic()
            command = [sys.executable, "-m", "pyfrndp", "solve", name, *options]
            subprocess.run(command, check=True, capture_output=True)
            seconds, runs = time.monotonic() - started, xr.load_dataset(f"{out}/simulation.nc")
        row(
            f"`{name}`", limit, f"{seconds:.1f}", f"{runs.attrs['gap']:.2%}", runs.sizes["scenario"]
        )


def days() -> None:
    """The days of 12 simulated scenarios as they come, each solved warm from the one before."""
    runs = fr.solve(CASE, progress=False).simulate(12)
    parts = (runs["link_capacity"], runs["node_capacity"], runs["level"], runs["daily_shock"])
    points = np.dstack(parts).reshape(runs["level"].size, -1)
    stage = SavModel(CASE).program.stages[1]
    assert stage.oracle is not None

    def timed(solver: OracleSolver) -> tuple[float, Floats]:
        solver.solve(points[-1, :-1], points[-1, -1:])
        started = time.monotonic()
        costs = [solver.solve(point[:-1], point[-1:]).cost for point in points]
        return 1000 * (time.monotonic() - started) / len(points), np.array(costs)

    table("Day solver", "ms a day", "Ratio", "Largest relative difference in cost")
    base, costs = timed(stage.oracle.solver())
    row("Paths", f"{base:.0f}", 1, "")
    each, others = timed(LpSolver(stage.subproblem))
    row(
        "Link flows", f"{each:.0f}", f"{each / base:.0f}", f"{np.abs(others / costs - 1).max():.0e}"
    )


def sddp() -> None:
    """To the default gap. Plain SDDP has 20 times as long as the trees took."""
    trees = fr.solve(CASE, workers=2, progress=False)
    with sddp_only():
        tuned = fr.solve(CASE, workers=2, progress=False)
    with warnings.catch_warnings(action="ignore", category=fr.PlanWarning):
        plain = fr.solve(
            CASE, tuned=False, time_limit=20 * trees.seconds, workers=2, progress=False
        )
    table("Method", "Seconds", "Ratio", "Iterations", "Lower bound", "Gap")
    for name, p in (("The trees", trees), ("SDDP", tuned), ("Plain SDDP", plain)):
        times = (f"{p.seconds:.0f}", f"{p.seconds / trees.seconds:.0f}")
        row(name, *times, p.iterations, f"{p.lower_bound:,.0f}", f"{p.gap:.2%}")


if __name__ == "__main__":
    main(gaps, staging, simulation, time_limits, days, sddp)
