"""`fit`: the demand process, from a history of counts."""

import os
from dataclasses import dataclass
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.labels import variable
from pyfrndp.revision.posterior import Draws, futures, posterior
from pyfrndp.support.arguments import number
from pyfrndp.support.errors import InputError, first_lines
from pyfrndp.tables.sheets import Headings, read_sheet
from pyfrndp.tables.table import Table, plain_heading

_PARAMETERS, _ALL, _FEWEST = ["long_run_level", "reversion", "growth"], "all", 4
_QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]
_HEADINGS = {"year": "year", "group": "group"}
_HEADINGS |= dict.fromkeys(("count", "counts", "travellers", "trips", "demand", "total"), "count")


@dataclass(frozen=True, repr=False)
class Fit:
    """The `case` with the fitted process, and the `estimates` behind it."""

    case: Case
    estimates: xr.Dataset

    def __repr__(self) -> str:
        found, lines = self.estimates, []
        for group in found["group"].to_numpy():
            own = found.sel(group=group)
            years = own["count"].dropna("year")["year"].to_numpy()
            subject = "" if group == _ALL else f" of {group}"
            lines.append(
                f"From {len(years)} counts{subject}, {years[0]:g} to {years[-1]:g}, with 90% "
                "ranges:"
            )
            for name, best, low, high in (
                own[["estimate", "low", "high"]]
                .to_dataframe()[["estimate", "low", "high"]]
                .itertuples()
            ):
                lines.append(f"  {name:<15} {best:<7.3g} {low:.3g} to {high:.3g}")
            last = own.isel(period=-1, quantile=[0, -1])
            fitted, wide = (
                "{:.2f} to {:.2f}".format(*last[k].to_numpy()) for k in ("fan", "wide_fan")
            )
            words = (
                f"With these estimates, demand in {last['period_year'].item():g} is {fitted} times "
                f"the last count. Allowing for how loosely they are known, it is {wide}."
            )
            lines.append(fill(words, 100))
        return "\n".join(lines)


def fit(
    case: Case,
    counts: pd.DataFrame | str | os.PathLike[str],
    *,
    years_per_period: float | None = None,
) -> Fit:
    """Estimate `long_run_level`, `reversion` and `growth` from a history of counts.

    The last count stands for the case's demand in period 1, so counts may be in any unit.

    Args:
        counts: A table of `year` and `count`, and perhaps `group`; or with a column for each
            group. The years may be spaced in any way.
        years_per_period: By default it is the spacing of the case's `period_names`.

    Returns:
        Its `case` has the estimates, and its `estimates` has their 90% ranges, the counts and the
        fan of futures, which `plots.demand_fan` draws. Printing it gives all that in words.
    """
    if not isinstance(case, Case):
        raise InputError(f"case must be a Case; got {type(case).__name__}. Call load_case first.")
    if case.futures:
        raise InputError(
            "Futures replace growth, so there is none to fit. Remove the case's futures."
        )
    length, history, spec = (
        _period_length(case, years_per_period),
        _read(counts, case.groups),
        case.uncertainty,
    )
    # A uniform shock's half-width is this many deviations.
    width = 1 if spec.distribution == "normal" else 3**0.5
    random, ranges, fans = np.random.default_rng(0), [], []

    def parameters(own: Draws) -> Any:
        return np.array([own.level, 1 - own.kept, width * own.deviation])

    for _, column in history.items():
        own = column.dropna()
        draws, best = posterior(
            own.index.to_numpy() / length, own.to_numpy() / own.iloc[-1], random
        )
        ranges.append(
            [parameters(best)[:, 0], *np.quantile(parameters(draws), [0.05, 0.95], axis=1)]
        )
        fans.append(
            [
                np.quantile(futures(one, case.periods, random), _QUANTILES, axis=1)
                for one in (best, draws)
            ]
        )
    (best_values, low, high), (fan, wide) = np.swapaxes(ranges, 0, 1), np.swapaxes(fans, 0, 1)
    dims, ahead = ["group", "parameter"], ["group", "quantile", "period"]
    periods = np.arange(case.periods)
    estimates = xr.Dataset(
        {
            "estimate": variable(dims, best_values, "estimate", "1"),
            "low": variable(dims, low, "lower end of the 90% range", "1"),
            "high": variable(dims, high, "upper end of the 90% range", "1"),
            "count": variable(["year", "group"], history.to_numpy(), "count", "as given"),
            "fan": variable(ahead, fan, "demand level, under the estimates", "1"),
            "wide_fan": variable(ahead, wide, "demand level, allowing for their errors", "1"),
        },
        {
            "group": list(history),
            "parameter": _PARAMETERS,
            "year": history.index.to_numpy(),
            "quantile": _QUANTILES,
            "period": periods + 1,
            "period_year": ("period", history.index[-1] + length * periods),
        },
    )
    values = pd.DataFrame(best_values, list(history), _PARAMETERS).map(lambda v: float(f"{v:.4g}"))
    changes: Any = (values.loc[_ALL] if list(history) == [_ALL] else values).to_dict()
    if not spec.distribution:
        # Listed daily shocks become uniform ones of the same deviation.
        daily = width * np.mean([own.std(axis=0) for own in case._process.daily])
        changes |= {"distribution": "uniform", "daily": float(f"{daily:.4g}")}
    return Fit(case.replace(uncertainty=changes), estimates)


def _period_length(case: Case, given: float | None) -> float:
    if given is not None:
        return number("years_per_period", given, 1e-3, 100)
    gaps = np.diff(
        pd.to_numeric(pd.Series(case.period_names or []), errors="coerce").to_numpy(float)
    )
    if not (len(gaps) and gaps[0] > 0 and np.allclose(gaps, gaps[0])):
        raise InputError(
            "Say how long a period is with --years-per-period, or years_per_period=; or give the "
            "case evenly spaced years as its period_names."
        )
    return float(gaps[0])


def _read(given: pd.DataFrame | str | os.PathLike[str], groups: list[str]) -> pd.DataFrame:
    """Counts by (year, group)."""

    def heading(cell: object) -> str | None:
        return None if cell in groups else _HEADINGS.get(plain_heading(cell))

    if isinstance(given, str | os.PathLike):
        table = read_sheet(Path(given).expanduser(), Headings(heading), "counts")
    elif isinstance(given, pd.DataFrame):
        frame = given.reset_index(drop=heading(given.index.name) != "year")
        table = Table(frame.rename(columns=lambda cell: heading(cell) or cell), "counts")
    else:
        raise InputError(f"counts must be a file or a DataFrame; got {type(given).__name__}.")
    columns = groups if groups and "count" not in table else ["count"]
    table.require("year", *columns)
    if not table.problems:
        table.find_decimal("year", *columns)
        table.numbers("year")
        table.numbers(*columns, optional=True)
        why = f"the case's groups are {', '.join(groups)}" if groups else "the case has no groups"
        table.names_in(groups, f"{why}, so correct it, or give just their totals", "group")
        twice = table.frame.filter(["year", "group"]).duplicated() & table.frame["year"].notna()
        table.reject(twice, "year", "it is listed twice, so remove one")
    if table.problems:
        raise InputError(first_lines(table.problems, 20))
    if "group" in table:
        history = table.frame.pivot(index="year", columns="group", values="count").reindex(
            columns=groups
        )
    else:
        history = table.frame.set_index("year")[columns].rename(columns={"count": _ALL})
    history = history.dropna(how="all").sort_index()
    for group, own in history.items():
        if own.count() < _FEWEST or not own.iloc[-1] > 0:
            raise InputError(
                f"{table.source} has {own.count()} counts{f' of {group}' * (group != _ALL)}. "
                "Give at "
                f"least {_FEWEST}, with one over 0 in the last year."
            )
    return history
