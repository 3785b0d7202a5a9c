"""Maps of the network."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pyfrndp.arrays import Floats
from pyfrndp.plots.style import Plot, heading, require

_COLUMNS, _PANEL_INCHES, _MOST_LABELS = 3, 3.6, 30


def capacity_map(runs: xr.Dataset) -> Figure:
    """Mean capacity in each period, from `policy.simulate` or `policy.decide`.

    Each direction of a road is drawn on its right-hand side. Unless every node has `x` and `y`,
    the nodes stand on a circle.
    """
    require(runs, "link_capacity", "the result of policy.simulate or policy.decide")
    plan = runs[["link_capacity", "node_capacity"]]
    subject = "Mean capacity" if "scenario" in plan.dims else "Capacity"
    plan = plan.mean("scenario") if "scenario" in plan.dims else plan
    plan = plan if "period" in plan.dims else plan.expand_dims("period")
    places = _places(plan)
    links = ScalarMappable(Normalize(0, float(plan["link_capacity"].max()) or 1), "viridis_r")
    nodes = ScalarMappable(Normalize(0, float(plan["node_capacity"].max()) or 1), "Oranges")

    count = plan.sizes["period"]
    columns, rows = min(count, _COLUMNS), math.ceil(count / _COLUMNS)
    width, height = np.ptp(places, axis=0) + 0.2 * np.ptp(places, axis=0).max() + 1e-9
    panel = _PANEL_INCHES * np.clip(height / width, 0.5, 2)
    size = (_PANEL_INCHES * max(columns, 1.5), panel * rows + 1.4)
    figure = Plot(figsize=size, layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=[panel * rows + 0.4, 0.7])
    maps, legend = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    for index in range(count):
        axes = maps.add_subplot(rows, columns, index + 1)
        _draw(axes, plan.isel(period=index), places, links, nodes)
    labels = ("Link capacity (vehicles per step)", "Node capacity (vehicles)")
    for scale, bar, label in zip((links, nodes), legend.subplots(1, 2), labels, strict=True):
        legend.colorbar(scale, bar, orientation="horizontal", label=label)
    figure.suptitle(heading(runs, subject), parse_math=False)
    return figure


def _places(plan: xr.Dataset) -> Floats:
    if "x" in plan.coords and "y" in plan.coords:
        places = np.column_stack([plan["x"], plan["y"]])
        if np.isfinite(places).all():
            return places
    angles = np.linspace(0, 2 * np.pi, plan.sizes["node"], endpoint=False)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _draw(
    axes: Axes, plan: xr.Dataset, places: Floats, links: ScalarMappable, nodes: ScalarMappable
) -> None:
    names = plan.indexes["node"]
    tails, heads = (
        places[names.get_indexer(plan[end].to_index())] for end in ("link_from", "link_to")
    )
    along = heads - tails
    right = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    labelled = len(names) <= _MOST_LABELS
    shift = right * np.ptp(places, axis=0).max() * (0.011 if labelled else 0.004)
    capacity = plan["link_capacity"].to_numpy()
    lines = LineCollection(
        list(np.stack([tails + shift, heads + shift], axis=1)),
        colors=links.to_rgba(capacity),
        linewidths=0.6 + (3.2 if labelled else 1.6) * capacity / links.get_clim()[1],
    )
    axes.add_collection(lines)
    parking = plan["node_capacity"].to_numpy()
    colours, size = nodes.to_rgba(parking), 230 if labelled else 30
    axes.scatter(places[:, 0], places[:, 1], size, colours, edgecolors="0.3", lw=0.6, zorder=2)
    if labelled:
        for name, (x, y), dark in zip(
            names, places, parking > 0.6 * nodes.get_clim()[1], strict=True
        ):
            colour = "white" if dark else "black"
            axes.text(
                x, y, name, size=6.5, color=colour, ha="center", va="center", parse_math=False
            )
    axes.set(title=f"Period {int(plan['period'])}", aspect="equal")
    axes.margins(0.08)
    axes.set_axis_off()
