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
# A range of shares that is wider than this, and than its own lower end, is no headline.
_WIDE = 0.1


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
            lines[_WORTH[name]] = _saving(max(1 - most / low, 0), max(1 - least / high, 0))
    return {subject: words for subject, words in lines.items() if words}


def _saving(low: float, high: float) -> str:
    """Nothing, if the range is too wide to say anything."""
    least, most = share_text(low, math.floor), share_text(high, math.ceil)
    if high > max(2 * low, low + _WIDE):
        return f"at least {least}" * bool(low >= _WIDE / 10)
    return " to ".join(dict.fromkeys([least, most])) if low or not high else f"at most {most}"


def gap_share(stakes: xr.Dataset) -> str:
    if (share := stakes.attrs.get("gap_of_saving", math.inf)) <= 1:
        return f"The gap is at most {share_text(share, math.ceil)} of what building saves."
    if (
        "nothing" not in stakes["alternative"]
        or stakes["extra_high"].sel(alternative="nothing") <= 0
    ):
        return ""
    return (
        "What building saves is not shown to be more than the gap. Solve with a gap_of_saving, "
        "such as 0.1."
    )


def stakes_text(stakes: xr.Dataset) -> str:
    lines = [f"{subject} {share}." for subject, share in worths(stakes).items()]
    table = stakes_table(stakes).to_string().splitlines()
    return "\n  ".join(["At stake:", *table, *filter(None, [*lines, gap_share(stakes)])])


def span(low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        known = (
            f"at least {amount(low, math.floor)}"
            if math.isfinite(low)
            else f"at most {amount(high, math.ceil)}"
        )
        return known if math.isfinite(low) or math.isfinite(high) else "unknown"
    # Both ends are rounded outward, to the same place.
    places = max(0, 3 - math.floor(math.log10(max(abs(low), abs(high)) or 1e3)))
    ends = math.floor(low * 10**places + 5e-5), math.ceil(high * 10**places - 5e-5)
    return " to ".join(dict.fromkeys(f"{end / 10**places + 0:,.{places}f}" for end in ends))


def share_text(value: float, rounding: Callable[[float], int]) -> str:
    places = 0 if value >= 0.1 else 1 if value >= 0.01 else 2
    return f"{rounding(round(100 * value * 10**places, 4)) / 10**places:,.{places}f}%"
