"""The report's charts, as images that stand within the page."""

import base64
import io

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pyfrndp import plots
from pyfrndp.plots.style import BLUE, VERMILION, Plot, cost_units


def charts(bounds: xr.Dataset, runs: xr.Dataset) -> dict[str, str]:
    figures = {
        "costs": _costs(runs["total_cost"]),
        "demand": plots.demand_paths(runs),
        "bounds": plots.convergence(bounds),
    }
    return {name: _data_url(figure) for name, figure in figures.items()}


def _costs(totals: xr.DataArray) -> Figure:
    figure = Plot(figsize=(6.4, 4), layout="constrained")
    axes, values = figure.subplots(), totals.to_numpy()
    span = np.array([values.min(), values.max()])
    span = span if np.ptp(span) > 1e-6 * span[1] else span * [0.99, 1.01] + [0, span[1] == 0]
    axes.hist(values, 20, range=tuple(span), color=BLUE, alpha=0.6, rwidth=0.92)
    axes.axvline(values.mean(), color="black", label="Mean")
    axes.axvline(np.quantile(values, 0.95), color=VERMILION, ls="--", label="95th percentile")
    axes.set(xlabel=f"Total cost ({cost_units(totals)})", ylabel="Scenarios")
    axes.locator_params(axis="x", nbins=5)
    axes.locator_params(axis="y", integer=True)
    axes.xaxis.set_major_formatter("{x:,.12g}")
    axes.legend()
    return figure


def _data_url(figure: Figure) -> str:
    """The page has headings of its own, and is the same for the same plan."""
    figure.suptitle("")
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "pyfrndp"}):
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
