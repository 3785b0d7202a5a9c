"""What a study keeps of each run, and the dataset of them all."""

from collections.abc import Sequence
from importlib.metadata import version

import numpy as np
import xarray as xr

from pyfrndp.bounds.bounding import CONFIDENCE
from pyfrndp.bounds.evaluation import Estimate
from pyfrndp.bounds.sampled import confidence_bound, controlled_bound
from pyfrndp.models.description import case_dataset
from pyfrndp.models.labels import variable
from pyfrndp.program.risk import ECRM, WorstCase
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.studies.grid import Run
from pyfrndp.support.arrays import Floats
from pyfrndp.support.plans import arc_kinds

# Format 2 adds each policy's evaluations, and plain_long_bound. `compare` takes both formats.
FORMAT = 2
MEASURES = {"mean_cost": "expected total cost", "tail_risk": "entropic risk at the study's gamma"}
ENDS = {"": "", "_low": ", lower end", "_high": ", upper end"}
_FEW = 100
_COST = "cost units"
_OF_BUSIEST = ("link_capacity", "node_capacity", "lane", "route_start", "route_end")
_AXES = ("scale", "risk", "design")


def digest(runs: xr.Dataset) -> xr.Dataset:
    """Totals for every scenario, and the network in the one that has flows."""
    kept = runs[
        [
            name
            for name in ("total_cost", "demand", "fleet", "unserved", "bus_fleet")
            if name in runs
        ]
    ]
    by_period = ("scenario", "period")
    operating = runs["cost"].isel(component=slice(2, None)).sum("component")
    kept["operating_cost"] = variable(by_period, operating.data, "operating cost", _COST)
    if "lane" in runs:
        lanes, share = runs["route_length"].sum("route"), 1 - runs["mode_share"].sel(mode="sav")
        kept["lanes"] = variable(by_period, lanes.data, "lanes of all routes", "links")
        kept["bus_share"] = variable(by_period, share.data, "share of trips that use a bus", "1")
    else:
        added = np.sum([runs[f"{kind}_expansion"].sum(kind) for kind in arc_kinds(runs)], axis=0)
        kept["expansion"] = variable(by_period, added, "capacity added", "vehicles")
    if "flow_scenario" in runs.dims:
        busiest = runs.isel(flow_scenario=0).sel(scenario=runs["flow_scenario"].item())
        names = [
            name for name in (*_OF_BUSIEST, "sav_flow", "sav_waiting", "link_flow") if name in runs
        ]
        kept.update(busiest[names].reset_coords(drop=True))
    return kept


def summary(
    run: Run,
    policy: CasePolicy,
    batches: Sequence[xr.Dataset],
    samples: Floats,
    measures: Sequence[Estimate],
    seconds: float,
) -> xr.Dataset:
    """One run, from what its tasks `follow`, `sample` and `measure` gave."""
    detailed, (totals, plain_totals) = batches[0], samples
    by_scenario = [str(name) for name in detailed if "scenario" in detailed[name].dims]
    result = xr.concat([batch[by_scenario] for batch in batches], "scenario")
    result.update(detailed.drop_dims("scenario"))
    result["lower_bounds"] = policy.bounds["lower_bound"]
    result["upper_bounds"] = policy.bounds["upper_bound"]

    measure, miss = policy._rule.graph.total, 1 - CONFIDENCE
    plain = plain_long = short = long = np.nan
    if not isinstance(run.risk, ECRM | WorstCase) and run.paths >= _FEW:
        plain = confidence_bound(result["total_cost"].to_numpy()[:_FEW], measure, miss)
    if len(totals):
        short, long = (controlled_bound(part, measure, miss) for part in (totals[:_FEW], totals))
        plain_long = confidence_bound(plain_totals, measure, miss)
    for name, value, description, units in (
        ("lower_bound", policy.lower_bound, "lower bound", _COST),
        ("upper_bound", policy.upper_bound, "upper bound on which training stopped", _COST),
        ("gap", policy.gap, "gap on which training stopped", "1"),
        ("status", policy.status, "why training stopped", "1"),
        ("short_bound", short, f"upper bound from {_FEW} new paths", _COST),
        ("long_bound", long, "upper bound from bound_paths new paths", _COST),
        ("bound_paths", len(totals), "paths behind long_bound", "1"),
        ("plain_bound", plain, f"the paper's estimator on the first {_FEW} common paths", _COST),
        ("plain_long_bound", plain_long, "the paper's estimator on bound_paths new paths", _COST),
        ("tail_paths", measures[1].effective_paths, "effective paths of tail_risk", "1"),
        ("training_seconds", policy.seconds, "time to train", "s"),
        ("sampling_seconds", seconds, "time to simulate, summed over batches", "s"),
    ):
        result[name] = variable((), value, description, units)
    for (name, description), found in zip(MEASURES.items(), measures, strict=True):
        for (suffix, words), value in zip(ENDS.items(), found, strict=False):
            result[name + suffix] = variable((), value, description + words, _COST)
    return result


def combine(runs: Sequence[Run], summaries: Sequence[xr.Dataset]) -> xr.Dataset:
    """By scale, risk and design. A combination that was not run has missing values."""
    labels = [(run.scale, str(run.risk), run.design) for run in runs]
    joined = xr.concat(summaries, "run", join="outer", data_vars="all")
    coords = {
        axis: list(dict.fromkeys(seen))
        for axis, seen in zip(_AXES, zip(*labels, strict=True), strict=True)
    }
    places = tuple(
        [coords[axis].index(label[k]) for label in labels] for k, axis in enumerate(_AXES)
    )
    result = case_dataset(runs[0].case).assign_coords(coords)
    result = result.assign_coords(
        {n: c for n, c in joined.coords.items() if n not in result.coords}
    )
    for name, values in joined.data_vars.items():
        text = values.dtype.kind in "OUT"
        shape = (*map(len, coords.values()), *values.shape[1:])
        dense = np.full(shape, "" if text else np.nan, object if text else float)
        dense[places] = values.to_numpy()
        result[name] = xr.Variable(
            (*_AXES, *values.dims[1:]), dense.astype(str) if text else dense, values.attrs
        )
        # Totals keep every digit, as their differences are the study's findings.
        single = not text and values.ndim > 2
        result[name].encoding = {} if text else {"zlib": True, "dtype": "f4" if single else "f8"}
    return (
        runs[0]
        .case._money.labelled(result)
        .assign_attrs(
            format_version=FORMAT,
            pyfrndp_version=version("pyfrndp"),
            seed=runs[0].seed,
            gamma=runs[0].gamma,
        )
    )
