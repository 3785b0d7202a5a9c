"""Tables as people save them: delimited text, xlsx or Parquet, with titles, totals and the like."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pyfrndp.support.errors import InputError
from pyfrndp.tables.archives import ZIP_START
from pyfrndp.tables.columnar import PARQUET, parquet_frame, regular_rows
from pyfrndp.tables.margins import trim
from pyfrndp.tables.table import Table, blank, each
from pyfrndp.tables.text import decode, read_bytes
from pyfrndp.tables.workbook import workbook_rows

Row = tuple[int, Sequence[Any]]

_DELIMITERS, _TITLE_ROWS = ",;\t|", 50
# A text with more characters than this is long, and its header is among those.
_START = 2_000_000
# Of the files that may stand for a table that is not named.
TABLE_ENDINGS = ("csv", "xlsx", "parquet", "csv.gz", "csv.zip", "zip", "parquet.gz", "xlsx.gz")
# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+@-](?![\d.]*$)")


@dataclass(frozen=True)
class Headings:
    """What a table's header may hold.

    Attributes:
        name: Gives the proper name of a heading, and None for any other cell.
        zones: The headings of a matrix, if the table may be one.
    """

    name: Callable[[str], str | None]
    zones: frozenset[str] = frozenset()

    def likeness(self, row: Row) -> tuple[float, bool]:
        """How like a header a row is. The first of the likest rows is taken."""
        cells = [str(cell).strip() for cell in row[1] if not blank(cell)]
        known = len(set(map(self.name, cells)) - {None})
        square = len(cells) > 1 and 2 * sum(cell in self.zones for cell in cells) > len(cells)
        # A matrix's title may well hold the words origin and destination.
        return max(known, 2.5 * square), len(cells) > 1


def read_sheet(
    path: Path,
    headings: Headings,
    sheet: str,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Each row is labelled with its number in the file. `sheet` chooses within a workbook."""
    data, source, delimiter = read_bytes(path), str(path), ""
    if data.startswith(PARQUET):
        frame = parquet_frame(data, source)
        table = Table(frame.set_axis(_header(frame.columns, headings), axis=1), source)
    elif data.startswith(ZIP_START):
        source, rows = workbook_rows(data, source, sheet)
        table = _table(rows, headings, source)
    else:
        text, data = decode(data, source, encoding), b""
        delimiter, _ = find_header(text[:_START], headings)
        long = _long_table(text, delimiter, headings, source) if len(text) > _START else None
        table = long or _table(_text_rows(text, delimiter, source), headings, source)
    table.decimal, table.pointed = decimal, delimiter == ","
    trim(table)
    return table


def _long_table(text: str, delimiter: str, headings: Headings, source: str) -> Table | None:
    """Its first rows are read like any table's, and the rest in bulk if they are all as wide."""
    *rows, _ = itertools.islice(
        _text_rows(text[: text.rfind("\n", 0, _START) + 1], delimiter, source), 2 * _TITLE_ROWS
    )
    table = _table(rows, headings, source)
    if table.problems or len(cells := rows[-1][1]) != len(table.frame.columns):
        return None
    if (rest := regular_rows(text, delimiter, rows[-1][0], len(cells))) is None:
        return None
    table.frame = pd.concat([table.frame, rest.set_axis(table.frame.columns, axis=1)])
    return table


def find_header(text: str, headings: Headings) -> tuple[str, Row]:
    """The delimiter under which a row has the most known headings, and that row."""

    def best(delimiter: str) -> Row:
        rows: list[Row] = [(0, [])]
        with suppress(InputError):
            rows.extend(itertools.islice(_text_rows(text, delimiter, ""), _TITLE_ROWS))
        return max(rows, key=headings.likeness)

    found = [(delimiter, best(delimiter)) for delimiter in _DELIMITERS]
    return max(found, key=lambda one: (headings.likeness(one[1]), len(one[1][1])))


def write_sheet(frame: pd.DataFrame, path: Path, float_format: str | None = None) -> None:
    """As CSV in which a spreadsheet runs no name as a formula, and garbles none."""
    guarded = frame.apply(
        lambda cells: cells if cells.dtype.kind in "fiub" else each(cells, _guarded)
    )
    # A cell is quoted for a line end only if that is a part of the rows' own.
    for line_end in ("\n", "\r\n"):
        text = guarded.to_csv(index=False, float_format=float_format, lineterminator=line_end)
        if "\r" not in text:
            break
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig", newline="")


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _text_rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    row = 1
    try:
        for cells in reader:
            yield row, [c[1:] if c[:1] == "'" and _FORMULA.match(c) else c for c in cells]
            row = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {row}: {error}; check its quotes.") from None


def _filled(cells: Sequence[Any]) -> int:
    return sum(not blank(cell) for cell in cells)


def _header(cells: Iterable[Any], headings: Headings) -> list[str]:
    """A heading that is spelt exactly comes before one that only resembles it."""
    written = [str(cell).strip() for cell in cells]
    return [h if (name := headings.name(h)) is None or name in written else name for h in written]


def _table(every: Iterable[Row], headings: Headings, source: str) -> Table:
    if not (rows := [row for row in every if not all(map(blank, row[1]))]):
        raise InputError(f"{source}: the file is empty; add a header and at least one row.")
    start, cells = max(rows[:_TITLE_ROWS], key=headings.likeness)
    # Under headings that are not known, a trip's row such as 1,2,3 looks like a matrix's header.
    if str(cells[0]).strip() in headings.zones:
        start, cells = next(row for row in rows if _filled(row[1]) >= _filled(cells))
    header = _header(cells, headings)
    width = max(index + 1 for index, heading in enumerate(header) if heading)
    body, problems = {}, []
    for row, cells in rows:
        if row < start and _filled(cells) >= max(_filled(header), 2):
            problems.append(
                f"{source}, row {row}: it stands above the header in row {start}, and is too full "
                "for a title; move it below, or remove it."
            )
        elif row > start and (len(cells) < width or _filled(cells[len(header) :])):
            problems.append(
                f"{source}, row {row}: {len(cells)} cells stand under {width} headings; check "
                "the separators, and put quotes around a cell that holds one."
            )
        elif row > start:
            body[row] = [*cells, *[""] * len(header)][: len(header)]
    frame = pd.DataFrame(list(body.values()), index=list(body), columns=header, dtype=object)
    unnamed = [k for k, heading in enumerate(header) if not heading]
    empty = [k for k in unnamed if all(map(blank, frame.iloc[:, k]))]
    # A decimal comma in a row that ends with a separator spills into a column with no heading.
    for k in set(unnamed) - set(empty):
        if k >= width and not all(filled := [not blank(cell) for cell in frame.iloc[:, k]]):
            problems.append(
                f"{source}, row {frame.index[filled.index(True)]}: column {k + 1} has a value but "
                "no heading; check the separators, or give it a heading."
            )
    return Table(frame.iloc[:, [k for k in range(len(header)) if k not in empty]], source, problems)
