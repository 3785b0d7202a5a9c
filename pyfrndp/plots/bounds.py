"""The convergence plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pyfrndp.plots.style import (
    BLUE,
    VERMILION,
    Plot,
    colour,
    first_of,
    heading,
    marker,
    require,
    risk_label,
)

_SOURCE = "policy.bounds, a list of those, or a study's results"


def convergence(bounds: xr.Dataset | Sequence[xr.Dataset]) -> Figure:
    """The lower and upper bounds by iteration.

    Args:
        bounds: `policy.bounds`; or, with a colour for each risk, a list of those or a study.
    """
    runs = _runs(bounds)
    figure = Plot(figsize=(6.4 if len(runs) == 1 else 8.4, 4), layout="constrained")
    axes = figure.subplots()
    kinds = {run.attrs.get("upper_bound_kind") for run in runs}
    upper_label = f"Upper bound ({kind})" if (kind := kinds.pop()) and not kinds else "Upper bound"
    keys = []
    for index, run in enumerate(runs):
        below, above = (BLUE, VERMILION) if len(runs) == 1 else (colour(index),) * 2
        lower, upper = (run[name].dropna("iteration") for name in ("lower_bound", "upper_bound"))
        style: dict[str, Any] = {"color": below, "marker": marker(index)}
        style["ms"] = 2.5 if marker(index) == marker(0) else 5
        axes.plot(lower["iteration"], lower, label="Lower bound", **style)
        if upper.size:
            line = "v--" if upper.size < 10 else "--"
            axes.plot(upper["iteration"], upper, line, color=above, label=upper_label)
        keys.append(Line2D([], [], label=risk_label(run.attrs.get("risk", "mean")), **style))
    # The first bounds can be so far from the optimum that all later ones would look the same.
    ends = [float(run["lower_bound"].max()) for run in runs]
    if min(ends) > 0:
        gaps = [float(run["upper_bound"].min()) - end for run, end in zip(runs, ends, strict=True)]
        room = np.clip(
            10 * np.nan_to_num(gaps, nan=min(ends)).max(), 0.01 * min(ends), 0.2 * min(ends)
        )
        bottom, top = axes.dataLim.intervaly.clip(min(ends) - room, max(ends) + room)
        margin = 0.05 * (top - bottom) or 0.01 * top
        axes.set_ylim(bottom - margin, top + margin)
    axes.set(xlabel="Iteration", ylabel="Risk-adjusted cost (cost units)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:,.9g}")
    axes.grid(alpha=0.3)
    if len(runs) == 1:
        axes.legend()
    else:
        keys.append(Line2D([], [], color="0.3", marker=".", label="Lower bound"))
        keys.append(Line2D([], [], color="0.3", marker="v", ls="--", label=upper_label))
        figure.legend(handles=keys, loc="outside right center", frameon=False)
    about = runs[0] if len(runs) == 1 else runs[0].assign_attrs(risk=None)
    axes.set_title(heading(about, "Convergence"), parse_math=False)
    return figure


def _runs(bounds: xr.Dataset | Sequence[xr.Dataset]) -> list[xr.Dataset]:
    if isinstance(bounds, xr.Dataset) and "lower_bounds" in bounds:
        study = first_of(bounds, "scale", "design")[["lower_bounds", "upper_bounds"]]
        study = study.rename(lower_bounds="lower_bound", upper_bounds="upper_bound")
        study = study if "risk" in study.dims else study.expand_dims("risk")
        runs = [study.sel(risk=r, drop=True).assign_attrs(risk=r) for r in study.indexes["risk"]]
        return [run for run in runs if run["lower_bound"].notnull().any()] or runs
    runs = list(bounds) if isinstance(bounds, list | tuple) and bounds else [bounds]  # type: ignore[list-item]
    for run in runs:
        require(run, "lower_bound", _SOURCE)
    return runs
