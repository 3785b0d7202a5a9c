"""The paper's two measures of a design: expected cost premium, and entropic risk reduction."""

import numpy as np
import xarray as xr

from pyfrndp.bounds.bounding import CONFIDENCE
from pyfrndp.bounds.sampled import effective_paths
from pyfrndp.models.labels import variable
from pyfrndp.program.measures import Exponential
from pyfrndp.studies.digest import ENDS
from pyfrndp.studies.grid import GAMMA
from pyfrndp.support.arguments import number
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError

_RESAMPLES = 2000
# The common paths' days may be blends, which overstate a cost a little. So they give the premiums
# only where they are this many times as sharp as the evaluations, as they are for buses.
_SHARPER = 5
_MEASURES = {"premium": "expected cost premium", "risk_reduction": "entropic risk reduction"}


def compare(results: xr.Dataset, gamma: float | None = None) -> xr.Dataset:
    """Set each run of a study against the risk-neutral single-stage one of its scale.

    Args:
        results: What `study` returned.
        gamma: The γ at which the tail is measured, in 1 / cost. By default it is the study's, at
            which each policy was evaluated. Any other can be judged only from the common paths,
            which at a large γ miss the tail.

    Returns:
        `premium`, the relative rise in mean total cost, and `risk_reduction`, the relative fall in
        its entropic risk. Each has a 95% interval (`_low` and `_high`). `tail_paths` is how many
        paths carry the weight of the entropic risk: if it is small, the reduction is that of the
        few dearest paths. The attribute `method` says what the figures rest on.
    """
    try:
        totals = results["total_cost"].transpose(..., "risk", "design", "scenario")
        base = totals.sel(risk="mean", design="single").broadcast_like(totals)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "compare needs a study's results with the risk 'mean' and the design 'single', as "
            "those are its baseline."
        ) from None
    own, dims = results.attrs.get("gamma", GAMMA), totals.dims[:-1]
    gamma = number("gamma", own if gamma is None else gamma, 1e-100)
    if "tail_risk" in results and gamma == own:
        method, (rise, tail) = (
            "evaluations",
            (_ratio(results, n) for n in ("mean_cost", "tail_risk")),
        )
        parts = [*(end - 1 for end in rise), *(1 - tail[k] for k in (0, 2, 1))]
        found = np.array([part.transpose(*dims) for part in (*parts, results["tail_paths"])])
        paired = _bootstrap(totals, base, Exponential(gamma))[:3]
        apart, together = (np.nan_to_num(own[2] - own[1]).max() for own in (found, paired))
        if 0 < _SHARPER * together < apart:
            method, found[:3] = "evaluations, and common paths for the premium", paired
    else:
        method, found = "common paths", _bootstrap(totals, base, Exponential(gamma))

    names = [
        (n + suffix, d + words) for n, d in _MEASURES.items() for suffix, words in ENDS.items()
    ]
    names.append(("tail_paths", "effective paths of the entropic risk"))
    variables = {n: variable(dims, v, d, "1") for (n, d), v in zip(names, found, strict=True)}  # type: ignore[arg-type]
    coords = totals.isel(scenario=0, drop=True).coords
    return xr.Dataset(variables, coords, results.attrs | {"gamma": gamma, "method": method})


def _ratio(results: xr.Dataset, name: str) -> list[xr.DataArray]:
    """A figure over the baseline's, and its two ends. The margins add as independent errors do."""
    value, low, high = (results[name + suffix] for suffix in ENDS)
    down, up = 1 - low / value, high / value - 1
    base, base_down, base_up = (
        part.sel(risk="mean", design="single", drop=True) for part in (value, down, up)
    )
    ratio, other = value / base, (value["risk"] != "mean") | (value["design"] != "single")
    below, above = ((a**2 + b**2) ** 0.5 * other for a, b in ((down, base_up), (up, base_down)))
    return [ratio, ratio * (1 - below), ratio * (1 + above)]


def _bootstrap(totals: xr.DataArray, base: xr.DataArray, tail: Exponential) -> Floats:
    """The seven figures, from a paired bootstrap over the common paths."""
    count = totals.sizes["scenario"]
    # The first row is the sample itself.
    draws = np.random.default_rng(0).integers(count, size=(1 + _RESAMPLES, count))
    draws[0], chances = np.arange(count), np.full(count, 1 / count)

    def measures(own: Floats, other: Floats) -> Floats:
        if np.isnan(own).any() or not other.any():
            return np.full(7, np.nan)
        premium = own[draws].mean(axis=1) / other[draws].mean(axis=1) - 1
        reduction = 1 - tail.values(own[draws], chances) / tail.values(other[draws], chances)
        ends = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
        spans = [[values[0], *np.quantile(values[1:], ends)] for values in (premium, reduction)]
        return np.append(spans, effective_paths(own, tail))

    rows = (
        values.transpose(*totals.dims).to_numpy().reshape(-1, count) for values in (totals, base)
    )
    return np.array(list(map(measures, *rows))).T.reshape(7, *totals.shape[:-1])
