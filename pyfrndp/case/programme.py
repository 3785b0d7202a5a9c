"""A planner's own programme: the projects to start, and the capacity to add, in each period."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pyfrndp.case.projects import NEVER, cell_name, period_number
from pyfrndp.support.errors import InputError, first_lines
from pyfrndp.tables.sheets import Headings, read_sheet
from pyfrndp.tables.table import Table, each, plain_heading

Programme: TypeAlias = pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]
_PLACES = ("project", "link", "node", "from", "to")
_HEADINGS = {name: name for name in (*_PLACES, "period", "capacity")}
_HEADINGS |= dict.fromkeys(("added", "capacity_added", "expansion"), "capacity")
_HEADINGS |= dict.fromkeys(("start", "start_period", "year"), "period")


class Entry(NamedTuple):
    """Its `kind` is `project`, `link` or `node`. The period counts from 0, and None is never."""

    kind: str
    name: str
    period: int | None
    amount: float
    where: str


def read_programme(
    given: Programme,
    names: Mapping[str, Sequence[str]],
    periods: int,
    period_names: Sequence[str],
    period: int | None,
) -> list[Entry]:
    """`names` has all that the case has of each kind. `period` is that of a table with none."""
    table = _table(given)
    frame = table.frame
    if period and "period" not in frame:
        frame["period"] = period
    if "period" not in frame or not set(frame) & set(_PLACES):
        raise InputError(
            f"{table.source}: a programme needs the columns project and period; or link or node, "
            f"period and capacity. The header has: {', '.join(map(str, frame)) or 'nothing'}."
        )
    for name in frame.columns[frame.columns.duplicated()]:
        raise InputError(f"{table.source}: two columns give the {name}; remove one.")
    for column in _PLACES:
        frame[column] = each(frame[column], cell_name) if column in frame else ""
    ends = (frame["from"] + "->" + frame["to"]).where(
        (frame["from"] != "") | (frame["to"] != ""), ""
    )
    frame["link"] = frame["link"].where(frame["link"] != "", ends)
    given_kinds = frame[list(_PLACES[:3])] != ""
    # A project's row may also say where it is, as in the table of projects.
    kind = given_kinds.idxmax(axis=1)
    unclear = ~given_kinds["project"] & (given_kinds.sum(axis=1) != 1)
    table.reject(unclear, "project", "say what the row builds: a project, a link or a node")
    for own in _PLACES[:3]:
        rows = Table(frame[~unclear & (kind == own)].copy(), table.source, table.problems)
        rows.names_in(list(names.get(own, ())), f"the case has no such {own}, so correct it", own)
        frame.loc[rows.frame.index, own] = rows.frame[own]
    arcs = Table(
        frame[kind != "project"].reindex(columns=["capacity"]),
        table.source,
        table.problems,
        pointed=table.pointed,
    )
    arcs.find_decimal("capacity")
    arcs.numbers("capacity")
    number = each(
        frame["period"], lambda cell: period_number(cell, periods, period_names) or 0, int
    )
    never = each(frame["period"], lambda cell: cell_name(cell).casefold() == NEVER, bool)
    choices = f"1 to {periods}" + f", or {', '.join(period_names)}" * bool(period_names)
    table.reject((number == 0) & ~never, "period", f"give a period ({choices}), or never")
    starts = frame.assign(period=number).drop_duplicates(["project", "period"])
    twice = starts.index[starts.duplicated("project") & (starts["project"] != "")]
    table.reject(
        frame.index.isin(twice),
        "project",
        "an earlier row starts it in another period, so remove one",
    )
    if table.problems:
        raise InputError(first_lines(table.problems, 20))
    amounts = arcs.frame["capacity"].reindex(frame.index, fill_value=1.0)
    kept = (kind != "project") | frame.index.isin(starts.index)
    return [
        Entry(
            kind[row],
            str(frame.at[row, kind[row]]),
            n - 1 if n else None,
            amounts[row],
            f"{table.source}, row {row}",
        )
        for row, n in zip(frame.index[kept], np.asarray(number)[kept].tolist(), strict=True)
    ]


def _table(given: Programme) -> Table:
    def heading(cell: object) -> str | None:
        return _HEADINGS.get(plain_heading(cell))

    if isinstance(given, str | os.PathLike):
        return read_sheet(Path(given).expanduser(), Headings(heading), "programme")
    if isinstance(given, Mapping):
        given = pd.DataFrame(
            {"project": list(given), "period": pd.Series(list(given.values()), dtype=object)}
        )
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            "A programme is a file, a DataFrame, or a dictionary from projects to periods; got "
            f"{type(given).__name__}."
        )
    frame = given if given.index.is_unique else given.reset_index(drop=True)
    return Table(frame.rename(columns=lambda cell: heading(cell) or cell).copy(), "programme")
