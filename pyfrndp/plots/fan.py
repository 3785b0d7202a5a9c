"""A history of counts, with its fan of futures."""

import xarray as xr
from matplotlib.figure import Figure

from pyfrndp.plots.style import BLUE, Plot, plain, require


def demand_fan(estimates: xr.Dataset) -> Figure:
    """The counts, and the futures that fit them, from the `estimates` that `fit` gives."""
    require(estimates, "wide_fan", "the estimates of fit")
    groups = estimates["group"].to_numpy()
    figure = Plot(figsize=(7.2, 1.3 + 2.7 * len(groups)), layout="constrained")
    panels, years = (
        figure.subplots(len(groups), squeeze=False, sharex=True)[:, 0],
        estimates["period_year"],
    )
    for axes, group in zip(panels, groups, strict=True):
        own = estimates.sel(group=group)
        counts = own["count"].dropna("year")
        fan, wide = (own[name].to_numpy() * counts[-1].item() for name in ("fan", "wide_fan"))
        axes.plot(counts["year"], counts, "ko-", ms=4, lw=1, label="Counts")
        axes.plot(years, fan[2], color=BLUE, label="Median future")
        axes.fill_between(
            years, fan[0], fan[-1], color=BLUE, alpha=0.25, lw=0, label="90% of futures, as fitted"
        )
        axes.plot(
            years, wide[0], "--", color=BLUE, lw=1, label="90%, allowing for errors in the fit"
        )
        axes.plot(years, wide[-1], "--", color=BLUE, lw=1)
        axes.set(ylabel="Count", ylim=(0, None), title=plain(str(group)) * (len(groups) > 1))
        axes.yaxis.set_major_formatter("{x:,.9g}")
    panels[-1].set_xlabel("Year")
    panels[-1].xaxis.set_major_formatter("{x:g}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle("Demand so far, and its futures")
    return figure
