"""Expected cost premium against entropic risk reduction."""

import math

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from pyfrndp.plots.style import DESIGNS, Plot, require, risk_label, titled

_MARKERS = "os^Dv<>pP*"


def tradeoff(measures: xr.Dataset) -> Figure:
    """A panel for each scale, from `compare`. Up and left is better; bars are 95% intervals."""
    require(measures, "premium", "the result of compare")
    measures = measures if "scale" in measures.dims else measures.expand_dims("scale")
    measures = measures.dropna("risk", subset=["premium"])
    scales, risks = measures.indexes["scale"], measures.indexes["risk"]
    columns = min(len(scales), 3)
    rows = math.ceil(len(scales) / columns)
    figure = Plot(figsize=(max(3.9 * columns, 6.4), 3.2 * rows + 1), layout="constrained")
    for index, scale in enumerate(scales):
        first = figure.axes[0] if index else None
        axes = figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
        axes.axhline(0, color="0.7", lw=0.8)
        axes.axvline(0, color="0.7", lw=0.8)
        for design in measures.indexes["design"]:
            line, shade = measures.sel(scale=scale, design=design), DESIGNS[design][1]
            x, y = line["premium"], line["risk_reduction"]
            axes.plot(x, y, color=shade, lw=1)
            axes.hlines(y, line["premium_low"], line["premium_high"], shade, lw=0.8, alpha=0.6)
            ends = (line["risk_reduction_low"], line["risk_reduction_high"])
            axes.vlines(x, *ends, shade, lw=0.8, alpha=0.6)
            for k in range(len(risks)):
                axes.plot(
                    x[k], y[k], _MARKERS[k % len(_MARKERS)], color=shade, mec="white", mew=0.5
                )
        axes.set_title("θ = {}, σ = {}".format(*scale.split(":")) if ":" in scale else "")
        axes.set_xlabel("Expected cost premium" if index >= len(scales) - columns else "")
        axes.set_ylabel("" if index % columns else "Entropic risk reduction")
        axes.locator_params(nbins=5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    keys = [
        Line2D([], [], color=DESIGNS[d][1], label=DESIGNS[d][0]) for d in measures.indexes["design"]
    ]
    keys += [
        Line2D(
            [], [], color="0.3", ls="", marker=_MARKERS[k % len(_MARKERS)], label=risk_label(risk)
        )
        for k, risk in enumerate(risks)
    ]
    figure.legend(
        handles=keys, loc="outside lower center", ncols=3 * min(columns, 2), frameon=False
    )
    return titled(figure, measures, "Against the risk-neutral single-stage design")
