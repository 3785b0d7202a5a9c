"""Keeping a simplified case within the original's `capacity_max` and limits.

What a plan adds to a merged link or node goes to its originals, by their shares. So each rule is
carried over on the safe side.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.capacity_limits import AT_MOST
from pyfrndp.case.links import arc_names, link_names
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


def with_room(originals: pd.DataFrame, nodes: pd.DataFrame) -> pd.DataFrame:
    """Parking is shared among merged nodes by their room for it."""
    rows = originals[originals["kind"] == "node"]
    room = rows["original"].map((nodes["capacity_max"] - nodes["capacity"]).set_axis(nodes["node"]))
    shares = (room / room.groupby(rows["name"]).transform("sum")).fillna(rows["share"])
    return originals.assign(share=shares.reindex(originals.index).fillna(originals["share"]))


def most_capacity(
    old: pd.DataFrame, new: pd.DataFrame, originals: pd.DataFrame, ratio: float
) -> Floats:
    """By new link. `ratio` is of the new step to the old. An original may serve several."""
    rows = originals[(originals["kind"] == "link") & (originals["share"] > 0)]
    room = (old["capacity_max"] - old["capacity"]).set_axis(link_names(old))
    each = rows["original"].map(room / rows.groupby("original")["share"].sum())
    least = each.groupby(rows["name"]).min().reindex(link_names(new), fill_value=np.inf).to_numpy()
    return np.minimum(new["capacity_max"].to_numpy(), new["capacity"].to_numpy() + ratio * least)


def carried_limits(
    case: Case, tables: Mapping[str, pd.DataFrame], originals: pd.DataFrame, ratio: float
) -> tuple[list[dict[str, Any]], list[str]]:
    """The limits on the new `tables`, and any warnings."""
    names, links = np.array([*case._names["link"], *case._names["node"]]), len(case._names["link"])
    standing = pd.concat(case._arcs.values())["capacity"].to_numpy()
    limits, warning_lines = dict[str, dict[str, Any]](), []
    for row in case._limits:
        kind, scale = ("link", ratio) if row.arcs[0] < links else ("node", 1)
        own = originals[(originals["kind"] == kind) & originals["original"].isin(names[row.arcs])]
        weights = own[own["share"] > 0].groupby("name", sort=False)["share"].sum()
        room = (row.amount - standing[row.arcs].sum()).clip(0)
        if weights.empty:
            if row.sign != AT_MOST and room.any():
                raise InputError(
                    f"The limit {row.name!r} needs building on {kind}s that simplifying leaves "
                    "out. Add that to their capacity, and remove the limit."
                )
            warning_lines.append(
                f"The limit {row.name!r} is left out, as nothing can now be built there."
            )
            continue
        if weights.max() > 1.1 * weights.min():
            warning_lines.append(
                f"The limit {row.name!r} cuts across merged {kind}s, so it is kept on the safe "
                "side, and may be stricter than it was."
            )
        start = (
            tables[kind]["capacity"].set_axis(arc_names(kind, tables[kind]))[weights.index].sum()
        )
        amount = start + scale * room / (weights.max() if row.sign == AT_MOST else weights.min())
        limit = limits.setdefault(row.name, {"name": row.name, f"{kind}s": list(weights.index)})
        limit[row.words.replace(" ", "_")] = (
            amount.tolist() if np.ptp(amount.clip(max=1e300)) else amount[0]
        )
    return list(limits.values()), list(dict.fromkeys(warning_lines))
