"""Demand as a table: a row for each pair of zones, or a matrix."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from pyfrndp.case import matrix
from pyfrndp.importers.options import ImportOptions
from pyfrndp.support.errors import InputError
from pyfrndp.tables.sheets import Headings, read_sheet
from pyfrndp.tables.table import Table, blank, each, floats, plain_heading

_ZONE = "(_?(zone|taz|node))?(_?id)?"
ZONE_HEADINGS = {
    "origin": f"(o|orig(in)?|from){_ZONE}|h_geocode",
    "destination": f"(d|dest(ination)?|to){_ZONE}|w_geocode",
}
# By column, its usual heading, and then others. The last of each is the US Census Bureau's.
_HEADINGS = {
    "origin": ("o_zone_id", ZONE_HEADINGS["origin"]),
    "destination": ("d_zone_id", ZONE_HEADINGS["destination"]),
    "travellers": (
        "volume",
        "total|trips|demand|flow|travell?ers|passengers|passenger_count|count|s000",
    ),
}
# Headings that show that each row is one trip.
_OF_ONE_TRIP = re.compile(
    r"(trip|person|agent|vehicle|request|tour)_?id|dep(art(ure)?)?(_?time)?|.*(datetime|timestamp)|start_?time"
)
_WEIGHT = re.compile(r".*(weight|wgt|expansion|factor).*")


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
        if _lists_trips(table, given):
            notes.append(
                "No column counts travellers, so each row is one. --column travellers=HEADING "
                "names one that does."
            )
            table.frame, given = table.frame.assign(**{"1": 1.0}), given | {"travellers": "1"}
        chosen = chosen_columns(path, list(table.frame.columns), _HEADINGS, given, list(_HEADINGS))
        table.frame = table.frame[list(chosen.values())]
        if chosen["travellers"] != "1":
            words = "Its origins, destinations and travellers are {}, {} and {}."
            notes.append(words.format(*table.frame))
    table.require()
    *ends, volume = table.frame.columns
    for end in ends:
        table.frame[end] = each(table.frame[end], zone_name)
    values = floats(table.frame[volume])
    if table.frame[volume].dtype.kind not in "if" and (values is None or np.isnan(values).any()):
        table.frame[volume] = each(
            table.frame[volume], lambda cell: "" if is_missing(cell) else cell
        )
    if empty := (table.frame[volume] == "").sum():
        notes.append(f"Rows whose {volume} is empty, taken as no trips: {empty:,}.")
    table.find_decimal(volume)
    table.numbers(volume, optional=True)
    return table


def _lists_trips(table: Table, given: Mapping[str, str]) -> bool:
    """Whether each row is one traveller. A column that is not known might count them."""
    headings = [plain_heading(heading) for heading in table.frame.columns]
    if "travellers" in given:
        return given["travellers"] == "1" and "1" not in table
    counted = any(
        (column_of(h, _HEADINGS, given) or "-")[0] == "travellers" or _WEIGHT.fullmatch(h)
        for h in headings
    )
    return not counted and (len(headings) == 2 or any(map(_OF_ONE_TRIP.fullmatch, headings)))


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
                f"{path}: {fault} the {column}. Name it, as in --column "
                f"{column}=HEADING{', or =1 if each row is one' * (column == 'travellers')}. "
                "The "
                f"header has: {', '.join(headings)[:300]}."
            )
    return chosen
