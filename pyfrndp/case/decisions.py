"""What is decided already, written into a case's own tables and limits."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.case.programme import Entry
from pyfrndp.case.projects import NEVER
from pyfrndp.case.settings import Limit, Settings
from pyfrndp.support.errors import InputError
from pyfrndp.tables.table import likely


def forbidden(given: Iterable[str] | str, names: Mapping[str, Sequence[str]]) -> list[Entry]:
    """A name is a project's, or else a link's, or else a node's."""
    entries = []
    for name in map(str, [given] if isinstance(given, str) else given):
        if not (kinds := [kind for kind in names if name in names[kind]]):
            guess = likely(name, [own for known in names.values() for own in known])
            hint = f" Is it {guess!r}?" if guess else ""
            raise InputError(
                f"forbid has {name!r}, and the case has no such {' or '.join(names)}.{hint}"
            )
        entries.append(Entry(kinds[0], name, None, 0, "forbid"))
    return entries


def changes_for(
    entries: Sequence[Entry],
    names: Mapping[str, Sequence[str]],
    tables: Mapping[str, pd.DataFrame],
    settings: Settings,
) -> dict[str, Any]:
    """For `Case.replace`."""
    changes: dict[str, Any] = {f"{e.kind}s": tables[f"{e.kind}s"].copy() for e in entries}
    added: dict[tuple[str, str], Any] = {}
    never = {(entry.kind, entry.name) for entry in entries if entry.period is None}
    for kind, name, period, amount, where in entries:
        table = changes[f"{kind}s"]
        if period is not None and (kind, name) in never:
            raise InputError(
                f"{where}: the {kind} {name} is both forced and forbidden; choose one."
            )
        if kind == "project":
            table["decided"] = table.get("decided", "")
            table.loc[table["project"] == name, "decided"] = (
                NEVER if period is None else str(period + 1)
            )
            continue
        row = table.index[names[kind].index(name)]
        if period is None:
            table.loc[row, "capacity_max"] = table.loc[row, "capacity"]
            continue
        if (opens := period + (settings.lead_time or 0)) >= settings.periods:
            raise InputError(
                f"{where}: with the lead time, that would open after the last period; remove it."
            )
        total = added.setdefault(
            (kind, name), np.full(settings.periods, table.loc[row, "capacity"])
        )
        total[opens:] += amount
    limits = {limit.name: limit for limit in settings.limits or ()}
    for (kind, name), total in added.items():
        own = {"name": f"decided: {kind} {name}", f"{kind}s": [name], "at_least": total.tolist()}
        limits[str(own["name"])] = Limit.model_validate(own)
    return changes | {"limits": list(limits.values()) or None}
