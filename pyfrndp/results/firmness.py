"""How firm each period's advice is.

Any plan within the gap is as good, so advice that spends little beside the gap may well change.
"""

import math

import xarray as xr

from pyfrndp.results.storage import Solved
from pyfrndp.results.summary import figure

# Advice is firm if the gap is at most this share of what its period spends on building.
_FIRM = 0.1


def rough_periods(solved: Solved, runs: xr.Dataset) -> dict[int, str]:
    """By period, from 0, why its advice is not firm. One that never builds has none to doubt."""
    record, reasons = solved.record, {}
    spending = runs["cost"].isel(component=0).mean("scenario").to_numpy().tolist()
    for period, spent in enumerate(spending):
        if 0 < _FIRM * spent < (gap := record.upper_bound - record.lower_bound) < math.inf:
            reasons[period] = (
                f"it spends {figure(spent)} on average, at present value, and the gap is "
                f"{figure(gap)}"
            )
    return reasons


def firmness_text(solved: Solved, runs: xr.Dataset) -> str:
    if not (rough := list(rough_periods(solved, runs))):
        return ""
    names = runs.coords.get("period_name", runs["period"]).to_numpy()[rough]
    which = ("period" + "s" * bool(rough[1:]) + " ") * (
        "period_name" not in runs.coords
    ) + ", ".join(map(str, names))
    return (
        f"The advice for {which} is rough: the gap is over {_FIRM:.0%} of what each spends. "
        "A smaller gap may move its amounts and its triggers."
    )
