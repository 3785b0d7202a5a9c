"""The paper's findings on buses, under inputs that it leaves out.

`python benchmarks/bus_findings.py FOLDER` keeps its runs in FOLDER, and resumes from those.
"""

import sys

import xarray as xr
from variants import side_by_side, staging_saves

import pyfrndp as fr


def variants() -> dict[str, fr.Case]:
    """Each adds one change to the one before."""
    bundled = fr.load_case("manhattan-brt-independent")
    early = bundled.replace(day=(day := {"start": "07:45", "steps": 15}))
    growing = early.replace(uncertainty={"reversion": 0.5})
    savs = fr.load_case("manhattan-independent").replace(day=day)
    shocks = growing.uncertainty.model_dump(exclude_none=True)
    roads = fr.solve(savs, progress=False).brt_case(by_period=True, uncertainty=shocks)
    return {
        "As bundled": bundled,
        "From 07:45": early,
        "And growing demand": growing,
        "And growing roads": roads,
    }


def figures(results: xr.Dataset) -> dict[str, str]:
    multi, single = (results.squeeze().sel(design=design) for design in ("multi", "single"))

    def course(values: xr.DataArray) -> str:
        means = values.mean("scenario")
        return f"{means[0]:.1f} to {means[-1]:.1f}"

    least, most = staging_saves(multi, single)
    paired = 1 - multi["total_cost"].mean("scenario") / single["total_cost"].mean("scenario")
    return {
        "Widest gap": f"{float(results['gap'].max()):.2%}",
        "Staging saves, by the bounds": f"{least.clip(0):.2%} to {most:.2%}",
        "Our multi-stage plan saves": f"{paired:.2%}",
        "Lanes, multi-stage": course(multi["lanes"]),
        "Lanes, single-stage": course(single["lanes"]),
        "Buses, multi-stage": course(multi["bus_fleet"]),
        "Buses, single-stage": course(single["bus_fleet"]),
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    settings = {"risks": "mean", "gap": 0.004, "paths": 100, "progress": False}
    columns = {
        n: figures(fr.study(case, sys.argv[1], **settings)) for n, case in variants().items()
    }
    side_by_side(columns)
