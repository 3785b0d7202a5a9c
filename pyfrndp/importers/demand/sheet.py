"""Demand as a table: a row for each pair of zones, or a matrix."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from pyfrndp.case import matrix
from pyfrndp.importers.options import ImportOptions
from pyfrndp.support.errors import InputError
from pyfrndp.tables.sheets import Headings, read_sheet
from pyfrndp.tables.table import Table, blank, each, plain_heading

_ZONE = "(_?(zone|taz|node))?(_?id)?"
# By column, its usual heading, and then others.
_HEADINGS = {
    "origin": ("o_zone_id", f"(o|orig(in)?|from){_ZONE}"),
    "destination": ("d_zone_id", f"(d|dest(ination)?|to){_ZONE}"),
    "travellers": ("volume", "total|trips|demand|flow|travell?ers|passengers"),
}


def read_demand_sheet(
    path: Path, options: ImportOptions, zones: Collection[str], notes: list[str]
) -> Table:
    given = options.headings(path, *_HEADINGS)
    known = Headings(
        lambda cell: cell if column_of(cell, _HEADINGS, given) else None, frozenset(zones)
    )
    table = read_sheet(path, known, "demand")
    table.pointed = True
    if not given and matrix.is_matrix(table, zones, "volume"):
        table = matrix.listed(table, ("origin", "destination", "travellers"))
    else:
        chosen = chosen_columns(path, list(table.frame.columns), _HEADINGS, given, list(_HEADINGS))
        table.frame = table.frame[list(chosen.values())]
        notes.append(
            "Its origins, destinations and travellers are {}, {} and {}.".format(*table.frame)
        )
    table.require()
    *ends, volume = table.frame.columns
    for end in ends:
        table.frame[end] = each(table.frame[end], zone_name)
    table.frame[volume] = each(table.frame[volume], lambda cell: "" if is_missing(cell) else cell)
    if empty := (table.frame[volume] == "").sum():
        notes.append(f"Rows whose {volume} is empty, taken as no trips: {empty:,}.")
    table.find_decimal(volume)
    table.numbers(volume, optional=True)
    return table


def is_missing(cell: object) -> bool:
    """GMNS, and the tools that write such tables, have NaN for an empty cell."""
    return blank(cell) or str(cell).strip().lower() in ("nan", "null")


def zone_name(cell: object) -> str:
    """A column of whole numbers with gaps is often saved as 1.0, 2.0 and so on."""
    return re.sub(r"^(\d+)\.0+$", r"\1", str(cell).strip())


def column_of(
    heading: str, forms: Mapping[str, Sequence[str]], given: Mapping[str, str]
) -> tuple[str, int] | None:
    """The column that a heading may be, and the rank of the form that it has."""
    heading = plain_heading(heading)
    for column, own in given.items():
        if heading == plain_heading(own):
            return column, 0
    for column in (column for column in forms if column not in given):
        for rank, form in enumerate(forms[column]):
            if re.fullmatch(form, heading):
                return column, rank
    return None


def chosen_columns(
    path: Path,
    headings: Sequence[str],
    forms: Mapping[str, Sequence[str]],
    given: Mapping[str, str],
    required: Sequence[str],
) -> dict[str, str]:
    """By column, in the order of `forms`, the one heading that fits it best."""
    found, chosen = [(column_of(h, forms, given), h) for h in headings], {}
    for column in forms:
        fitting = [(fit[1], heading) for fit, heading in found if fit and fit[0] == column]
        best = [heading for rank, heading in fitting if rank == min(fitting)[0]]
        if len(best) == 1:
            chosen[column] = best[0]
        elif best or column in required or column in given:
            fault = f"{' and '.join(best)} could each be" if best else "no column is known to be"
            raise InputError(
                f"{path}: {fault} the {column}. Name it, as in --column {column}=HEADING. The "
                f"header has: {', '.join(headings)[:300]}."
            )
    return chosen
