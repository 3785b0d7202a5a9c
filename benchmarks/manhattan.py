"""Speed and memory on the Manhattan case: `python benchmarks/manhattan.py [PART ...]`."""

import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import xarray as xr
from common import main, peak_memory, row, table

import pyfrndp as fr
from pyfrndp.arrays import Floats
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.lp_oracle import LpSolver
from pyfrndp.program.shortcuts import OracleSolver

CASE = fr.load_case("manhattan")
TREE_SECONDS = 300


def gaps() -> None:
    table("Risk", "Target", "Seconds", "Gap", "Lower bound", "Iterations", "Peak memory so far")
    for risk in ("mean", "entropic:1e-5", "ecrm:0.8:0.75"):
        for gap in (0.01, 0.005, 0.001):
            p = fr.solve(CASE, risk, gap=gap, time_limit=300, workers=2, progress=False)
            figures = (f"{p.seconds:.0f}", f"{p.gap:.2%}", f"{p.lower_bound:,.0f}", p.iterations)
            row(f"`{risk}`", f"{gap:.1%}", *figures, peak_memory())


def simulation() -> None:
    policy = fr.solve(CASE, gap=0.005, workers=2, progress=False)
    started = time.monotonic()
    runs = policy.simulate(5000, workers=2)
    seconds, total = time.monotonic() - started, runs["total_cost"]
    table("Paths", "Seconds", "Mean cost", "Standard error", "Peak memory so far")
    error = float(total.std()) / np.sqrt(total.size)
    row(total.size, f"{seconds:.0f}", f"{float(total.mean()):,.0f}", f"{error:,.0f}", peak_memory())


def time_limits() -> None:
    """The whole command, from the start of Python to the last plot."""
    table("Case", "Limit, s", "Seconds", "Gap", "Scenarios simulated")
    for name, limit in (("manhattan", 10), ("manhattan", 30), ("manhattan-brt", 60)):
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
    stock = LpSolver(stage.subproblem)
    stock._lp._set({"presolve": "on", "dual_simplex_cost_perturbation_multiplier": 1.0})

    def timed(solver: OracleSolver) -> tuple[float, Floats]:
        solver.solve(points[-1, :-1], points[-1, -1:])
        started = time.monotonic()
        costs = [solver.solve(point[:-1], point[-1:]).cost for point in points]
        return 1000 * (time.monotonic() - started) / len(points), np.array(costs)

    table("Day solver", "ms a day", "Ratio", "Largest relative difference in cost")
    base, costs = timed(stage.oracle.solver())
    row("Paths", f"{base:.0f}", 1, "")
    for name, solver in [("as for paths", LpSolver(stage.subproblem)), ("by default", stock)]:
        each, others = timed(solver)
        difference = np.abs(others / costs - 1).max()
        row(
            f"Link flows, HiGHS set {name}",
            f"{each:.0f}",
            f"{each / base:.0f}",
            f"{difference:.0e}",
        )


def plain() -> None:
    tuned = fr.solve(CASE, workers=2, progress=False)
    # A quarter of a time limit may be kept for the upper bound, and training is to have all 20.
    limit = 20 * tuned.seconds / 0.75
    with warnings.catch_warnings(action="ignore", category=fr.PlanWarning):
        slow = fr.solve(CASE, tuned=False, time_limit=limit, workers=2, progress=False)
    table("Method", "Seconds", "Ratio", "Iterations", "Lower bound", "Gap")
    for name, p in (("Tuned", tuned), ("Plain", slow)):
        times = (f"{p.seconds:.0f}", f"{p.seconds / tuned.seconds:.0f}")
        row(name, *times, p.iterations, f"{p.lower_bound:,.0f}", f"{p.gap:.2%}")


def tree() -> None:
    table(
        "Periods",
        "Samples",
        "Paths",
        "Whole tree, s",
        "Its optimum",
        "Ours to 0.1%, s",
        "Our bounds",
    )
    for periods, samples in [(1, 3), (2, 2), (2, 3), (3, 2)]:
        case = CASE.replace(periods=periods, uncertainty={"samples": samples})
        ours = fr.solve(case, gap=0.001, workers=2, progress=False)
        size = (periods, samples, samples ** (2 * periods - 1))
        figures = (f"{ours.seconds:.0f}", f"{ours.lower_bound:,.0f} to {ours.upper_bound:,.0f}")
        try:
            whole = fr.solve(case, engine="extensive", time_limit=TREE_SECONDS, progress=False)
        except fr.InputError:
            row(*size, f"over {TREE_SECONDS}", "", *figures)
            break
        row(*size, f"{whole.seconds:.0f}", f"{whole.lower_bound:,.0f}", *figures)


if __name__ == "__main__":
    main(gaps, simulation, time_limits, days, plain, tree)
