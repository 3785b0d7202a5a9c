"""What simplifying does to a plan: `python benchmarks/simplifying.py SOURCE GAP`.

SOURCE is a network to import, which is small enough to plan whole.
"""

import contextlib
import io
import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from common import compile_kernels, row, table

import pyfrndp as fr


def imported(source: str, **options: object) -> fr.Case:
    with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        return fr.import_case(source, **options)


def added(policy: fr.CasePolicy, runs: xr.Dataset, whole: fr.Case) -> pd.Series:
    """By original link, the mean capacity added over all periods, in vehicles an hour times km."""
    if policy.case.originals is None:
        hourly = runs["link_expansion"] * 60 / policy.case.day.step_minutes
    else:
        hourly = policy.on_original_network(runs)["link_expansion"]
    km = pd.Series(whole.links["length_km"].to_numpy(), fr.case_dataset(whole).indexes["link"])
    return hourly.sum("period").mean("scenario").to_series().reindex(km.index, fill_value=0) * km


def overlap(one: pd.Series, other: pd.Series) -> float:
    """The share of two spreads that is the same."""
    return float(np.minimum(one / one.sum(), other / other.sum()).sum())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    compile_kernels()
    source, gap = sys.argv[1], float(sys.argv[2])
    whole = imported(source)
    zones = len({*whole.demand["origin"], *whole.demand["destination"]})
    variants = {
        "Whole": {},
        "Whole, at twice the step": {"step_minutes": 2 * whole.day.step_minutes},
        "Simplified, at the same step": {"simplify": True, "step_minutes": whole.day.step_minutes},
        "Simplified": {"simplify": True},
        "Simplified to half the zones": {"max_zones": zones // 2},
    }
    costs = ("Lower bound, millions", "Travel", "Upkeep", "Building")
    built = ("Road added", "On the same links", "Parking added")
    table("Network", "Nodes, links, instants", "Seconds", "Gap", *costs, *built)
    roads = []
    for name, options in variants.items():
        case = imported(source, **options)
        policy = fr.solve(case, gap=gap, workers=2, progress=False)
        runs = policy.simulate(100)
        parts = runs["cost"].sum("period").mean("scenario") / 1e6
        roads.append(road := added(policy, runs, whole))
        row(
            name,
            f"{len(case.nodes)}, {len(case.links)}, {case.day.steps}",
            f"{policy.seconds:.0f}",
            f"{policy.gap:.2%}",
            f"{policy.lower_bound / 1e6:.1f}",
            *(f"{parts.sel(component=c):.1f}" for c in ("travel", "maintenance", "expansion")),
            f"{road.sum():,.0f}",
            f"{overlap(road, roads[0]):.0%}",
            f"{float(runs['node_expansion'].sum(['period', 'node']).mean()):,.0f}",
        )
