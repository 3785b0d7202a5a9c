"""The map of bus routes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pyfrndp.plots.network import NetworkDrawing
from pyfrndp.plots.style import colour, first_of, periods_of, require, scenario_of, titled

_ENDS = (("route_start", "^", "Start"), ("route_end", "s", "End"))


def route_map(runs: xr.Dataset, scenario: int | None = None) -> Figure:
    """Bus routes in each period, from `policy.simulate`, `policy.decide` or `study`.

    Args:
        scenario: The one to draw. By default it is the one with the busiest day.
    """
    require(runs, "lane", "the result of policy.simulate, decide or study for an SAV-BRT case")
    plan, which = scenario_of(first_of(runs, "scale", "risk"), scenario)
    drawing = NetworkDrawing(plan)
    panels = list(periods_of(plan, "lane"))
    figure, maps, legend = drawing.panels(len(panels))
    for axes, (title, routes) in zip(maps, panels, strict=True):
        _draw(axes, drawing, routes)
        axes.set_title(title)
    keys = [
        Line2D([], [], color=colour(index), lw=3, label=f"Route {route}")
        for index, route in enumerate(plan.indexes["route"])
    ]
    keys += [
        Line2D([], [], color="0.3", ls="", marker=mark, ms=9, mfc="none", label=label)
        for _, mark, label in _ENDS
    ]
    legend.legend(handles=keys, loc="center", ncols=min(len(keys), 6), frameon=False)
    return titled(figure, plan, f"Bus routes{which}")


def _draw(axes: Axes, drawing: NetworkDrawing, plan: xr.Dataset) -> None:
    drawing.links(axes, "0.82", 0.8, lane=0)
    for index in range(plan.sizes["route"]):
        route = plan.isel(route=index)
        widths = 2.6 * route["lane"].to_numpy().astype(float)
        drawing.links(axes, colour(index), widths, lane=0.7 + 1.3 * index)
        for end, mark, _ in _ENDS:
            # Each route's marks are larger than the one before's, so that none hides another.
            size = drawing.node_size * (2.6 if mark == "^" else 1.5) * (1 + 0.55 * index)
            x, y = drawing.places[np.asarray(drawing.names == route[end].item())].T
            axes.scatter(
                x, y, size, "none", marker=mark, edgecolors=colour(index), lw=1.6, zorder=2
            )
    drawing.nodes(axes, "white")
