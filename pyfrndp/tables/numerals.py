"""Numbers, with either decimal mark and with or without separators of thousands."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

MARKS = (".", ",")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}\s'\u2019])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (MARKS, MARKS[::-1])
}


def read_number(cell: Any, mark: str = ".") -> float:
    """NaN if the cell is no number under this decimal mark."""
    text = str(cell).strip().replace("\u2212", "-")
    if isinstance(cell, str):
        if grouped := _GROUPED[mark].fullmatch(text):
            text = text.replace(grouped[1], "")
        elif mark == "," and "." in text:
            return math.nan
        text = text.replace(mark, ".")
    try:
        return float(text)
    except ValueError:
        return math.nan


def shown_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of most cells that can be read in one way only. `1,234` is not one."""
    votes: Counter[str] = Counter()
    for cell, count in Counter(cell for cell in cells if isinstance(cell, str)).items():
        if "." in cell or "," in cell:
            marks = [mark for mark in MARKS if not math.isnan(read_number(cell, mark))]
            votes.update({marks[0]: count} if len(marks) == 1 else {})
    return max(MARKS, key=votes.__getitem__) if votes else None
