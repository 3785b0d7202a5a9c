"""Two plans side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.labels import variable
from pyfrndp.results.stakes_text import span
from pyfrndp.results.summary import figure
from pyfrndp.support.plans import changes

# A difference under this share of the largest addition of its kind is not listed.
_SLIVER = 0.005


def differences(
    names: Sequence[str],
    costs: Sequence[tuple[float, float]],
    runs: Sequence[xr.Dataset],
    projects: Sequence[xr.Dataset | None],
) -> xr.Dataset:
    """Each has two entries. `costs` are ranges, and `projects` are any advice."""
    parts = []
    for own, advice in zip(runs, projects, strict=True):
        part = xr.Dataset(
            {f"{kind}_added": values for kind, values in changes(own).items()}
            | {"cost": own["cost"]}
        )
        part = part.mean("scenario", keep_attrs=True).reset_coords(drop=True)
        parts.append(part.merge(advice[["advice", "chance"]]) if advice else part)
    if any(projects):
        empty = next(filter(None, projects))[["advice", "chance"]].isel(project=[])
        parts = [part if "advice" in part else part.merge(empty) for part in parts]
    labels = {
        str(dim): parts[0].indexes[dim].union(parts[1].indexes[dim], sort=False)
        for dim in parts[0].dims
    }
    fill = {name: "not in its case" if name == "advice" else 0 for name in parts[0]}
    both = xr.concat(
        [part.reindex(labels, fill_value=fill) for part in parts], pd.Index(names, name="plan")
    )
    (low, high), ends = np.transpose(costs), {"low": "lower", "high": "upper"}
    for end, own, apart in zip(
        ends, (low, high), (low[1] - high[0], high[1] - low[0]), strict=True
    ):
        both[end] = variable(["plan"], own, f"cost, {ends[end]} end", "cost units")
        both[f"difference_{end}"] = variable(
            [], apart, f"the second's cost less the first's, {ends[end]} end", "cost units"
        )
    for kind in (kind for kind in ("link", "node") if f"{kind}_added" in both):
        amounts = both[f"{kind}_added"]
        words = f"what the second adds to the {kind}, less what the first does"
        both[f"{kind}_expansion"] = (amounts[1] - amounts[0]).assign_attrs(
            long_name=words, units=amounts.attrs.get("units", "1")
        )
    places = [
        own[["link_from", "link_to", "node", *({"node_name", "x", "y"} & set(own.coords))]]
        for own in runs
    ]
    places = [own.drop_attrs(deep=False).reset_coords() for own in places]
    whole = (
        places[0]
        .combine_first(places[1])
        .reindex({dim: labels[dim] for dim in ("link", "node") if dim in labels})
    )
    return both.assign_coords(whole.variables).assign_attrs(
        subject=f"What {names[1]} adds, less what {names[0]} does"
    )


def cost_table(found: xr.Dataset) -> pd.DataFrame:
    """As text. The parts are means over common scenarios."""
    parts = pd.DataFrame(found["cost"].sum("period").to_pandas().T)
    parts["Difference"] = parts.iloc[:, 1] - parts.iloc[:, 0]
    table = (
        parts[parts.any(axis=1)].map(figure).rename(lambda name: f"Mean {name.replace('_', ' ')}")
    )
    ranges = [*zip(found["low"].to_numpy(), found["high"].to_numpy(), strict=True)]
    ranges.append((found["difference_low"].item(), found["difference_high"].item()))
    first = pd.DataFrame(
        [[span(*ends) for ends in ranges]], ["Cost, under its own risk"], table.columns
    )
    return pd.concat([first, table]).rename_axis(index=None, columns=None)


def building_table(found: xr.Dataset) -> pd.DataFrame:
    """By (kind, name, period), the mean additions that differ, with the largest first."""
    tables = {}
    for kind in (kind for kind in ("link", "node") if f"{kind}_added" in found):
        table = (
            found[f"{kind}_added"]
            .to_series()
            .unstack("plan")
            .reindex(columns=found.indexes["plan"])
        )
        apart = table.iloc[:, 1] - table.iloc[:, 0]
        listed = table.assign(Difference=apart)[
            apart.abs() > _SLIVER * table.abs().to_numpy().max()
        ]
        tables[kind] = listed.reorder_levels([kind, "period"]).sort_values(
            "Difference", key=abs, ascending=False, kind="stable"
        )
    return pd.concat(tables, names=["kind", "name", "period"]).rename_axis(columns=None)


def advice_changes(found: xr.Dataset) -> pd.DataFrame:
    """The projects on which they differ."""
    if "advice" not in found:
        return pd.DataFrame()
    table = (
        found["advice"]
        .to_series()
        .unstack("plan")
        .reindex(found.indexes["project"], columns=found.indexes["plan"])
    )
    return table[table.iloc[:, 0] != table.iloc[:, 1]].rename_axis(index=None, columns=None)


def differences_text(found: xr.Dataset, most: int = 10) -> str:
    projects, building = advice_changes(found), building_table(found)
    parts = [cost_table(found).to_string()]
    if len(projects):
        parts.append(f"Projects on which they differ:\n{projects.to_string()}")
    if len(building):
        rest = f"\nand {len(building) - most:,} more" * (len(building) > most)
        units = found["link_added"].attrs.get("units", "1").replace("1", "bus lanes")
        parts.append(
            "Mean additions that differ most, with links in "
            f"{units}:\n{building[:most].map(figure).to_string(sparsify=False)}{rest}"
        )
    return "\n\n".join(parts + ["They build the same."] * (len(parts) == 1))
