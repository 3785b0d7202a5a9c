"""An appraisal in words and tables, for the command line and the report."""

import math

import pandas as pd
import xarray as xr

from pyfrndp.case.money import NO_CURRENCY
from pyfrndp.program.risk import in_words, read_risk
from pyfrndp.results.differences import advice_changes
from pyfrndp.results.stakes_text import span
from pyfrndp.results.summary import figure

_ITEMS = {
    "travellers": "Benefit in travellers' time",
    "vehicles": "Benefit in vehicles",
    "unserved": "Benefit in travellers no longer turned away",
    "benefit": "Present benefits",
    "cost": "Present costs",
    "net_present_value": "Net present value",
    "benefit_cost_ratio": "Ratio of benefit to cost",
}


def appraisal_table(found: xr.Dataset) -> pd.DataFrame:
    risk = in_words(read_risk(found.attrs["risk"]))
    rows = {f"Its {risk}": (found["lower_bound"].item(), found["upper_bound"].item())}
    rows["Regret against the best plan"] = found["regret_low"].item(), found["regret_high"].item()
    items = found[["appraisal_low", "appraisal_high"]].to_dataframe().dropna()
    rows |= {_ITEMS[name]: (low, high) for name, low, high in items.itertuples(name=None)}
    heading = "Range" + " (95% confidence)" * (found.attrs["kind"] == "statistical")
    return pd.DataFrame({heading: {name: span(*ends) for name, ends in rows.items()}})


def losses_table(found: xr.Dataset) -> pd.DataFrame:
    """For the projects that are built. A loss below 0 is a gain."""
    columns = {}
    for loss, heading in (
        ("forbidden", "Lost if forbidden"),
        ("delayed", "Lost if a period later"),
    ) * ("delayed_low" in found):
        ends = found[[f"{loss}_low", f"{loss}_high"]].to_dataframe()
        columns[heading] = {
            name: span(low, high) if low < math.inf else "it is needed"
            for name, low, high in ends.itertuples(name=None)
            if low or high
        }
    return pd.DataFrame(columns).fillna("0")


def period_costs(found: xr.Dataset) -> pd.DataFrame:
    costs = found["period_cost"].to_numpy()
    names = found.coords.get("period_name", "Period " + found["period"].astype(str)).to_numpy()
    return pd.DataFrame(costs, found.indexes["future"].tolist(), names).assign(
        Total=costs.sum(axis=1)
    )


def gains_table(found: xr.Dataset) -> pd.DataFrame:
    """By (period, zone, group), as numbers."""
    names = {
        "travellers": "Travellers a day",
        "minutes_without": "Minutes without",
        "minutes_with": "Minutes with",
    }
    names |= {"unserved_without": "Turned away without", "unserved_with": "Turned away with"}
    table = (
        found[list(names)]
        .to_dataframe(["period", "zone", "group"])[list(names)]
        .rename(columns=names)
    )
    return table[table.iloc[:, 0] > 0]


def appraisal_text(found: xr.Dataset) -> str:
    unit = f", in {found['lower_bound'].attrs['units']}".removesuffix(f", in {NO_CURRENCY}")
    title = f"{found.attrs['case']}: {found.attrs['appraised']}{unit}"
    tables = {
        f"{title}. Costs and benefits are means, against doing nothing": appraisal_table(found),
        "Mean present cost, by future": period_costs(found).map(figure),
        "What each project is worth to it": losses_table(found),
        "Projects on which it differs from the best plan": advice_changes(found),
    }
    return "\n\n".join(
        f"{title}:\n{table.to_string()}" for title, table in tables.items() if len(table)
    )
