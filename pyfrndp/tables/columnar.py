"""Tables that pyarrow reads whole: Parquet, and the bulk of a long text. It is slow to import."""

from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.support.errors import InputError
from pyfrndp.support.limits import check_bytes

PARQUET = b"PAR1"


def parquet_frame(data: bytes, source: str) -> pd.DataFrame:
    """Rows count from 1. A saved index is a column, and an empty cell is an empty text."""
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(data))
        check_bytes(source, 4 * file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    except pyarrow.ArrowException as error:
        raise InputError(
            f"{source} is not a whole Parquet file ({error}). Copy it again."
        ) from None
    # An index of no name is a matrix's origins, or else just what was left of the rows' numbers.
    labels = any(frame.index.names) or set(map(str, frame.index[:50])) <= set(
        map(str, frame.columns)
    )
    frame = frame.reset_index(drop=not labels).rename(columns=str)
    return frame.apply(_plain).set_axis(range(1, len(frame) + 1))


def _plain(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Whole numbers may be names, which a gap has turned into floats."""
    if (
        cells.dtype in (np.float64, np.float32)
        and (cells.dropna().abs() < 2**53).all()
        and not (cells % 1).any()
    ):
        cells = cells.astype("Int64")
    if cells.dtype.kind in "iuf" and not cells.hasnans:
        return cells.astype(np.float64 if cells.dtype.kind == "f" else np.int64)
    return cells.astype(object).where(cells.notna(), "")


def regular_rows(text: str, delimiter: str, skipped: int, width: int) -> pd.DataFrame | None:
    """The lines after the `skipped` ones, by their numbers. None unless each is one full row."""
    import pyarrow
    from pyarrow import csv

    if "'" in text or f'{delimiter} "' in text:
        return None
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(text.encode()),
            csv.ReadOptions(skip_rows=skipped, column_names=names, block_size=1 << 24),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
        )
    except pyarrow.ArrowException:
        return None
    cells, filled = np.empty((table.num_rows, width), object), np.zeros(table.num_rows, bool)
    for place, column in enumerate(table.columns):
        # Equal cells share one string, which keeps a long table of zones small.
        coded = column.combine_chunks().dictionary_encode()
        cells[:, place] = coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()]
        filled[~filled] = cells[~filled, place] != ""
    return pd.DataFrame(cells, skipped + 1 + np.arange(len(cells)), dtype=object)[filled]
