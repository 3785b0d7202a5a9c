"""The convergence plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pyfrndp.plots.style import (
    BLUE,
    VERMILION,
    Plot,
    colour,
    cost_units,
    first_of,
    marker,
    require,
    risk_label,
    titled,
)
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.sense import Sense

_SOURCE = "policy.bounds, a list of those, or a study's results"


def convergence(bounds: xr.Dataset | Sequence[xr.Dataset]) -> Figure:
    """The lower and upper bounds by iteration, and beside them the gap on a log scale.

    Args:
        bounds: `policy.bounds`; or, with a colour for each risk, a list of those or a study.
    """
    runs = _runs(bounds)
    maximise = bool(runs[0].attrs.get("maximise"))
    figure = Plot(figsize=(10 if len(runs) == 1 else 12, 4), layout="constrained")
    axes, beside = figure.subplots(1, 2, sharex=True)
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
        steps = (upper if maximise else lower)["iteration"].to_numpy()
        beside.plot(steps, _gaps(run).reindex(steps), **style)
        keys.append(Line2D([], [], label=risk_label(run.attrs.get("risk", "mean")), **style))
    # The first bounds can be so far from the optimum that all later ones would look the same.
    ends = [float(run["lower_bound"].max()) for run in runs]
    if min(ends) > 0 and not maximise:
        gaps = [float(run["upper_bound"].min()) - end for run, end in zip(runs, ends, strict=True)]
        room = np.clip(
            10 * np.nan_to_num(gaps, nan=min(ends)).max(), 0.01 * min(ends), 0.2 * min(ends)
        )
        bottom, top = axes.dataLim.intervaly.clip(min(ends) - room, max(ends) + room)
        margin = 0.05 * (top - bottom) or 0.01 * top
        axes.set_ylim(bottom - margin, top + margin)
    measured, units = "gain" if maximise else "cost", cost_units(runs[0]["lower_bound"])
    axes.set(xlabel="Iteration", ylabel=f"Risk-adjusted {measured} ({units})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:,.9g}")
    axes.grid(alpha=0.3)
    _label_gaps(beside)
    if len(runs) == 1:
        axes.legend()
    else:
        keys.append(Line2D([], [], color="0.3", marker=".", label="Lower bound"))
        keys.append(Line2D([], [], color="0.3", marker="v", ls="--", label=upper_label))
        figure.legend(handles=keys, loc="outside right center", frameon=False)
    about = runs[0] if len(runs) == 1 else runs[0].assign_attrs(risk=None)
    return titled(figure, about, "Convergence")


def _gaps(run: xr.Dataset) -> "pd.Series[float]":
    """To the latest upper bound or, before there is one, to the first. NaN unless above 0."""
    lower, upper = (run[name].to_series() for name in ("lower_bound", "upper_bound"))
    lower, upper = Sense(bool(run.attrs.get("maximise"))).ends(lower, upper)
    gaps = (upper.ffill().bfill() - lower) / lower.abs()
    return gaps.where((gaps > OPTIMAL_GAP) & np.isfinite(gaps))


def _label_gaps(axes: Axes) -> None:
    axes.set(xlabel="Iteration", ylabel="Gap")
    if not np.isfinite(axes.dataLim.intervaly).all():
        axes.text(0.5, 0.5, "No gap to show", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return
    low, high = np.log10(axes.dataLim.intervaly)
    axes.set(yscale="log", ylim=(10 ** np.floor(low), 10 ** (np.floor(high) + 1)))
    axes.yaxis.set_major_formatter(lambda gap, _: f"{100 * gap:g}%")
    axes.yaxis.set_minor_formatter("")
    axes.grid(alpha=0.3, which="both")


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
