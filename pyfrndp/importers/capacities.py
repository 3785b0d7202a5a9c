"""Links' capacities by the hour, from those that a source states."""

import numpy as np
import pandas as pd

from pyfrndp.case.links import INSTANTANEOUS
from pyfrndp.case.plausibility import MOST_LANE_HOURLY
from pyfrndp.importers.roads import Roads

LANE_HOURLY = 1800
# By the Bureau of Public Roads' definition, a link at its capacity takes this much longer.
_DELAY_AT_CAPACITY = 0.15


def set_capacities(roads: Roads, stated: str, given: str | None) -> None:
    """Give the links `hourly`, from their `capacity`, which the format has per lane or per link.

    They may also have `lanes`, and the `alpha` and `power` of their delay curves.
    """
    raw = roads.links.reindex(columns=["capacity", "lanes", "alpha", "power"]).astype(float)
    capacity, lanes, per = raw["capacity"], raw["lanes"].fillna(1), given or stated
    if given == "lane" and raw["lanes"].isna().all():
        roads.warnings.append("No link states its lanes, so --capacity-per lane changes nothing.")
    if len(raw) > 1 and (capacity == 1).all():
        capacity, per = _from_delay_curves(roads, raw), "link"
    wide = capacity[lanes > 1].dropna()
    if per == "lane" and not given and len(wide) and wide.median() > MOST_LANE_HOURLY:
        per = "link"
        roads.warnings.append(
            f"Capacities are taken to be for whole links, as no lane carries {wide.median():,.0f} "
            "vehicles an hour. Give --capacity-per to settle it."
        )
    elif capacity.notna().any():
        words = "in each lane" if per == "lane" else "on the whole link"
        roads.notes.append(f"Capacities are taken as vehicles an hour {words}.")
    for missing, words in (
        (raw["lanes"].isna() & (capacity.isna() | (per == "lane")), "one lane"),
        (capacity.isna(), f"a capacity of {LANE_HOURLY:,} a lane"),
    ):
        if missing.any():
            roads.notes.append(f"Links given {words}, as they state none: {missing.sum():,}.")
    hourly = capacity * lanes if per == "lane" else capacity
    hourly = hourly.fillna(lanes * LANE_HOURLY)
    # A connector costs nothing anyway, and so keeps its number.
    vast = hourly.astype(str).str.fullmatch(r"9{5,}\.0") & (roads.links["minutes"] >= INSTANTANEOUS)
    if vast.any():
        roads.notes.append(f"Capacities such as 99999, taken as no limit: {vast.sum():,}.")
    roads.links = roads.links.assign(hourly=hourly.mask(vast, np.inf))


def _from_delay_curves(roads: Roads, raw: pd.DataFrame) -> "pd.Series[float]":
    """Where every capacity is 1, the real c may be inside `alpha (flow / c) ^ power`."""
    curved = (raw["alpha"] > 0) & (raw["power"] > 0)
    found = (_DELAY_AT_CAPACITY / raw["alpha"][curved]) ** (1 / raw["power"][curved])
    if not (len(found) and found.median() >= 100):
        roads.warnings.append(
            "Every capacity in the source is 1, which is a placeholder. Put real ones in links.csv."
        )
        return raw["capacity"]
    roads.notes.append(
        "Every capacity in the source is 1. A link is instead given the flow at which its delay "
        f"curve adds {_DELAY_AT_CAPACITY:.0%}, and the {(~curved).sum():,} with no delay no limit."
    )
    found = found.round().reindex(raw.index, fill_value=np.inf)
    # The curve itself stays as it was.
    roads.links = roads.links.assign(alpha=raw["alpha"] * found.where(curved, 1) ** raw["power"])
    return found
