"""The convergence plot."""

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyfrndp.plots.style import BLUE, VERMILION, Plot, heading, require


def convergence(bounds: xr.Dataset) -> Figure:
    """The lower and upper bounds by iteration, from `policy.bounds`."""
    require(bounds, "lower_bound", "policy.bounds")
    figure = Plot(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(bounds["iteration"], bounds["lower_bound"], ".-", color=BLUE, label="Lower bound")
    upper = bounds["upper_bound"].dropna("iteration")
    if upper.size:
        kind = bounds.attrs.get("upper_bound_kind")
        label = f"Upper bound ({kind})" if kind else "Upper bound"
        axes.plot(upper["iteration"], upper, "v--", color=VERMILION, label=label)
    axes.set(xlabel="Iteration", ylabel="Risk-adjusted cost")
    axes.set_title(heading(bounds, "Convergence"), parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:,.9g}")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
