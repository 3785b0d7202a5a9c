"""Files with a row for each trip, such as New York's taxi records."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.sheets import Headings, find_header
from pyfrndp.tables.table import Table, plain_heading
from pyfrndp.tables.text import encoding_of

_HEADINGS = {
    "origin": r"origin|pu_?location_?id|o_zone_id",
    "destination": r"destination|do_?location_?id|d_zone_id",
    "departure": r"departure|([tl]pep_)?pickup_datetime",
    "arrival": r"arrival|([tl]pep_)?drop_?off_datetime",
    "travellers": r"travell?ers|passengers|passenger_count",
}
_CLOCKS = ("%I:%M:%S %p", "%I:%M %p", "%H:%M:%S", "%H:%M")
_SAMPLE_BYTES = 1 << 16


def read_records(path: Path) -> Table:
    """The columns of `_HEADINGS` that the file has. `departure` and `arrival` are local times."""
    try:
        with path.open("rb") as file:
            start = file.read(_SAMPLE_BYTES)
        table = _parquet(path) if start.startswith(b"PAR1") else _delimited(path, start)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}. Give a whole CSV or Parquet file of trips.") from None
    for column in filter(table.__contains__, ("departure", "arrival")):
        table.frame[column] = _times(table, column)
    if table.problems:
        raise CaseError(table.problems, [])
    return table


def _column(heading: str) -> str | None:
    names = (name for name, form in _HEADINGS.items() if re.fullmatch(form, plain_heading(heading)))
    return next(names, None)


def _wanted(path: Path, headings: list[str]) -> dict[str, str]:
    wanted = {heading: name for heading in headings if (name := _column(heading))}
    names = [name for heading in headings if (name := _column(heading))]
    if len(set(names)) < len(names) or not {"origin", "destination", "departure"} <= set(names):
        raise InputError(
            f"{path}: trip records need one column each of origin, destination and departure (or "
            f"PULocationID, DOLocationID and pickup_datetime). It has: {', '.join(headings)[:300]}."
        )
    return wanted


def _parquet(path: Path) -> Table:
    # pyarrow is slow to import, and only trip records need it.
    from pyarrow import parquet

    wanted = _wanted(path, parquet.read_schema(path).names)
    frame = parquet.read_table(path, columns=list(wanted)).to_pandas(ignore_metadata=True)
    return Table(frame.rename(columns=wanted).set_axis(range(1, len(frame) + 1)), str(path))


def _delimited(path: Path, start: bytes) -> Table:
    """The dialect comes from the file's start, as the whole may be gigabytes."""
    import pyarrow
    from pyarrow import csv

    whole_lines = start[: start.rfind(b"\n") + 1] or start
    encoding = encoding_of(whole_lines, str(path))
    delimiter, (row, headings) = find_header(start.decode(encoding, "ignore"), Headings(_column))
    wanted = _wanted(path, list(headings))
    frame = csv.read_csv(
        path,
        csv.ReadOptions(
            skip_rows=row, column_names=headings, encoding=encoding.removesuffix("-sig")
        ),
        csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        csv.ConvertOptions(
            include_columns=list(wanted), column_types=dict.fromkeys(wanted, pyarrow.string())
        ),
    ).to_pandas()
    frame = frame.rename(columns=wanted).set_axis(range(row + 1, row + 1 + len(frame)))
    return Table(frame[(frame != "").any(axis=1)], str(path), pointed=delimiter == ",")


def _times(table: Table, column: str) -> "pd.Series[pd.Timestamp]":
    """An offset from UTC is dropped, as an hour is asked for by the local clock."""
    cells = table.frame[column]
    if isinstance(cells.dtype, pd.DatetimeTZDtype) or cells.dtype.kind == "M":
        return cells.dt.tz_localize(None)
    # A month of records has each time many times over.
    codes, distinct = pd.factorize(cells.fillna("").astype(str))
    texts = (
        pd.Series(distinct)
        .str.strip()
        .str.replace(r"(:\d\d[.\d]*) ?(Z|[+-][\d:]+)$", r"\1", regex=True)
    )
    times = pd.to_datetime(
        texts.where(texts.str.match(r"\d{4}-.*:")), format="ISO8601", errors="coerce"
    )
    if (local := texts.str.match(r"\d\d?[./-]\d\d?[./-]\d{4} ")).any():
        times = times.fillna(_local_times(texts[local], f"{table.source}: {column}"))
    bad = (times.isna() & (texts != "")).to_numpy()[codes]
    table.reject(bad & (np.cumsum(bad) <= 20), column, "write it as 2019-04-01 08:30:00")
    return pd.Series(times.to_numpy()[codes], cells.index)


def _local_times(texts: "pd.Series[str]", where: str) -> "pd.Series[pd.Timestamp]":
    """Dates with the year last. Dots put the day first; otherwise a day over 12 must show it."""
    first, second = texts.str.extract(r"(\d+)\D(\d+)").astype(int).to_numpy().T
    day_first = bool(first.max() > 12 or texts.str.match(r"\d+\.").all())
    if not (day_first or second.max() > 12 or (first == second).all()):
        raise InputError(
            f"{where} has {texts[first != second].iloc[0]!r}, and no date shows whether the day "
            "or the month comes first. Write dates as 2019-04-01."
        )
    texts = texts.str.replace(r"^(\d+)\D(\d+)\D", r"\1/\2/", regex=True)
    date, times = "%d/%m/%Y" if day_first else "%m/%d/%Y", pd.to_datetime(texts[:0])
    for clock in _CLOCKS:
        left = texts.drop(times.index)
        read = pd.to_datetime(left, format=f"{date} {clock}", errors="coerce").dropna()
        times = pd.concat([times, read]) if len(times) else read
    return times
