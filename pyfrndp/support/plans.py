"""What a dataset of results holds."""

import xarray as xr


def arc_kinds(plan: xr.Dataset) -> list[str]:
    """What it has capacities for: `link` and, unless its case is static, `node`."""
    return [k for k in ("link", "node") if f"{k}_capacity" in plan or f"{k}_expansion" in plan]
