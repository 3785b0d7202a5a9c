"""Files with a row for each trip, such as New York's taxi records."""

import csv
import io
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from pyfrndp.importers.demand.sheet import ZONE_HEADINGS, chosen_columns, column_of, zone_name
from pyfrndp.importers.demand.timestamps import read_times
from pyfrndp.importers.options import ImportOptions
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.archives import ZIP_START, check_unpacks_within_limit, first_bytes, opened
from pyfrndp.tables.columnar import PARQUET
from pyfrndp.tables.sheets import Headings, find_header, read_sheet
from pyfrndp.tables.table import Table
from pyfrndp.tables.text import encoding_of

# By column: our heading, New York's, Chicago's, and others.
_HEADINGS = {
    "origin": (
        "origin|o_zone_id",
        "pu_?location_?id|pickup_location_id",
        "pickup_community_area",
        ZONE_HEADINGS["origin"],
    ),
    "destination": (
        "destination|d_zone_id",
        "do_?location_?id|dropoff_location_id",
        "dropoff_community_area",
        ZONE_HEADINGS["destination"],
    ),
    "departure": (
        "departure",
        "([tl]pep_)?pickup_datetime",
        "trip_start_timestamp",
        "dep(art(ure)?)?(_?time)?|(trip_)?start(_?(date)?time|ed_at)",
    ),
    "arrival": ("arrival", "([tl]pep_)?drop_?off_datetime", "trip_end_timestamp"),
    "seconds": ("seconds", "trip_time(_in_secs)?", "trip_seconds"),
    "travellers": ("travell?ers|passengers", "passenger_count"),
}
_REQUIRED = ("origin", "destination", "departure")
_SAMPLE_BYTES = 1 << 16


def read_records(path: Path, options: ImportOptions) -> Table:
    """The columns of `_HEADINGS` that the file has. `departure` and `arrival` are local times."""
    given = options.headings(path, *_HEADINGS)
    try:
        check_unpacks_within_limit(path)
        start = first_bytes(path, _SAMPLE_BYTES)
        if start.startswith(ZIP_START):
            table = _workbook(path, given)
        else:
            with opened(path) as file:
                table = (
                    _parquet(path, file, given)
                    if start.startswith(PARQUET)
                    else _delimited(path, file, start, given)
                )
    except InputError:
        raise
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path}: {error}. Give a whole CSV or Parquet file of trips.") from None
    for column in _REQUIRED[:2]:
        cells = table.frame[column]
        table.frame[column] = cells.map({cell: zone_name(cell) for cell in cells.dropna().unique()})
    for column in filter(table.__contains__, ("departure", "arrival")):
        table.frame[column] = read_times(table, column)
    if "seconds" in table:
        table.frame["seconds"] = _seconds(table.frame["seconds"])
    if table.problems:
        raise CaseError(table.problems, [])
    return table


def _wanted(path: Path, headings: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    chosen = chosen_columns(path, headings, _HEADINGS, given, _REQUIRED)
    return {heading: column for column, heading in chosen.items()}


def _known(given: Mapping[str, str]) -> Headings:
    return Headings(lambda cell: cell if column_of(cell, _HEADINGS, given) else None)


def _workbook(path: Path, given: Mapping[str, str]) -> Table:
    table = read_sheet(path, _known(given), "trips")
    wanted = _wanted(path, list(table.frame.columns), given)
    table.frame = table.frame[list(wanted)].rename(columns=wanted)
    return table


def _parquet(path: Path, file: IO[bytes], given: Mapping[str, str]) -> Table:
    # pyarrow is slow to import, and only trip records need it.
    from pyarrow import parquet

    wanted = _wanted(path, (own := parquet.ParquetFile(file)).schema_arrow.names, given)
    frame = own.read(list(wanted)).to_pandas(ignore_metadata=True)
    return Table(frame.rename(columns=wanted).set_axis(range(1, len(frame) + 1)), str(path))


def _delimited(path: Path, file: IO[bytes], start: bytes, given: Mapping[str, str]) -> Table:
    """The dialect comes from the file's start, as the whole may be gigabytes.

    Rows, or the header, may end in spare separators. The usual width is read fast, and rows of any
    other one by one.
    """
    import pyarrow
    import pyarrow.csv

    encoding = encoding_of(start[: start.rfind(b"\n") + 1] or start, str(path))
    sample = start.decode(encoding, "ignore").lstrip("\ufeff")
    delimiter, (row, headings) = find_header(sample, _known(given))
    wanted = _wanted(path, headings, given)
    width = max(place for place, heading in enumerate(headings, 1) if heading.strip())
    first_rows = list(csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter))[row:]
    [(usual, _)] = Counter([width, *(max(len(r), width) for r in first_rows)]).most_common(1)
    names = {str(place): wanted.get(heading) for place, heading in enumerate(headings[:width])}
    names |= {str(place): f"spare {place}" for place in range(width, usual)}
    read, others = {place: name for place, name in names.items() if name}, {}

    def set_aside(other: Any) -> str:
        others[other.number] = other.text
        return "skip"

    frame = pyarrow.csv.read_csv(
        file,
        # Rows have their numbers only on one thread.
        pyarrow.csv.ReadOptions(
            use_threads=False,
            skip_rows=row,
            column_names=list(names),
            encoding=encoding.removesuffix("-sig"),
        ),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=list(read), column_types=dict.fromkeys(read, pyarrow.string())
        ),
    ).to_pandas()
    numbers = np.arange(row + 1, row + 1 + len(frame) + len(others))
    frame = frame.rename(columns=read).set_axis(numbers[~np.isin(numbers, list(others))])
    faulty = frame.index[(frame.filter(like="spare ") != "").any(axis=1)].tolist()
    split = {number: next(csv.reader([t], delimiter=delimiter)) for number, t in others.items()}
    split = {number: cells for number, cells in split.items() if "".join(cells).strip()}
    faulty += [
        n for n, cells in split.items() if len(cells) < width or "".join(cells[width:]).strip()
    ]
    if faulty:
        raise InputError(
            f"{path}, row {min(faulty)}: its cells do not fit the {width} headings. Check the "
            "separators, and put quotes around a cell that holds one."
        )
    frame = frame[list(wanted.values())]
    if split:
        rest = pd.DataFrame(
            [cells[:width] for cells in split.values()], list(split), list(headings[:width])
        )
        frame = pd.concat([frame, rest[list(wanted)].rename(columns=wanted)]).sort_index()
    return Table(frame[(frame != "").any(axis=1)].copy(), str(path), pointed=delimiter == ",")


def _seconds(cells: "pd.Series[Any]") -> "pd.Series[float]":
    """Chicago writes 1,140 for 19 minutes. What is no number is not known."""
    texts = cells.astype(str).str.replace(r"[,.](?=\d{3}$)", "", regex=True)
    return pd.to_numeric(cells if cells.dtype.kind in "iuf" else texts, errors="coerce").astype(
        float
    )
