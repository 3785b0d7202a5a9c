"""Own models with large trees, to a gap of 1%: `python benchmarks/own_models.py`.

The part `speed` needs Julia, for SDDP.jl beside them.
"""

import json
import multiprocessing
import tempfile
from pathlib import Path

import numpy as np
from common import main, peak_memory, row, table
from julia_scripts import julia_script
from large_models import Data, hydrothermal, inventory, model_of, priced_hydrothermal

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
WITH_REGIMES = [MODELS[number] for number in (0, 1, 3, 6, 7, 8, 9)]
LEVELS = [0.85, 1, 1.15]
SEEDS, TRUE_PATHS = 100, 2000
# Each of SDDP.jl's settings runs until it has our last lower bound, or for this many seconds.
PEER_SECONDS, PEER_SETTINGS = 20, ("single", "multi")


def speed() -> None:
    fr.solve(model_of(inventory(2, 6, 20)), progress=False)
    data = [kind(*size) for kind, *size in MODELS]
    policies = [fr.solve(model_of(each), progress=False) for each in data]
    beside = "SDDP.jl's cuts", "Its s", "Its bound, under ours", "Our s to that bound", "Ratio"
    table("Model", "States, stages, outcomes", "Seconds", "Gap", *beside)
    peers = _sddp_jl(data, [policy.lower_bound for policy in policies])
    for (kind, *size), ours, peer in zip(MODELS, policies, peers, strict=True):
        bounds = np.minimum(peer[:, 0], ours.lower_bound)
        same = ours.bounds["seconds"].values[np.searchsorted(ours.bounds["lower_bound"], bounds)]
        best = max(range(len(peer)), key=lambda k: (bounds[k], -peer[k, 1]))
        seconds, short = peer[best, 1], 1 - bounds[best] / ours.lower_bound
        cells = kind.__name__, ", ".join(map(str, size)), f"{ours.seconds:.1f}", f"{ours.gap:.2%}"
        cells += PEER_SETTINGS[best], f"{seconds:.1f}", f"{short:.2%}", f"{same[best]:.2f}"
        row(*cells, f"{seconds / same[best]:.0f}")


def _sddp_jl(models: list[Data], targets: list[float]) -> np.ndarray:
    """By model and setting, SDDP.jl's lower bound and its seconds, on every core."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.json") for number in range(len(models))]
        for path, data, target in zip(paths, models, targets, strict=True):
            document = data._asdict() | {"target": target, "seconds": PEER_SECONDS}
            text = json.dumps(document, default=lambda a: np.where(np.isinf(a), None, a).tolist())
            path.write_text(text)
        script = Path(__file__).with_name("sddp_jl.jl")
        printed = julia_script("-O2", "--threads=auto", script, *paths)
    return np.array(printed.split(), float).reshape(len(models), len(PEER_SETTINGS), 2)


def regimes() -> None:
    fr.solve(model_of(inventory(2, 6, 20)), progress=False)
    table("Model", "States, stages, outcomes", "Seconds", "With 3 regimes", "Gap", "Ratio")
    for kind, *size in WITH_REGIMES:
        one, three = (fr.solve(model_of(kind(*size), own), progress=False) for own in ([1], LEVELS))
        cells = f"{one.seconds:.1f}", f"{three.seconds:.1f}", f"{three.gap:.2%}"
        row(kind.__name__, ", ".join(map(str, size)), *cells, f"{three.seconds / one.seconds:.1f}")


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


if __name__ == "__main__":
    main(speed, regimes, largest, coverage)
