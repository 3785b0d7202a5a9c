"""The cells of one sheet of an xlsx workbook."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

from pyfrndp.support.errors import InputError
from pyfrndp.support.limits import check_bytes
from pyfrndp.tables.clock import format_time
from pyfrndp.tables.table import plain_heading


def workbook_rows(
    data: bytes, source: str, sheet: str
) -> tuple[str, list[tuple[int, Sequence[Any]]]]:
    """A name for the sheet in messages, and its numbered rows, all of one length."""
    try:
        check_bytes(source, sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(data)).filelist))
        title, values = _cells(data, source, sheet, computed=True)
        _, written = _cells(data, source, sheet, computed=False)
    except InputError:
        raise
    except (KeyError, OSError, ParseError, ValueError, zipfile.BadZipFile):
        raise InputError(
            f"{source} is not a whole xlsx workbook; save it as xlsx or CSV."
        ) from None
    source, width = f"{source}, sheet {title}", max(map(len, values), default=0)
    for shown, typed in zip(values, written, strict=True):
        for value, cell in zip(shown, typed, strict=True):
            if cell.data_type == "f" and value.value is None and value.data_type == "n":
                raise InputError(
                    f"{source}, cell {cell.coordinate}: the formula has no saved result. Open "
                    "the workbook in a spreadsheet, and save it again."
                )
    rows = [[_plain(cell.value) for cell in row] + [""] * (width - len(row)) for row in values]
    return source, list(enumerate(rows, 1))


def _cells(data: bytes, source: str, sheet: str, computed: bool) -> tuple[str, list[Any]]:
    # It is slow to import, and most cases are CSV.
    import openpyxl

    # openpyxl warns of styles and extensions that it drops.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sheets = openpyxl.load_workbook(io.BytesIO(data), True, data_only=computed).worksheets
        for each in sheets:
            each.reset_dimensions()  # some writers record a wrong size
        found = [each for each in sheets if plain_heading(each.title) == sheet]
        found = found or [each for each in sheets if any(map(any, each.values))]
        if len(found) > 1:
            raise InputError(
                f"{source} has the sheets {', '.join(each.title for each in found)}; "
                f"name the one to read {sheet}."
            )
        return (found or sheets)[0].title, list((found or sheets)[0].rows)


def _plain(value: Any) -> Any:
    # Spreadsheets keep a time of day as a date near 1900, to within a rounding error.
    if isinstance(value, datetime.datetime) and value.year <= 1904:
        value = value.time()
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta) and not value.days:
        return format_time(value.total_seconds())
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return "" if value is None else value
