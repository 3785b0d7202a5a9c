"""The stakes in words, for the summary and the report."""

import math
from collections.abc import Callable

import pandas as pd
import xarray as xr

from pyfrndp.results.stakes import DESCRIPTIONS
from pyfrndp.results.summary import amount

_WORTH = {
    "nothing": "Building saves",
    "mean_demand": "Planning for uncertainty saves",
    "single_stage": "Building in stages saves",
    "multi_stage": "Building in stages would save",
}


def stakes_table(stakes: xr.Dataset) -> pd.DataFrame:
    rows = {}
    for name, row in stakes.to_dataframe().iterrows():
        label = DESCRIPTIONS[str(name)] + " (95% confidence)" * (row["kind"] == "statistical")
        extra = span(row["extra_low"], row["extra_high"])
        rows[label] = span(row["low"], row["high"]), extra
    return pd.DataFrame.from_dict(rows, "index", columns=["Cost", "Over the best plan"])


def worths(stakes: xr.Dataset) -> dict[str, str]:
    """What each kind of planning saves, as a share of the cost without it."""
    table, lines = stakes.to_dataframe()[["low", "high"]], {}
    for name in filter(table.index.__contains__, _WORTH):
        pair = ["plan", name][:: -1 if name == "multi_stage" else 1]
        (least, most), (low, high) = table.loc[pair].to_numpy()
        if low > 0 and least >= 0:
            shares = _share(max(1 - most / low, 0), math.floor), _share(1 - least / high, math.ceil)
            lines[_WORTH[name]] = " to ".join(dict.fromkeys(shares))
    return lines


def gap_share(stakes: xr.Dataset) -> str:
    if "gap_share" not in stakes.attrs:
        return ""
    free = "free_capacity" in stakes["alternative"]
    whole = (
        "planning can change, from building nothing to free capacity" if free else "building saves"
    )
    return f"The gap is at most {_share(stakes.attrs['gap_share'], math.ceil)} of what {whole}."


def stakes_text(stakes: xr.Dataset) -> str:
    lines = [f"{subject} {share}." for subject, share in worths(stakes).items()]
    table = stakes_table(stakes).to_string().splitlines()
    return "\n  ".join(["At stake:", *table, *filter(None, [*lines, gap_share(stakes)])])


def span(low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        known = f"at least {amount(low)}" if math.isfinite(low) else f"at most {amount(high)}"
        return known if math.isfinite(low) or math.isfinite(high) else "unknown"
    # Both ends are rounded outward, to the same place.
    places = max(0, 3 - math.floor(math.log10(max(abs(low), abs(high)) or 1e3)))
    ends = math.floor(low * 10**places + 1e-6), math.ceil(high * 10**places - 1e-6)
    return " to ".join(dict.fromkeys(f"{end / 10**places:,.{places}f}" for end in ends))


def _share(value: float, rounding: Callable[[float], int]) -> str:
    places = 0 if value >= 0.1 else 1 if value >= 0.01 else 2
    return f"{rounding(round(100 * value * 10**places, 4)) / 10**places:,.{places}f}%"
