"""What all maps share: where the nodes stand, and a grid of panels."""

import math
from collections.abc import Sequence
from typing import Any
from unicodedata import east_asian_width

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.patheffects import withStroke

from pyfrndp.plots.style import Plot
from pyfrndp.support.arrays import Floats
from pyfrndp.support.geometry import flat_places

_PANEL_INCHES, _MOST_LABELS = 3.6, 30


class NetworkDrawing:
    """A dataset's network. Unless every node has `x` and `y`, the links decide where they stand."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.names = dataset.indexes["node"]
        self.labels = dataset.coords.get("node_name", dataset["node"]).to_numpy().tolist()
        unknown = xr.full_like(dataset["node"], np.nan, float)
        x, y = (dataset.coords.get(axis, unknown) for axis in "xy")
        ends = (dataset[end].to_index() for end in ("link_from", "link_to"))
        self._ends = np.array([self.names.get_indexer(end) for end in ends])
        in_degrees = x.attrs.get("units") == "degrees_east"
        self.places = flat_places(np.column_stack([x, y]), self._ends, in_degrees)
        self._tails, self._heads = self.places[self._ends]
        self.labelled = len(self.names) <= _MOST_LABELS
        self.node_size = 230 if self.labelled else min(30, 3000 / len(self.names))
        self._span = np.ptp(self.places, axis=0).max() or 1.0

    def panels(
        self, count: int, columns: int = 3, inches: float = _PANEL_INCHES
    ) -> tuple[Figure, list[Axes], SubFigure]:
        """A figure with `count` maps, and a strip under them for a legend."""
        columns = min(count, columns)
        rows = math.ceil(count / columns)
        width, height = np.ptp(self.places, axis=0) + 0.2 * self._span
        panel = inches * np.clip(height / width, 0.4, 2)
        size = (inches * max(columns, 1.5), (panel + 0.2) * rows + 1.2)
        figure = Plot(figsize=size, layout="constrained")
        halves = figure.add_gridspec(2, 1, height_ratios=[(panel + 0.2) * rows + 0.2, 0.7])
        maps, legend = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        panels = [maps.add_subplot(rows, columns, index + 1) for index in range(count)]
        low, high = (
            self.places.min(axis=0) - self._span / 12,
            self.places.max(axis=0) + self._span / 12,
        )
        for axes in panels:
            axes.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            axes.set_axis_off()
        return figure, panels, legend

    def segments(self, lane: float = 1) -> Floats:
        """Each link's two ends, moved `lane` widths to its right-hand side."""
        along = self._heads - self._tails
        right = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-12)[:, None]
        shift = right * lane * self._span * (0.011 if self.labelled else 0.004)
        return np.stack([self._tails + shift, self._heads + shift], axis=1)

    def at_nodes(self, by_link: Floats) -> Floats:
        """By node, the sum over the links that touch it."""
        return np.sum([np.bincount(end, by_link, len(self.names)) for end in self._ends], axis=0)

    def links(self, axes: Axes, colours: Any, widths: Any, lane: float = 1) -> None:
        lines = LineCollection(list(self.segments(lane)), colors=colours, linewidths=widths)
        axes.add_collection(lines, autolim=False)

    def nodes(self, axes: Axes, colours: Any, dark: Sequence[bool] | None = None) -> None:
        """Draw the nodes, with names in white on those that are `dark`. Long names go above."""
        x, y = self.places.T
        axes.scatter(
            x,
            y,
            self.node_size,
            colours,
            edgecolors="0.3",
            lw=min(0.6, self.node_size / 20),
            zorder=3,
        )
        if not self.labelled:
            return
        fit = all(
            len(name) + sum(east_asian_width(c) == "W" for c in name) <= 3 for name in self.names
        )
        halo = [withStroke(linewidth=2, foreground="white")]
        for index, name in enumerate(self.names):
            axes.annotate(
                name,
                (x[index], y[index]),
                (0, 0 if fit else 13),
                textcoords="offset points",
                ha="center",
                va="center",
                size=6.5 if fit else 8,
                color="white" if fit and dark and dark[index] else "black",
                path_effects=[] if fit else halo,
                parse_math=False,
                zorder=4,
            )
