"""A policy's bounds and plan, as text and as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.arrays import Floats
from pyfrndp.results.record import CONFIDENCE, UpperBound
from pyfrndp.results.storage import Solved

_STATUS = {
    "optimal": "proved optimal",
    "gap_reached": "reached the target gap",
    "stalled": "stalled",
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "imported": "read from a cut file",
}
_LARGEST = 5


def amount(value: float) -> str:
    """A cost, with seven or more digits whatever its unit."""
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.7g}"


def bounds_text(solved: Solved) -> str:
    record, options = solved.record, solved.options
    design = "single-stage" if options.single_stage else "multi-stage"
    count = f"{record.iterations} iteration{'s' * (record.iterations > 1)}"
    lines = [
        f"{solved.model.name}: {design} plan under the risk {solved.risk}",
        f"  Status       {_STATUS[record.status]}, after {count} and {record.seconds:.1f} s",
        f"  Lower bound  {amount(record.lower_bound)}",
        f"  Upper bound  {_upper_text(record.bound)}",
    ]
    if record.bound:
        lines.append(f"  Gap          {record.gap:.3%}")
    if options.dual and record.policy_bound:
        lines.append(f"  This plan    at most {_upper_text(record.policy_bound)}")
    return "\n".join(lines)


def _upper_text(bound: UpperBound | None) -> str:
    if not bound:
        return "none"
    basis = f", {CONFIDENCE:.0%} confidence from {bound.paths} paths" if bound.paths else ""
    if round(bound.effective_paths) < bound.paths:
        basis += f", {bound.effective_paths:.0f} effective"
    return f"{amount(bound.value)} ({bound.kind}{basis})"


def plan_text(runs: xr.Dataset) -> str:
    def spread(values: xr.DataArray) -> list[str]:
        low, high = values.quantile([0.05, 0.95], "scenario").to_numpy()
        return [
            f"{mean:,.0f}" + (f" ({a:,.0f} to {b:,.0f})" if round(a) != round(b) else "")
            for mean, a, b in zip(values.mean("scenario").to_numpy(), low, high, strict=True)
        ]

    by_period = pd.DataFrame(
        {
            "Period": runs["period"].to_numpy(),
            "Travellers": runs["demand"].mean("scenario").to_numpy(),
            "Built on links": spread(runs["link_expansion"].sum("link")),
            "Built at nodes": spread(runs["node_expansion"].sum("node")),
            "Fleet": runs["fleet"].mean("scenario").to_numpy(),
            "Unserved": runs["unserved"].mean("scenario").to_numpy(),
            "Cost": runs["cost"].sum("component").mean("scenario").to_numpy(),
        }
    )
    costs = runs["cost"].sum("period").mean("scenario").to_series()
    shares = ", ".join(
        f"{name} {cost / costs.sum():.1%}" for name, cost in costs.items() if cost > 0
    )
    lines = [
        f"Means over {runs.sizes['scenario']} scenarios (with the 5% to 95% range):",
        by_period.to_string(index=False, float_format="{:,.0f}".format),
        "",
        f"Mean total cost of these scenarios: {amount(costs.sum())}{_error(runs['total_cost'])}",
        f"  {shares}",
        "",
        "Build now, in period 1:",
    ]
    for kind in ("link", "node"):
        added = runs[f"{kind}_expansion"].isel(scenario=0, period=0).to_series()
        added = added[added > 1e-6].sort_values(ascending=False, kind="stable")
        parts = [f"{name} +{size:,.1f}" for name, size in added.iloc[:_LARGEST].items()]
        if len(added) > _LARGEST:
            parts.append(f"and {len(added) - _LARGEST} more")
        lines.append(f"  {kind}s  {', '.join(parts) or 'nothing'}")
    return "\n".join(lines)


def _error(totals: xr.DataArray) -> str:
    if totals.size == 1:
        return ""
    error = float(totals.std(ddof=1)) / np.sqrt(totals.size)
    return f", with a standard error of {error / (float(totals.mean()) or 1):.1%}"


def plan_table(runs: xr.Dataset) -> pd.DataFrame:
    """A row for each period and link or node: its expansion and capacity over the scenarios."""
    tables: list[pd.DataFrame] = []
    for kind in ("link", "node"):
        columns: dict[str, Floats] = {}
        for name in ("expansion", "capacity"):
            values = runs[f"{kind}_{name}"].transpose("scenario", "period", kind).to_numpy()
            low, high = np.quantile(values, [0.05, 0.95], axis=0)
            figures = {"mean": values.mean(axis=0), "p05": low, "p95": high}
            columns |= {f"{name}_{label}": figure.ravel() for label, figure in figures.items()}
        levels = [runs.indexes["period"], pd.Index([kind]), runs.indexes[kind]]
        index = pd.MultiIndex.from_product(levels, names=["period", "kind", "name"])
        tables.append(pd.DataFrame(columns, index=index).reset_index())
    return pd.concat(tables).sort_values("period", kind="stable", ignore_index=True)
