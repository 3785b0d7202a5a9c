"""How the advice for now differs from that of the plan before, in a case that `advance` made."""

import pandas as pd
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.case.projects import places
from pyfrndp.results.summary import figure

_MOST_NAMED = 5
# A smaller change than this share of the largest amount is within what a gap leaves open.
_SAME = 0.02


def started(case: Case, decision: xr.Dataset) -> "pd.Series[float]":
    """By kind and name: 1 for a project, and what is added beside the projects."""
    parts = {kind: decision[f"{kind}_expansion"].to_series() for kind in case._arcs}
    if (projects := case.projects) is not None:
        parts["project"] = starts = decision["project_start"].to_series()
        adds = projects["capacity"] * projects["project"].map(starts)
        for place, amount in zip(places(projects), adds, strict=True):
            kind, name = place.split(" ", 1)
            parts[kind] = parts[kind].mask(parts[kind].index == name, parts[kind] - amount)
    return pd.concat(parts, names=["kind", "name"]).clip(0).rename("amount")


def changes_text(case: Case, runs: xr.Dataset) -> str:
    if (table := case._all_tables.get("earlier_advice")) is None:
        return ""
    now = started(case, runs.isel(scenario=0, period=0))
    before = table.groupby(["kind", "name"])["amount"].sum().reindex(now.index, fill_value=0)
    sentences = []
    for kind in now.index.unique("kind"):
        new, old = now[kind], before[kind]
        change = (new - old).abs().sort_values(ascending=False, kind="stable")
        names = change.index[change > _SAME * max(new.max(), old.max(), 1e-6)]
        if kind == "project":
            sentences += [
                (
                    f"It {'starts' if new[n] else 'does not start'} {n}, which that "
                    f"{'did not' if new[n] else 'did'}."
                )
                for n in names
            ]
        elif len(names):
            each = (
                f"{n} {figure(new[n], 3)} (was {figure(old[n], 3)})" for n in names[:_MOST_NAMED]
            )
            rest = f", and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
            sentences.append(
                f"At {kind}s it adds {figure(new.sum(), 3)} in place of {figure(old.sum(), 3)}: "
                f"{', '.join(each)}{rest}."
            )
    if not sentences:
        return "The advice for now is as the earlier plan foresaw."
    return " ".join(["The advice for now differs from the earlier plan's.", *sentences])
