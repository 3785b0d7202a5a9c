"""What the command line makes of a study: a table, a data file and figures."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.results.summary import amount
from pyfrndp.studies.comparison import compare
from pyfrndp.support.errors import InputError
from pyfrndp.support.files import writable_folder, write_dataset
from pyfrndp.support.folders import locked_folder, replace_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def study_text(results: xr.Dataset) -> str:
    """A row for each run: its bounds and, if the study has the baseline, the two measures."""
    axes = ["scale", "design", "risk"]
    runs = (
        results[["lower_bound", "gap", "long_bound"]]
        .to_dataframe(axes)
        .dropna(subset="lower_bound")
    )
    table = pd.DataFrame({"Lower bound": runs["lower_bound"].map(amount)})
    table["Gap"] = runs["gap"].map("{:.3%}".format)
    if runs["long_bound"].notna().any():
        gaps = runs["long_bound"] / runs["lower_bound"] - 1
        table[f"At {int(results['bound_paths'].max()):,} paths"] = gaps.dropna().map(
            "{:.3%}".format
        )
    with suppress(InputError):
        measures = compare(results).to_dataframe(axes)
        for name, title in (("premium", "Cost premium"), ("risk_reduction", "Risk reduction")):
            ends = measures[[name, f"{name}_low", f"{name}_high"]].dropna()
            texts = [
                "{:+.2%} ({:+.2%} to {:+.2%})".format(*row) if np.isfinite(row).all() else "unknown"
                for row in ends.to_numpy()
            ]
            table[title] = pd.Series(texts, ends.index)
    return f"{results.attrs['case']}\n{table.to_string(na_rep='')}"


def write_study(folder: Path, results: xr.Dataset, overwrite: bool) -> Path:
    """Write the data and a folder of figures, both named after the case. Return the data's path."""
    name = re.sub(r"[^\w.-]+", "_", results.attrs["case"])
    path = folder / f"{name}.nc"
    if path.exists() and not overwrite and not _holds(path, results):
        raise InputError(
            f"{path} holds other results. This study's runs are saved, so add --overwrite to "
            "replace that file and its figures at once, or move it away."
        )
    figures = writable_folder(folder / f"{name}-figures")
    writers: dict[str, Callable[[Path], object]] = {path.name: partial(write_dataset, results)}
    for title, figure in _figures(results):
        writers[f"{figures.name}/{title.replace(':', '-')}.png"] = partial(figure.savefig, dpi=150)
    with locked_folder(folder):
        replace_files(folder, writers)
    return path


def _holds(path: Path, results: xr.Dataset) -> bool:
    try:
        with xr.open_dataset(path, engine="h5netcdf") as old:
            return (
                all(old[name].equals(results[name]) for name in ("lower_bound", "long_bound"))
                and old.sizes == results.sizes
            )
    except (KeyError, OSError, ValueError):
        return False


def _figures(results: xr.Dataset) -> Iterator[tuple[str, "Figure"]]:
    # matplotlib is slow to import, and most runs never need it.
    from pyfrndp import plots

    buses = "lane" in results
    whole = [plots.network_map, plots.demand_map, plots.demand_paths, plots.convergence]
    whole += [plots.operating_cost, plots.total_cost, plots.fleet_sizes]
    for draw in whole if buses else [*whole, plots.land_value_map, plots.expansion]:
        yield draw.__name__, draw(results)
    with suppress(InputError):
        yield "tradeoff", plots.tradeoff(compare(results))
    with suppress(InputError):
        yield "design_differences", plots.design_differences(results)
    first = results.isel(scale=0)
    for risk in first["lower_bound"].dropna("risk").indexes["risk"]:
        plan = first.sel(risk=risk)
        draw = plots.route_map if buses else plots.capacity_map
        yield f"{draw.__name__}_{risk}", draw(plan)
        for design in plan.indexes["design"]:
            yield f"flow_map_{risk}_{design}", plots.flow_map(plan.sel(design=design))
