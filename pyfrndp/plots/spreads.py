"""Distributions over a study's scenarios, by risk and design."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pyfrndp.plots.style import (
    BLUE,
    DESIGNS,
    Plot,
    cost_units,
    first_of,
    period_title,
    require,
    risk_label,
    titled,
)
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError

_STUDY = "a study's results"
_MOST_PATHS = 500


def demand_paths(runs: xr.Dataset) -> Figure:
    """Each scenario's daily demand, from `policy.simulate` or `study`."""
    require(runs, "demand", f"the result of policy.simulate, or {_STUDY}")
    runs = first_of(runs, "scale", "risk", "design").drop_vars("risk", errors="ignore")
    demand, periods = runs["demand"].transpose("scenario", "period").to_numpy(), runs["period"]
    figure = Plot(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    lines = [np.column_stack([periods, path]) for path in demand[:_MOST_PATHS]]
    axes.add_collection(
        LineCollection(lines, colors=BLUE, lw=0.5, alpha=max(0.08, 3 / (len(lines) + 3)))
    )
    axes.plot(periods, demand.mean(axis=0), "ko-", label=f"Mean of {len(demand):,} scenarios")
    low, high = np.quantile(demand, [0.05, 0.95], axis=0)
    axes.plot(periods, low, "k--", lw=1, label="5th and 95th percentiles")
    axes.plot(periods, high, "k--", lw=1)
    axes.set(
        xlabel="Period", ylabel="Demand on the day (travellers)", ylim=(0, 1.05 * demand.max() or 1)
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if "period_name" in runs.coords:
        axes.set_xticks(periods, [period_title(runs, period) for period in periods.to_numpy()])
    axes.yaxis.set_major_formatter("{x:,.9g}")
    axes.legend(loc="lower right")
    return titled(figure, runs.assign_attrs(risk=None), "Demand paths")


def expansion(results: xr.Dataset) -> Figure:
    """Capacity added in each period and over the horizon, against risk aversion."""
    require(results, "expansion", f"{_STUDY} for an SAV case")
    return _by_period(results, "expansion", "Capacity added", "vehicles")


def operating_cost(results: xr.Dataset) -> Figure:
    """The cost of the day in each period and over the horizon, against risk aversion."""
    require(results, "operating_cost", _STUDY)
    return _by_period(
        results, "operating_cost", "Operating cost", cost_units(results["total_cost"])
    )


def total_cost(results: xr.Dataset) -> Figure:
    """The total cost over the horizon, against risk aversion."""
    require(results, "operating_cost", _STUDY)
    totals = _complete(results, "total_cost")
    figure, [axes] = _figure(totals, 1, 1, (6.4, 4.4))
    _violins(axes, totals, "risk")
    axes.set_ylabel(f"Total cost ({cost_units(totals)})")
    return titled(figure, first_of(results, "scale"), "Total cost")


def fleet_sizes(results: xr.Dataset) -> Figure:
    """Buses, if there are any, and SAVs in each period, with a column for each risk."""
    require(results, "operating_cost", _STUDY)
    kinds = {"bus_fleet": "Buses", "fleet": "SAVs"}
    fleets = {label: _complete(results, name) for name, label in kinds.items() if name in results}
    risks = fleets["SAVs"].indexes["risk"]
    figure, panels = _figure(fleets["SAVs"], len(fleets) * len(risks), len(risks), (3.4, 3))
    for row, (label, fleet) in enumerate(fleets.items()):
        own = panels[row * len(risks) :][: len(risks)]
        for axes, risk in zip(own, risks, strict=True):
            _violins(axes, fleet.sel(risk=risk), "period")
            axes.set(title="" if row else risk_label(risk), xlabel="Period")
        _share(own)
        own[0].set_ylabel(f"{label} (vehicles)")
    return titled(figure, first_of(results, "scale"), "Fleet sizes")


def design_differences(results: xr.Dataset) -> Figure:
    """Multi-stage less single-stage in each scenario: total cost, and the last period's fleets."""
    require(results, "operating_cost", _STUDY)
    titles = {"total_cost": "Total cost", "lanes": "Lanes", "bus_fleet": "Buses", "fleet": "SAVs"}
    parts = {}
    for name in filter(results.__contains__, titles):
        values = _complete(results, name).isel(period=-1, missing_dims="ignore")
        if set(values.indexes["design"]) != set(DESIGNS):
            raise InputError("This plot needs a study with both designs, multi and single.")
        title = titles[name] + " in the last period" * (name != "total_cost")
        parts[title] = values.sel(design=["multi"]) - values.sel(design="single", drop=True)
    figure, panels = _figure(parts["Total cost"], len(parts), 2, (4.8, 3.2))
    for axes, (title, part) in zip(panels, parts.items(), strict=True):
        axes.axhline(0, color="0.6", lw=0.8)
        _violins(axes, part, "risk")
        axes.set_title(title)
    return titled(figure, first_of(results, "scale"), "Multi-stage less single-stage")


def _complete(results: xr.Dataset, name: str) -> xr.DataArray:
    """For the first scale, and the risks that were run with every design."""
    values = first_of(results, "scale")[name]
    values = values.expand_dims([dim for dim in ("risk", "design") if dim not in values.dims])
    values = values.dropna("design", how="all").dropna("risk")
    if not values.size:
        raise InputError("This selection of the study has no finished run; choose other labels.")
    return values


def _by_period(results: xr.Dataset, name: str, subject: str, units: str) -> Figure:
    values = _complete(results, name)
    parts = {period_title(values, p): values.sel(period=p) for p in values.indexes["period"]}
    parts["Whole horizon"] = values.sum("period")
    figure, panels = _figure(values, len(parts), min(len(parts), 3), (4.2, 3.1))
    for axes, (title, part) in zip(panels, parts.items(), strict=True):
        _violins(axes, part, "risk")
        axes.set_title(title)
    # Period 1 builds a network from almost nothing, so its expansion has a scale of its own.
    _share(panels[name == "expansion" : -1])
    for axes in panels[::3]:
        axes.set_ylabel(f"{subject} ({units})")
    return titled(figure, first_of(results, "scale"), subject)


def _figure(
    values: xr.DataArray, count: int, columns: int, inches: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    size = (max(inches[0] * columns, 6.4), inches[1] * rows + 0.7)
    figure = Plot(figsize=size, layout="constrained")
    keys = [
        Patch(color=DESIGNS[d][1], alpha=0.5, label=DESIGNS[d][0]) for d in values.indexes["design"]
    ]
    marks = [
        Line2D([], [], color="0.2", marker="o", mfc="white", ls="", label="Mean"),
        Line2D([], [], color="0.2", lw=3.5, label="Quartiles"),
        Line2D([], [], color="0.2", marker="_", ls="", ms=9, label="95th, 99th, 100th percentile"),
    ]
    figure.legend(
        handles=[*keys, *marks],
        loc="outside lower center",
        ncols=5 if size[0] > 9 else 3,
        frameon=False,
    )
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _violins(axes: Axes, values: xr.DataArray, across: str) -> None:
    labels, designs = values.indexes[across], values.indexes["design"]
    width = 0.8 / len(designs)
    for place, label in enumerate(labels):
        for side, design in enumerate(designs):
            sample = values.sel({across: label, "design": design}).to_numpy()
            x = place + (side - (len(designs) - 1) / 2) * width
            _violin(axes, x, sample, 0.9 * width, DESIGNS[design][1])
    names = [risk_label(label) if across == "risk" else str(label) for label in labels]
    axes.set_xticks(range(len(labels)), names, size=9)
    axes.yaxis.set_major_formatter("{x:,.9g}")
    axes.grid(axis="y", alpha=0.3)


def _violin(axes: Axes, x: float, sample: Floats, width: float, shade: str) -> None:
    if np.ptp(sample) <= 1e-6 * np.abs(sample).max():
        axes.plot([x - width / 2, x + width / 2], [sample[0]] * 2, color=shade, lw=2.5)
        return
    bodies = axes.violinplot([sample], [x], widths=width, showextrema=False)["bodies"]
    for body in list[PolyCollection](bodies):  # type: ignore[call-overload]
        body.set(facecolor=shade, alpha=0.5)
    low, high, *tail = np.quantile(sample, [0.25, 0.75, 0.95, 0.99, 1])
    axes.plot([x, x], [sample.min(), tail[-1]], color="0.2", lw=0.7)
    axes.plot([x, x], [low, high], color="0.2", lw=3.5, solid_capstyle="butt")
    axes.plot([x] * 3, tail, "_", color="0.2", ms=7)
    axes.plot(x, sample.mean(), "o", color="0.2", mfc="white", ms=4)


def _share(panels: Sequence[Axes]) -> None:
    limits = [axes.get_ylim() for axes in panels]
    for axes in panels:
        axes.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
