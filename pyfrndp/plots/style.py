"""What all figures share."""

import io
from collections.abc import Iterator

import xarray as xr
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from pyfrndp.plots.fonts import add_fallbacks
from pyfrndp.program.risk import ECRM, Entropic, Mean, in_words, read_risk
from pyfrndp.support.errors import InputError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"
_COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DESIGNS = {"multi": ("Multi-stage", BLUE), "single": ("Single-stage", VERMILION)}


class Plot(Figure):
    """A figure outside pyplot's global state, which a notebook can still show."""

    def draw(self, renderer: RendererBase) -> None:
        for text in self.findobj(Text):
            add_fallbacks(text)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def require(dataset: xr.Dataset, variable: str, source: str) -> None:
    if not isinstance(dataset, xr.Dataset) or variable not in dataset:
        raise InputError(f"This plot needs a dataset with {variable}; pass {source}.")


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    """One that tells apart the series whose `colour` is the same."""
    return "os*P"[index // len(_COLOURS) % 4]


def first_of(dataset: xr.Dataset, *dims: str) -> xr.Dataset:
    """Where a study has several of something and a figure shows one, it shows the first."""
    return dataset.isel(dict.fromkeys(dims, 0), missing_dims="ignore")


def scenario_of(runs: xr.Dataset, scenario: int | None) -> tuple[xr.Dataset, str]:
    """One scenario, and words for a title. By default it has the busiest day."""
    if "scale" in runs.coords:
        return runs, " in the busiest scenario"  # the only one whose network a study keeps
    if "scenario" not in runs.dims:
        return runs, ""
    if scenario is None:
        busiest = runs["demand"].max("period").idxmax("scenario").item()
        return runs.sel(scenario=busiest), " in the busiest scenario"
    if scenario not in (known := runs.indexes["scenario"]):
        raise InputError(f"scenario is {scenario!r}; choose from {known.min()} to {known.max()}.")
    return runs.sel(scenario=scenario), f" in scenario {scenario}"


def periods_of(plan: xr.Dataset, variable: str) -> Iterator[tuple[str, xr.Dataset]]:
    """A title and a dataset for each period, and then for a study's single-stage design."""
    plan = first_of(plan, "scale", "risk")
    designs = (
        [plan.sel(design=d) for d in plan.indexes["design"]] if "design" in plan.dims else [plan]
    )
    for one in (one for one in designs if one[variable].notnull().any()):
        one = one if "period" in one.dims else one.expand_dims("period")
        if "design" in one.coords and one["design"] == "single":
            yield "Single-stage", one.isel(period=0)
        else:
            yield from ((period_title(one, p), one.sel(period=p)) for p in one.indexes["period"])


def period_title(values: xr.Dataset | xr.DataArray, period: int) -> str:
    if "period_name" not in values.coords:
        return f"Period {period}"
    names = values["period_name"]
    return plain(str((names.sel(period=period) if names.ndim else names).item()))


def cost_units(values: xr.DataArray) -> str:
    return plain(values.attrs.get("units", "cost units"))


def plain(text: str) -> str:
    """So that matplotlib reads no dollar sign as the start of a formula."""
    return text.replace("$", r"\$")


def risk_label(text: str) -> str:
    risk = read_risk(text)
    if isinstance(risk, Mean | Entropic):
        gamma = getattr(risk, "gamma", 0)
        mantissa, exponent = f"{gamma:e}".split("e")
        factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g} \times "
        return rf"$\gamma = {factor}10^{{{int(exponent)}}}$" if gamma else r"$\gamma = 0$"
    if isinstance(risk, ECRM) and isinstance(risk.beta, float):
        return rf"$\beta = {risk.beta:g},\ \alpha = {risk.alpha:g}$"
    return text


def heading(dataset: xr.Dataset, subject: str) -> str:
    """The subject, with whatever the dataset says of its case, risk and scale."""
    facts = {name: dataset.attrs.get(name) for name in ("case", "risk", "scale")}
    facts |= {n: c.item() for n, c in dataset.coords.items() if n in facts and not c.ndim}
    parts = [facts["case"], facts["risk"] and f"minimising {in_words(read_risk(facts['risk']))}"]
    parts[1] = "maximising" if dataset.attrs.get("maximise") else parts[1]
    if ":" in (facts["scale"] or ""):
        parts.append("θ = {}, σ = {}".format(*str(facts["scale"]).split(":")))
    return f"{subject}: {', '.join(filter(None, parts))}" if facts["case"] else subject


def titled(figure: Figure, dataset: xr.Dataset, subject: str) -> Figure:
    figure.suptitle(plain(heading(dataset, subject)), wrap=True)
    return figure
