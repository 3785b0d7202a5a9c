"""The paper's findings on SAVs, under inputs that it leaves out.

`python benchmarks/findings.py FOLDER` keeps its runs in FOLDER, and takes up an interrupted one.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from variants import side_by_side, staging_saves

import pyfrndp as fr

MAIN = Path(__file__).parents[1] / "notebooks/data/manhattan-independent.nc"
RISKS = ["mean", "entropic:1e-05"]
NODES = ["107", "137", "170", "50"]


def variants() -> dict[str, fr.Case]:
    common = fr.load_case("manhattan-independent").replace(uncertainty={"daily_shocks": "common"})
    tables = {"nodes": common.nodes, "links": common.links}
    for each in tables.values():
        each[["expansion_cost", "maintenance_cost"]] *= 4
    dear = common.replace(**tables, costs={"unserved": 4 * common.costs.unserved})
    early = common.replace(day={"start": "07:45", "steps": 15})
    return {"Common": common, "Common, from 07:45": early, "Common, costs × 4": dear}


def figures(results: xr.Dataset) -> dict[str, str]:
    """Pairs are under the mean, and then at γ = 1e-5."""
    runs = results.sel(scale="0.2:0.2", risk=RISKS)
    multi, single = (runs.sel(design=design) for design in ("multi", "single"))

    def pair(values: xr.DataArray, form: str = "{:+.1%}") -> str:
        return "; ".join(map(form.format, values.values))

    def change(values: xr.DataArray) -> str:
        return f"{float(values[1] / values[0] - 1):+.1%}"

    def capacity(plan: xr.Dataset) -> xr.DataArray:
        return plan["link_capacity"].sum("link") + plan["node_capacity"].sum("node")

    def tail(plan: xr.Dataset) -> xr.DataArray:
        return plan["operating_cost"].sum("period").quantile(0.99, "scenario")

    least, most = staging_saves(multi, single)
    added = multi["expansion"].mean("scenario")
    parking = single["node_capacity"].sel(risk="mean", period=1).to_series()
    staged = multi["node_capacity"].sel(risk="mean", node=NODES)
    at_first = (staged.sel(period=1) / staged.isel(period=-1)).values
    return {
        "Widest gap": f"{float(runs['gap'].max()):.2%}",
        "Staging saves, proved": "; ".join(
            map("{:.2%} to {:.2%}".format, least.values, most.values)
        ),
        "Final capacity, multi over single": pair((capacity(multi) / capacity(single))[:, -1] - 1),
        "γ: final capacity, multi": change(capacity(multi)[:, -1]),
        "γ: final capacity, single": change(capacity(single)[:, -1]),
        "γ: built in periods 1 and 2": change(added[:, :2].sum("period")),
        "Rank of nodes 107, 137, 170, 50": ", ".join(
            map("{:.0f}".format, parking.round().rank(method="min", ascending=False)[NODES])
        ),
        "Their share built in period 1": ", ".join(map("{:.0%}".format, np.nan_to_num(at_first))),
        "Operating tail, single over multi": pair(tail(single) / tail(multi) - 1),
        "γ: operating tail, single": change(tail(single)),
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    settings = {
        "risks": RISKS,
        "paths": 500,
        "gap": 0.001,
        "iteration_limit": 300,
        "progress": False,
    }
    columns = {"Independent": figures(xr.load_dataset(MAIN))}
    for name, case in variants().items():
        columns[name] = figures(fr.study(case, sys.argv[1], **settings))
    side_by_side(columns)
