"""The map of what is added in each period."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from pyfrndp.plots.network import NetworkDrawing
from pyfrndp.plots.style import BLUE, VERMILION, periods_of, require, titled
from pyfrndp.support.arrays import Floats

# Less than this share of the largest addition of its kind is too small to draw.
_SLIVER = 0.004
# The colours of less road, and of less parking.
_LESS = "#CC79A7", "#009E73"
_INCHES, _LABEL_SIZE, _MOST_LABELS = 4.6, 7.0, 14


def expansion_map(runs: xr.Dataset) -> Figure:
    """Capacity added in each period, from `policy.simulate` (its mean) or `policy.decide`.

    An arrow's width, and a circle's area, are in proportion to what is added. It also draws the
    differences that `compare_plans` gives, with what is less in other colours.
    """
    require(runs, "link_expansion", "the result of policy.simulate or policy.decide for SAVs")
    parking = "node_expansion" in runs
    plan = runs[["link_expansion", "node_expansion" if parking else "node"]]
    plan = plan if parking else plan.assign(node_expansion=xr.zeros_like(plan["node"], float))
    subject = "Mean capacity added" if "scenario" in plan.dims else "Capacity added"
    subject = runs.attrs.get("subject", subject)
    plan = plan.mean("scenario") if "scenario" in plan.dims else plan
    drawing, panels = NetworkDrawing(plan), list(periods_of(plan, "link_expansion"))
    inches = _INCHES * (1 if drawing.labelled else 1.35)
    figure, maps, legend = drawing.panels(len(panels), inches=inches)
    most = [float(abs(plan[f"{kind}_expansion"]).max()) or 1.0 for kind in ("link", "node")]
    # In points: the widest arrow, and the largest circle's diameter.
    widest, largest = (6.0, 20.0) if drawing.labelled else (4.0, 12.0)
    for axes, (title, one) in zip(maps, panels, strict=True):
        on_links, at_nodes = (one[f"{kind}_expansion"].to_numpy() for kind in ("link", "node"))
        links, nodes = np.abs(on_links), np.abs(at_nodes)
        point = max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()) / 2) / (72 * inches)
        drawing.links(axes, "0.8", 0.5, lane=0)
        shown = links > _SLIVER * most[0]
        widths = np.maximum(widest * links[shown] / most[0], 0.45)
        shapes = _arrows(drawing.segments(0)[shown], widths * point, point, drawing.labelled)
        colours = np.where(on_links[shown] < 0, _LESS[0], BLUE).tolist()
        axes.add_collection(PolyCollection(list(shapes), fc=colours, lw=0, zorder=2), autolim=False)
        areas = largest**2 * nodes / most[1] * (nodes > _SLIVER * most[1])
        x, y = drawing.places.T
        axes.scatter(x, y, 5 if drawing.labelled else 0.5, "0.4", lw=0, zorder=3)
        axes.scatter(
            x,
            y,
            areas,
            np.where(at_nodes < 0, _LESS[1], VERMILION),
            alpha=0.8,
            ec="w",
            lw=0.4,
            zorder=3,
        )
        weights = nodes / most[1] + drawing.at_nodes(links / most[0])
        _name(axes, drawing, weights, np.sqrt(areas) / 2, point)
        totals = f"{_total(on_links)} on links" + f", {_total(at_nodes)} at nodes" * parking
        axes.set_title(f"{title}\n{totals}", size=10)
    each = "a step" if parking else "an hour"
    keys = [
        Line2D([], [], color=BLUE, lw=widest * v / most[0], label=f"+{v:,g} vehicles {each}")
        for v in _round_values(most[0])
    ]
    for value in _round_values(most[1]) if parking else ():
        size, label = largest * np.sqrt(value / most[1]), f"+{value:,g} parking places"
        keys.append(Line2D([], [], color=VERMILION, ls="", marker="o", ms=size, label=label))
    if plan["link_expansion"].min() < -_SLIVER * most[0]:
        keys.append(Line2D([], [], color=_LESS[0], lw=3, label="less road"))
    if plan["node_expansion"].min() < -_SLIVER * most[1]:
        keys.append(Line2D([], [], color=_LESS[1], ls="", marker="o", ms=9, label="less parking"))
    legend.legend(handles=keys, loc="center", ncols=4 if len(panels) > 1 else 2, frameon=False)
    return titled(figure, plan, subject)


def _total(amounts: Floats) -> str:
    more, less = amounts.clip(0).sum(), round(-amounts.clip(max=0).sum())
    return f"+{more:,.0f}" + f" and \N{MINUS SIGN}{less:,}" * (less > 0)


def _round_values(most: float) -> list[float]:
    ticks = [tick for tick in MaxNLocator(5).tick_values(0, most) if 0 < tick <= most]
    return [ticks[0], ticks[-1]]


def _arrows(ends: Floats, widths: Floats, point: float, roomy: bool) -> Floats:
    """Half-arrows on each link's right-hand side, as polygons. A point is this long on the map."""
    along = ends[:, 1] - ends[:, 0]
    length = np.maximum(np.hypot(*along.T), 1e-12)
    along = along / length[:, None]
    margin = np.minimum((7 if roomy else 1.5) * point, 0.15 * length)
    barb = np.minimum(1.2 * widths + (5 if roomy else 3) * point, 0.5 * length)
    inner, tip = np.full(len(ends), 0.35 * point), length - margin
    outer = inner + widths
    x = np.array([margin, tip, tip - barb, tip - barb, margin]).T[..., None]
    y = np.array([inner, inner, outer + 0.4 * barb, outer, outer]).T[..., None]
    return ends[:, :1] + x * along[:, None] + y * (along[:, ::-1] * [1, -1])[:, None]


def _name(
    axes: Axes, drawing: NetworkDrawing, weights: Floats, radii: Floats, point: float
) -> None:
    """Name the nodes where most is added first, and leave out those that would overlap."""
    taken: list[Floats] = []
    order = np.argsort(-weights, kind="stable")
    for node in order if drawing.labelled else order[weights[order] > 10 * _SLIVER]:
        text, lift = drawing.labels[node], radii[node] + 2
        box = np.append(drawing.places[node] / point + [0, lift], 0.29 * _LABEL_SIZE * len(text))
        # A name at the edge is moved inward.
        left, right = np.divide(axes.get_xlim(), point) + box[2] * np.array([1, -1])
        shift = min(max(box[0], left), right) - box[0]
        box[0] += shift
        if any(abs(b[1] - box[1]) < 9 and abs(b[0] - box[0]) < b[2] + box[2] + 3 for b in taken):
            continue
        taken.append(box)
        halo = [withStroke(linewidth=2, foreground="white")]
        axes.annotate(
            text,
            tuple(drawing.places[node]),
            (shift, lift),
            textcoords="offset points",
            ha="center",
            size=_LABEL_SIZE,
            path_effects=halo,
            parse_math=False,
            zorder=4,
        ).set_in_layout(False)
        if not drawing.labelled and len(taken) == _MOST_LABELS:
            return
