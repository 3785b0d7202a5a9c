"""The paper's two measures of a design: expected cost premium, and entropic risk reduction."""

import numpy as np
import xarray as xr

from pyfrndp.bounds.bounding import CONFIDENCE
from pyfrndp.bounds.sampled import effective_paths
from pyfrndp.models.labels import variable
from pyfrndp.program.measures import Exponential
from pyfrndp.support.arguments import number
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError

_RESAMPLES = 2000


def compare(results: xr.Dataset, gamma: float = 1e-4) -> xr.Dataset:
    """Set each run of a study against the risk-neutral single-stage one of its scale.

    Args:
        results: What `study` returned.
        gamma: The γ at which the tail is measured, in 1 / cost.

    Returns:
        `premium`, the relative rise in mean total cost, and `risk_reduction`, the relative fall in
        its entropic risk. Each has a 95% interval (`_low` and `_high`) from a paired bootstrap over
        the common paths. `tail_paths` is how many paths carry the weight of the entropic risk: if
        it is small, the reduction is that of the few dearest paths.
    """
    tail = Exponential(number("gamma", gamma, 1e-100))
    try:
        totals = results["total_cost"].transpose(..., "risk", "design", "scenario")
        base = totals.sel(risk="mean", design="single").broadcast_like(totals)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "compare needs a study's results with the risk 'mean' and the design 'single', as "
            "those are its baseline."
        ) from None
    count, dims = totals.sizes["scenario"], totals.dims[:-1]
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
    found = np.array(list(map(measures, *rows))).T.reshape(7, *totals.shape[:-1])
    names = [
        (f"{name}{suffix}", f"{description}{words}")
        for name, description in (
            ("premium", "expected cost premium"),
            ("risk_reduction", "entropic risk reduction"),
        )
        for suffix, words in (("", ""), ("_low", ", lower end"), ("_high", ", upper end"))
    ] + [("tail_paths", "effective paths of the entropic risk")]
    variables = {n: variable(dims, v, d, "1") for (n, d), v in zip(names, found, strict=True)}  # type: ignore[arg-type]
    coords = totals.isel(scenario=0, drop=True).coords
    return xr.Dataset(variables, coords, results.attrs | {"gamma": gamma})
