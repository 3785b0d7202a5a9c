"""Maps that colour links and nodes by a number."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pyfrndp.plots.network import Sketch
from pyfrndp.plots.style import heading, require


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
    plan = plan.transpose("period", ...)
    panels = [
        (f"Period {period}", plan["link_capacity"][index], plan["node_capacity"][index])
        for index, period in enumerate(plan.indexes["period"])
    ]
    labels = ("Link capacity (vehicles per step)", "Node capacity (vehicles)")
    return _coloured(Sketch(plan), panels, labels, heading(runs, subject))


def _coloured(
    sketch: Sketch,
    panels: Sequence[tuple[str, xr.DataArray, xr.DataArray]],
    labels: tuple[str, str],
    title: str,
) -> Figure:
    """Each panel is a title, and values by link and by node. All share two colour scales."""
    figure, maps, legend = sketch.panels(len(panels))
    _, on_links, at_nodes = zip(*panels, strict=True)
    most = [max(float(part.max()) for part in parts) or 1 for parts in (on_links, at_nodes)]
    links = ScalarMappable(Normalize(0, most[0]), "viridis_r")
    nodes = ScalarMappable(Normalize(0, most[1]), "Oranges")
    for axes, (name, by_link, by_node) in zip(maps, panels, strict=True):
        widths = 0.6 + (3.2 if sketch.labelled else 1.6) * by_link.to_numpy() / most[0]
        sketch.links(axes, links.to_rgba(by_link.to_numpy()), widths)
        sketch.nodes(axes, nodes.to_rgba(by_node.to_numpy()), list(by_node > 0.6 * most[1]))
        axes.set_title(name)
    for scale, bar, label in zip((links, nodes), legend.subplots(1, 2), labels, strict=True):
        legend.colorbar(scale, bar, orientation="horizontal", label=label)
    figure.suptitle(title, parse_math=False)
    return figure
