"""A simulated plan, as text and as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.results.summary import amount
from pyfrndp.support.arrays import Floats

_LARGEST = 5
_TEXT = ("route_nodes", "route_start", "route_end")


def plan_text(runs: xr.Dataset) -> str:
    means = runs.drop_vars(_TEXT, errors="ignore").mean("scenario")
    if "lane" in runs:
        by_bus = 1 - means["mode_share"].sel(mode="sav").to_numpy()
        built = {
            "Lanes": _spread(runs["route_length"].sum("route"), 1),
            "Buses": [f"{buses:.1f}" for buses in means["bus_fleet"].to_numpy()],
            "Trips by bus": [f"{share:.1%}" for share in by_bus],
        }
    else:
        built = {
            "Built on links": _spread(runs["link_expansion"].sum("link"), 0),
            "Built at nodes": _spread(runs["node_expansion"].sum("node"), 0),
        }
    by_period = pd.DataFrame(
        {
            "Period": runs["period"].to_numpy(),
            "Travellers": means["demand"].to_numpy(),
            **built,
            "Fleet": means["fleet"].to_numpy(),
            "Unserved": means["unserved"].to_numpy(),
            "Cost": means["cost"].sum("component").to_numpy(),
        }
    )
    costs = means["cost"].sum("period").to_series()
    shares = ", ".join(
        f"{name} {cost / costs.sum():.1%}" for name, cost in costs.items() if cost > 0
    )
    now = runs.isel(scenario=0, period=0)
    lines = [
        f"Means over {runs.sizes['scenario']} scenarios (with the 5% to 95% range):",
        by_period.to_string(index=False, float_format="{:,.0f}".format),
        "",
        f"Mean total cost of these scenarios: {amount(costs.sum())}{_error(runs['total_cost'])}",
        f"  {shares}",
        "",
        "Build now, in period 1:",
        *(_routes(now) if "lane" in runs else _expansions(now)),
    ]
    return "\n".join(lines)


def _spread(values: xr.DataArray, decimals: int) -> list[str]:
    low, high = values.quantile([0.05, 0.95], "scenario").to_numpy()
    return [
        f"{mean:,.{decimals}f}" + (f" ({a:,.0f} to {b:,.0f})" if round(a) != round(b) else "")
        for mean, a, b in zip(values.mean("scenario").to_numpy(), low, high, strict=True)
    ]


def _expansions(now: xr.Dataset) -> list[str]:
    lines = []
    for kind in ("link", "node"):
        added = now[f"{kind}_expansion"].to_series()
        # A first-order solver leaves slivers, which are in the plan but not worth a mention.
        least = max(1e-3 * added.max(), 1e-9 * float(now[f"{kind}_capacity"].max()))
        added = added[added > least].sort_values(ascending=False, kind="stable")
        parts = [f"{name} +{size:,.1f}" for name, size in added.iloc[:_LARGEST].items()]
        if len(added) > _LARGEST:
            parts.append(f"and {len(added) - _LARGEST} more")
        lines.append(f"  {kind}s  {', '.join(parts) or 'nothing'}")
    return lines


def _routes(now: xr.Dataset) -> list[str]:
    trails = enumerate(now["route_nodes"].transpose("route", "stop").to_numpy(), 1)
    return [f"  route {route}  {_joined(nodes) or 'nothing'}" for route, nodes in trails]


def _joined(nodes: np.ndarray) -> str:
    return " -> ".join(filter(None, nodes))


def _error(totals: xr.DataArray) -> str:
    if totals.size == 1:
        return ""
    error = float(totals.std(ddof=1)) / np.sqrt(totals.size)
    return f", with a standard error of {error / (float(totals.mean()) or 1):.1%}"


def plan_table(runs: xr.Dataset) -> pd.DataFrame:
    """What is built in each period, summed up over the scenarios."""
    return _route_table(runs) if "lane" in runs else _capacity_table(runs)


def _route_table(runs: xr.Dataset) -> pd.DataFrame:
    """A row for each period, route and form of it, with the share of scenarios that have it."""
    nodes = runs["route_nodes"].transpose("scenario", "period", "route", "stop")
    texts = [_joined(trail) for trail in nodes.to_numpy().reshape(-1, nodes.sizes["stop"])]
    index = pd.MultiIndex.from_product([nodes.indexes[dim] for dim in nodes.dims[:3]])
    forms = pd.Series(texts, index, name="nodes").groupby(["period", "route"])
    return forms.value_counts(normalize=True).rename("share").reset_index()


def _capacity_table(runs: xr.Dataset) -> pd.DataFrame:
    """A row for each period and link or node: its expansion, and any capacity."""
    tables: list[pd.DataFrame] = []
    for kind in ("link", "node"):
        columns: dict[str, Floats] = {}
        for name in ("expansion", "capacity")[: 1 + (f"{kind}_capacity" in runs)]:
            values = runs[f"{kind}_{name}"].transpose("scenario", "period", kind).to_numpy()
            low, high = np.quantile(values, [0.05, 0.95], axis=0)
            figures = {"mean": values.mean(axis=0), "p05": low, "p95": high}
            columns |= {f"{name}_{label}": figure.ravel() for label, figure in figures.items()}
        levels = [runs.indexes["period"], pd.Index([kind]), runs.indexes[kind]]
        index = pd.MultiIndex.from_product(levels, names=["period", "kind", "name"])
        tables.append(pd.DataFrame(columns, index=index).reset_index())
    return pd.concat(tables).sort_values("period", kind="stable", ignore_index=True)
