"""The upper bounds: `python benchmarks/bounds.py [PART ...]`."""

import itertools
import multiprocessing
import warnings

import numpy as np
from common import main, row, table
from hard_models import drought
from scipy import stats

import pyfrndp as fr
from pyfrndp.bounds.exact import affordable_branches, exact_bound
from pyfrndp.support.workers import Workers

TOY = fr.load_case("toy")
SHOCKS = {"distribution": "uniform", "growth": 0.2, "daily": 0.2, "samples": 10}
RISKS = ("mean", "ecrm:0.4:0.75", "ecrm:0.8:0.75", "ecrm:1:0.75")
SEEDS = 200


def stocks(chance: float) -> fr.Model:
    """With this chance, demand for two perishable goods is far more than a stage can buy."""
    model, goods = fr.Model(), {"good": [0, 1]}
    held = model.state("held", 10, over=goods, upper=60)
    for number in range(6):
        stage, demands = model.stage(), (9, 9)
        if number:
            table = {"a": [8, 11, 13.5, 70], "b": [9, 6.2, 12, 55]}
            demands = stage.outcomes(table, [0.3, 0.4 - chance, 0.3, chance]).values()
        bought = stage.decision("bought", over=goods)
        stage.constrain(bought[0] + bought[1] <= 27)
        for good, demand in enumerate(demands):
            left = 0.93 * held.before[good] + bought[good] - demand
            stage.constrain(held.after[good] <= left, penalty=900 + 400 * good)
            stage.cost((2 + good + number % 2) * bought[good] + 0.3 * held.after[good])
    return model


def savings(chance: float) -> fr.Model:
    """No outcome is rare, but with about this chance a long run of poor returns misses the goal."""
    model, years = fr.Model(), 11
    risky, safe = model.state("risky", 0), model.state("safe", 0)
    model.stage().constrain(risky.after + safe.after == 55)
    good = stats.binom.ppf(chance, years, 0.5) + 0.9
    for year in range(1, years + 1):
        stage = model.stage()
        growth = stage.outcomes({"on risky": [1.25, 0.95], "on safe": [1.04, 1.02]})
        wealth = growth["on risky"] * risky.before + growth["on safe"] * safe.before
        if year < years:
            stage.constrain(risky.after + safe.after == wealth)
    stage.constrain(wealth >= 55 * 1.25**good * 0.95 ** (years - good), penalty=3)
    stage.cost(-wealth)
    return model


RARE = {"A reservoir": drought, "Two stocks": stocks, "Savings": savings}
CHANCES = (0.05, 0.005, 0.0005)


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
    branches = affordable_branches(policy._rule.graph, np.inf)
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


def _rare_seed(task: tuple[str, float, int]) -> tuple[float, float]:
    name, chance, seed = task
    with warnings.catch_warnings(action="ignore", category=fr.PlanWarning):
        policy = fr.solve(RARE[name](chance), seed=seed, workers=1, progress=False)
    return policy.upper_bound, policy.gap


def rare() -> None:
    table("Model", "Probability", "Covers the optimum", "Median bound over it", "Median gap")
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        for name, chance in [*itertools.product(list(RARE)[:2], CHANCES), ("Savings", 0.005)]:
            best = fr.solve(RARE[name](chance), engine="extensive", progress=False).upper_bound
            tasks = [(name, chance, seed) for seed in range(SEEDS)]
            bounds, gaps = np.array(pool.map(_rare_seed, tasks)).T
            excess = (np.median(bounds) - best) / abs(best)
            row(
                name,
                chance,
                f"{(bounds >= best).mean():.1%}",
                f"{excess:+.2%}",
                f"{np.median(gaps):.2%}",
            )


if __name__ == "__main__":
    main(dual_toy, dual_five_periods, coverage, rare, dual_manhattan)
