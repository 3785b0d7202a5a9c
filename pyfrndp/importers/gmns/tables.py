"""The tables of a GMNS folder."""

from pathlib import Path

import pandas as pd

from pyfrndp.importers.demand.sheet import is_missing, zone_name
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.sheets import TABLE_ENDINGS, Headings, read_sheet
from pyfrndp.tables.table import Table, plain_heading


def table_path(folder: Path, kind: str) -> Path | None:
    files = {path.name.lower(): path for path in folder.iterdir()}
    names = (f"{kind}.{ending}" for ending in (*TABLE_ENDINGS, "omx", "omx.gz"))
    return next((files[name] for name in names if name in files), None)


def read_table(folder: Path, kind: str, *columns: str, required: int = 1) -> Table:
    """With these columns alone, of which the first few are `required`.

    A table that came from a shapefile has only 10 letters of each heading.
    """
    if not (path := table_path(folder, kind)):
        raise InputError(
            f"{folder} has no {kind}.csv. A GMNS folder needs node.csv, link.csv and demand.csv, "
            "and a TNTP one NAME_net.tntp and NAME_trips.tntp."
        )
    names = {name[:10]: name for name in columns} | {name: name for name in columns}
    table = read_sheet(path, Headings(lambda cell: names.get(plain_heading(cell))), kind)
    table.pointed = True  # the specification's numbers have a decimal point
    table.require(*columns[:required])
    table.frame = table.frame.filter(columns).map(lambda cell: "" if is_missing(cell) else cell)
    return table


def words(table: Table, column: str) -> "pd.Series[str]":
    """A column as text, which is empty if the table lacks it."""
    return table.frame.get(column, pd.Series("", table.frame.index)).map(zone_name).astype(str)


def stop_at_problems(*tables: Table) -> None:
    if problems := [problem for table in tables for problem in table.problems]:
        raise CaseError(problems, [])
