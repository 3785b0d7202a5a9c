"""What a dataset of results holds."""

import xarray as xr


def arc_kinds(plan: xr.Dataset) -> list[str]:
    """What it has capacities for: `link` and, unless its case is static, `node`."""
    return [k for k in ("link", "node") if f"{k}_capacity" in plan or f"{k}_expansion" in plan]


def changes(plan: xr.Dataset) -> dict[str, xr.DataArray]:
    """By `link` and any `node`, the capacity added; or by `link`, the change in bus lanes."""
    if "lane" in plan:
        return {"link": plan["lane_change"].sum("route")}
    return {kind: plan[f"{kind}_expansion"] for kind in arc_kinds(plan)}
