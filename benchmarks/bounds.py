"""The upper bounds: `python benchmarks/bounds.py [PART ...]`."""

import multiprocessing
import warnings

import numpy as np
from common import main, row, table

import pyfrndp as fr
from pyfrndp.rules.exact_bound import affordable_branches, exact_bound
from pyfrndp.workers import Workers

TOY = fr.load_case("toy")
SHOCKS = {"distribution": "uniform", "growth": 0.2, "daily": 0.2, "samples": 10}
RISKS = ("mean", "ecrm:0.4:0.75", "ecrm:0.8:0.75", "ecrm:1:0.75")
SEEDS = 200


def dual_toy() -> None:
    table("Risk", "Seconds", "Iterations", "Optimum", "Least excess of the bound over it")
    for risk in RISKS:
        best = fr.solve(TOY, risk, engine="extensive", progress=False).lower_bound
        p = fr.solve(TOY, risk, dual=True, gap=1e-4, workers=2, progress=False)
        excess = float(p.bounds["upper_bound"].min()) / best - 1
        row(f"`{risk}`", f"{p.seconds:.1f}", p.iterations, f"{best:,.2f}", f"{excess:.1e}")


def dual_five_periods() -> None:
    case = TOY.replace(periods=5, uncertainty=SHOCKS)
    table("Risk", "Seconds", "Iterations", "Lower bound", "Deterministic gap")
    for risk in RISKS:
        p = fr.solve(case, risk, dual=True, gap=0.001, workers=2, progress=False)
        row(f"`{risk}`", f"{p.seconds:.0f}", p.iterations, f"{p.lower_bound:,.2f}", f"{p.gap:.3%}")


def dual_manhattan() -> None:
    case = fr.load_case("manhattan")
    # Few paths leave nearly all of the time to training.
    p = fr.solve(case, dual=True, gap=0, time_limit=120, simulations=20, workers=2, progress=False)
    bounds = p.bounds.dropna("iteration").swap_dims(iteration="seconds")
    table("Seconds", "Iteration", "Lower bound", "Dual bound", "Deterministic gap")
    for seconds in (30, 120):
        then = bounds.sel(seconds=seconds, method="ffill")
        lower, upper = float(then["lower_bound"]), float(then["upper_bound"])
        row(
            seconds,
            int(then["iteration"]),
            f"{lower:,.0f}",
            f"{upper:,.0f}",
            f"{upper / lower - 1:.3%}",
        )


def _one_seed(gamma_and_seed: tuple[float, int]) -> list[float]:
    """Both estimators bound the same policy, whose exact risk comes last."""
    gamma, seed = gamma_and_seed
    case, figures = TOY.replace(uncertainty=SHOCKS), []
    for estimator in ("controlled", "plain"):
        with warnings.catch_warnings(action="ignore", category=fr.PlanWarning):
            policy = fr.solve(
                case,
                fr.Entropic(gamma),
                gap=0,
                iteration_limit=30,
                estimator=estimator,
                seed=seed,
                workers=1,
                progress=False,
            )
        figures += [policy.upper_bound, policy.bounds.attrs["effective_paths"]]
    branches = affordable_branches(policy._rule.chain, np.inf)
    assert branches is not None
    return [*figures, exact_bound(policy._rule, branches, Workers(1))]


def coverage() -> None:
    case = TOY.replace(uncertainty=SHOCKS)
    spread = float(fr.solve(case, progress=False).simulate(5000)["total_cost"].std())
    gamma = 10 / spread
    best = fr.solve(
        case, fr.Entropic(gamma), gap=0, simulations=10_000, stall_tolerance=1e-6, progress=False
    )
    print(f"\nStandard deviation {spread:,.0f}, γ {gamma:.2e}\n{best}")
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        *figures, exact = np.array(pool.map(_one_seed, [(gamma, s) for s in range(SEEDS)])).T
    table(
        "Estimator",
        "Covers the optimum",
        "Covers its policy's risk",
        "Median bound over the optimum",
        "Median effective paths",
    )
    for name, bounds, effective in [("controlled", *figures[:2]), ("plain", *figures[2:])]:
        covers = [f"{(bounds >= value).mean():.1%}" for value in (best.upper_bound, exact)]
        excess = np.median(bounds) / best.upper_bound - 1
        row(f"`{name}`", *covers, f"{excess:+.3%}", f"{np.median(effective):.0f}")


if __name__ == "__main__":
    main(dual_toy, dual_five_periods, coverage, dual_manhattan)
