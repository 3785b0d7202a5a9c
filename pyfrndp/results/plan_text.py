"""A simulated plan, as text and as a table."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.case.money import NO_CURRENCY
from pyfrndp.results.summary import amount
from pyfrndp.results.triggers import additions
from pyfrndp.support.arrays import Floats
from pyfrndp.support.plans import arc_kinds

_LARGEST = 5


class _Wording(NamedTuple):
    """How a plan tells what it builds: in `period_table`, `building_lines` and `plan_table`."""

    columns: Callable[[xr.Dataset, float], dict[str, list[str]]]
    lines: Callable[[xr.Dataset], list[str]]
    table: Callable[[xr.Dataset], pd.DataFrame]


def _wording(plan: xr.Dataset) -> _Wording:
    if "lane" in plan:
        return _Wording(lambda runs, _: _route_columns(runs), _routes, _route_table)
    return _Wording(_capacity_columns, _expansions, _capacity_table)


def period_table(runs: xr.Dataset, link_factor: float = 1.0) -> pd.DataFrame:
    """Means over the scenarios, as text. What is built also has its 5% to 95% range."""
    return pd.DataFrame(
        {
            "Period": runs.coords.get("period_name", runs["period"]).to_numpy(),
            "Travellers": _means(runs["demand"]),
            **_wording(runs).columns(runs, link_factor),
            "Fleet": _means(runs["fleet"]),
            **({"Unserved": _means(runs["unserved"])} if "unserved" in runs else {}),
            "Cost": _means(runs["cost"].sum("component")),
        }
    )


def plan_text(runs: xr.Dataset) -> str:
    costs = runs["cost"].mean("scenario").sum("period").to_series()
    shares = ", ".join(
        f"{name} {cost / costs.sum():.1%}" for name, cost in costs.items() if cost > 0
    )
    now = runs.isel(scenario=0, period=0)
    total = f"{amount(costs.sum())} {runs['cost'].attrs['units']}".removesuffix(f" {NO_CURRENCY}")
    lines = [
        f"Means over {runs.sizes['scenario']} scenarios (with the 5% to 95% range):",
        period_table(runs).to_string(index=False, col_space=7),
        "",
        f"Mean total cost of these scenarios: {total}{_error(runs['total_cost'])}",
        f"  {shares}",
        "",
        f"Build now, in {now['period_name'].item() if 'period_name' in now else 'period 1'}:",
        *building_lines(now),
    ]
    return "\n".join(lines)


def building_lines(now: xr.Dataset) -> list[str]:
    """One period's largest expansions, or its routes."""
    return _wording(now).lines(now)


def _route_columns(runs: xr.Dataset) -> dict[str, list[str]]:
    return {
        "Lanes": _spread(runs["route_length"].sum("route"), 1),
        "Buses": _means(runs["bus_fleet"], "{:.1f}"),
        "Trips by bus": _means(1 - runs["mode_share"].sel(mode="sav"), "{:.1%}"),
    }


def _capacity_columns(runs: xr.Dataset, link_factor: float) -> dict[str, list[str]]:
    headings = {"link": "Built on links", "node": "Built at nodes"}
    factors = {"link": link_factor, "node": 1}
    return {
        headings[kind]: _spread(runs[f"{kind}_expansion"].sum(kind) * factors[kind], 0)
        for kind in arc_kinds(runs)
    }


def _means(values: xr.DataArray, form: str = "{:,.0f}") -> list[str]:
    return [form.format(mean) for mean in values.mean("scenario").to_numpy()]


def _spread(values: xr.DataArray, decimals: int) -> list[str]:
    low, high = values.quantile([0.05, 0.95], "scenario").to_numpy()
    return [
        f"{mean:,.{decimals}f}" + (f" ({a:,.0f} to {b:,.0f})" if round(a) != round(b) else "")
        for mean, a, b in zip(values.mean("scenario").to_numpy(), low, high, strict=True)
    ]


def _expansions(now: xr.Dataset) -> list[str]:
    lines = []
    if "project_start" in now:
        starting = now.indexes["project"][now["project_start"].to_numpy() > 0]
        lines.append(f"  projects  {', '.join(starting) or 'none'}")
    for kind, amounts in additions(now).items():
        added = amounts.to_series()
        added = added[added > 0].sort_values(ascending=False, kind="stable")
        parts = [f"{name} +{size:,.1f}" for name, size in added.iloc[:_LARGEST].items()]
        if len(added) > _LARGEST:
            parts.append(f"and {len(added) - _LARGEST} more")
        unit = f" ({now[f'{kind}_expansion'].attrs['units']})" * bool(parts)
        lines.append(f"  {kind}s  {', '.join(parts) or 'nothing'}{unit}")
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


def plan_table(runs: xr.Dataset, projects: xr.Dataset | None = None) -> pd.DataFrame:
    """What is built in each period, summed up over the scenarios. Any `projects` come first."""
    table = _wording(runs).table(runs)
    if projects:
        own = projects[["start_chance", "advice"]].to_dataframe(["period", "project"]).reset_index()
        own = own.rename(columns={"project": "name"}).assign(kind="project")
        table = pd.concat([own[["period", "kind", "name", "start_chance", "advice"]], table])
    if "period_name" in runs.coords:
        table.insert(1, "period_name", table["period"].map(runs["period_name"].to_series()))
    return table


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
    for kind in arc_kinds(runs):
        columns: dict[str, Floats] = {}
        for name in ("expansion", "capacity")[: 1 + (f"{kind}_capacity" in runs)]:
            values = runs[f"{kind}_{name}"].transpose("scenario", "period", kind).to_numpy()
            low, high = np.quantile(values, [0.05, 0.95], axis=0)
            figures = {"mean": values.mean(axis=0), "p05": low, "p95": high}
            columns |= {f"{name}_{label}": figure.ravel() for label, figure in figures.items()}
        levels = [runs.indexes["period"], pd.Index([kind]), runs.indexes[kind]]
        index = pd.MultiIndex.from_product(levels, names=["period", "kind", "name"])
        table = pd.DataFrame(columns, index=index).reset_index()
        tables.append(table.assign(unit=runs[f"{kind}_expansion"].attrs["units"]))
    return pd.concat(tables).sort_values("period", kind="stable", ignore_index=True)
