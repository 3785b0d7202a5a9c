"""What all figures share."""

import io

import xarray as xr
from matplotlib.figure import Figure

from pyfrndp.errors import InputError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"
_COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


class Plot(Figure):
    """A figure outside pyplot's global state, which a notebook can still show."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def require(dataset: xr.Dataset, variable: str, source: str) -> None:
    if not isinstance(dataset, xr.Dataset) or variable not in dataset:
        raise InputError(f"This plot needs a dataset with {variable}; pass {source}.")


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def scenario_of(runs: xr.Dataset, scenario: int | None) -> tuple[xr.Dataset, str]:
    """One scenario, by period, and words for a title. By default it has the busiest day."""
    if "scenario" not in runs.dims:
        return runs if "period" in runs.dims else runs.expand_dims("period"), ""
    if scenario is None:
        busiest = runs["demand"].max("period").idxmax("scenario").item()
        return runs.sel(scenario=busiest), " in the busiest scenario"
    if scenario not in (known := runs.indexes["scenario"]):
        raise InputError(f"scenario is {scenario!r}; choose from {known.min()} to {known.max()}.")
    return runs.sel(scenario=scenario), f" in scenario {scenario}"


def heading(dataset: xr.Dataset, subject: str) -> str:
    case, risk = dataset.attrs.get("case"), dataset.attrs.get("risk")
    return f"{subject}: {case}, under the risk {risk}" if case and risk else subject
