"""Tables as people save them: delimited text or xlsx, with or without titles and empty rows."""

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
from pyfrndp.tables.table import Table, blank, each, plain_heading
from pyfrndp.tables.text import decode, read_bytes
from pyfrndp.tables.workbook import workbook_rows

Row = tuple[int, Sequence[Any]]

_DELIMITERS, _TITLE_ROWS = ",;\t|", 50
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

    @classmethod
    def among(cls, *names: str, zones: Iterable[str] = ()) -> "Headings":
        return cls(
            lambda c: plain_heading(c) if plain_heading(c) in names else None, frozenset(zones)
        )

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
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or a locked workbook; save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        source, rows = workbook_rows(data, source, sheet)
    else:
        text = decode(data, source, encoding)
        delimiter, _ = find_header(text, headings)
        rows = list(_text_rows(text, delimiter, source))
    table = _table([row for row in rows if not all(map(blank, row[1]))], headings, source)
    table.decimal, table.pointed = decimal, delimiter == ","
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


def _table(rows: list[Row], headings: Headings, source: str) -> Table:
    if not rows:
        raise InputError(f"{source}: the file is empty; add a header and at least one row.")
    start, cells = max(rows[:_TITLE_ROWS], key=headings.likeness)
    # Under headings that are not known, a trip's row such as 1,2,3 looks like a matrix's header.
    if str(cells[0]).strip() in headings.zones:
        start, cells = next(row for row in rows if _filled(row[1]) >= _filled(cells))
    written = [str(cell).strip() for cell in cells]
    # A heading that is spelt exactly comes before one that only resembles it.
    header = [h if (name := headings.name(h)) is None or name in written else name for h in written]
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
