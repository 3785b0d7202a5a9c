"""Small cases that are hard on the trees: `python benchmarks/hard_plans.py [PART ...]`.

Any invalid bound or broken rule of building ends the run with an error.
"""

import multiprocessing
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import main, row, table
from hard_cases import HISTORIES, check_plan, hard_case, regret

import pyfrndp as fr

TARGET, SECONDS = 0.001, 60


def _planned(seed: int, continuous: bool = False) -> fr.CasePolicy:
    case, risk, _ = hard_case(seed, continuous=continuous)
    with warnings.catch_warnings(action="ignore", category=fr.PlanWarning):
        return fr.solve(case, risk, time_limit=SECONDS, workers=1, progress=False)


def _gap(seed: int, continuous: bool = False) -> dict[str, object]:
    started, policy = time.monotonic(), _planned(seed, continuous)
    seconds = time.monotonic() - started
    try:
        check_plan(policy)
    except AssertionError as error:
        raise AssertionError(f"The case of seed {seed} fails its check.") from error
    steep = policy._model.tail_is_out_of_reach(policy._rule.graph.total)
    kind = (
        "Normal, with a steep entropic risk" if steep else f"Groups: {len(policy.case.groups) or 1}"
    )
    return {"kind": kind, "gap": policy.gap, "seconds": seconds}


def _continuous_gap(seed: int) -> dict[str, object]:
    return _gap(seed, continuous=True)


def _regrets(seed: int) -> list[float]:
    policy = _planned(seed)
    return [regret(policy, history, seed) for history in HISTORIES]


def _each(task: Callable[[int], object], seeds: list[int]) -> list:
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        return pool.map(task, seeds, chunksize=1)


def _gaps(runs: list[dict[str, object]]) -> None:
    table("Cases", "Count", "Above 0.1%", "Above 0.5%", "Largest gap", "Median seconds", "Most")
    for kind, own in pd.DataFrame(runs).groupby("kind"):
        above = [(own["gap"] > times * TARGET).sum() for times in (1, 5)]
        seconds = own["seconds"].quantile([0.5, 1]).round(1)
        row(kind, len(own), *above, f"{own['gap'].max():.3%}", *seconds)


def samples() -> None:
    _gaps(_each(_gap, list(range(500))))


def distributions() -> None:
    _gaps(_each(_continuous_gap, list(range(60))))


def advice() -> None:
    seeds = [seed for seed in range(200) if hard_case(seed)[0].periods > 1]
    table("History", "Cases", "Median regret", "Largest")
    for history, regrets in zip(HISTORIES, np.transpose(_each(_regrets, seeds)), strict=True):
        row(history, len(regrets), f"{np.median(regrets):.3%}", f"{regrets.max():.3%}")


if __name__ == "__main__":
    main(samples, distributions, advice)
