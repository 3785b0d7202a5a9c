"""What people type around a table's data: units under its header, and totals at its end."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.support.errors import PlanWarning
from pyfrndp.tables.numerals import MARKS, read_number, without_currency
from pyfrndp.tables.table import Table, blank, each, floats, folded

TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum(me)?|totale|totaal|gesamt|合計|合计|計|итого)\W*( .*)?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-\u2013]|n/?a|id|name|text|code|zone|node|hh:mm(:ss)?|.*[/%$€£¥].*|.* per .*"
    r"|min(ute)?s?|h|hours?|s|sec(ond)?s?|k?m|mi(les)?|ft|deg(rees)?|[kmp]ph|vph|usd|eur|gbp|jpy"
    r"|veh(icle)?s?\.?|cars|savs|places|spaces|lanes|trips|pax|people|persons|travell?ers|passengers"
    r"|(thousand|million)s?.*|'000s?"
)
# By column: the units that mean another thing than it holds, and what it does hold.
_MULTIPLE = (
    r".*(000|thousand|million|billion|\b(k|m|mn|bn)\b.*[$€£¥]|[$€£¥] "
    r"?(k|m|mn|bn)\b|\b[km](usd|eur|gbp)).*"
)
_OTHER_UNITS = {
    "minutes": (r".*\b(h|hrs?|hours?|s|sec(ond)?s?)\b.*", "minutes"),
    "length_km": (r".*\b(m|met(er|re)s?|mi|miles?|ft|feet)\b.*", "km"),
    ".*(cost|capacity|travellers).*": (_MULTIPLE, "single units"),
}
HOURLY = re.compile(r".*(/ ?(h|hr|hour)\b|per hour|an hour|vph).*")


def trim(table: Table) -> None:
    """Take those out, and say so. The units are kept in the table's `units`."""
    frame = table.frame
    if len(frame) > 1 and _is_units(frame.iloc[0], frame.iloc[1:50]):
        table.units = {
            str(column): folded(cell) for column, cell in frame.iloc[0].items() if not blank(cell)
        }
        _skipped(table, f"row {frame.index[0]}", "units")
        for column, unit in table.units.items():
            for wrong, right in (
                own for names, own in _OTHER_UNITS.items() if re.fullmatch(names, column)
            ):
                if re.fullmatch(wrong, unit):
                    table.problems.append(
                        f"{table.source}, row {frame.index[0]}: {column} is in {unit!r}, and "
                        f"must be in {right}; convert it."
                    )
        frame = frame.iloc[1:]
    if len(frame) > 1 and _is_totals(frame):
        _skipped(table, f"row {frame.index[-1]}", "totals")
        frame = frame.iloc[:-1]
    # A matrix may have its totals on the right too.
    if (
        3 < len(frame.columns) < 3 * len(frame)
        and len(frame) < 3 * len(frame.columns)
        and TOTAL.fullmatch(folded(frame.columns[-1]))
    ):
        turned = frame.iloc[:, 1:].T.reset_index()
        if _is_totals(turned):
            _skipped(table, f"column {frame.columns[-1]}", "totals")
            frame = frame.iloc[:, :-1]
    table.frame = frame


def _skipped(table: Table, place: str, what: str) -> None:
    warnings.warn(
        f"{table.source}, {place}: it holds {what}, and is skipped.", PlanWarning, stacklevel=2
    )


def _number(cell: Any, mark: str) -> float:
    return read_number(without_currency(cell)[0], mark)


def _is_number(cell: Any) -> bool:
    """`$000` is a unit."""
    return not re.fullmatch(r"\D000", str(cell)) and any(
        np.isfinite(_number(cell, mark)) for mark in MARKS
    )


def _is_units(row: "pd.Series[Any]", below: pd.DataFrame) -> bool:
    """Each of its cells is a unit or is empty, and one stands above numbers."""
    filled = [k for k, cell in enumerate(row) if not blank(cell)]
    if any(_is_number(row.iloc[k]) or not _UNIT.fullmatch(folded(row.iloc[k])) for k in filled):
        return False
    return any(any(map(_is_number, below.iloc[:, k])) for k in filled)


def _is_totals(frame: pd.DataFrame) -> bool:
    """The last row is labelled so, or not at all, and its numbers are the sums of their columns."""
    last = frame.iloc[-1].tolist()
    numbers = [k for k, cell in enumerate(last) if _is_number(cell)]
    words = [folded(cell) for k, cell in enumerate(last) if k not in numbers and not blank(cell)]
    if 0 in numbers or not all(map(TOTAL.fullmatch, words)):
        return False

    def is_sum(column: int, mark: str) -> bool:
        cells = frame.iloc[:, column]
        values = floats(cells) if mark == "." else None
        values = each(cells, lambda cell: _number(cell, mark), float) if values is None else values
        return bool(np.isclose(np.nansum(values[:-1]), values[-1], rtol=2e-3))

    sums = [any(is_sum(column, mark) for mark in MARKS) for column in numbers]
    return bool(sums) and all(sums) and (len(frame) > 2 or not words or len(sums) < len(last) - 1)
