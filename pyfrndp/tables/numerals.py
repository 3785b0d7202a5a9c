"""Numbers, with either decimal mark and with or without separators of thousands."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

MARKS = (".", ",")
# From the wide forms of East Asian keyboards.
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}\s'\u2019])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (MARKS, MARKS[::-1])
}
_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|円"
_PRICE = re.compile(rf"({_CURRENCY})\s*(.+)|(.+?)\s*({_CURRENCY})")


def without_currency(cell: Any) -> tuple[Any, str]:
    """An amount, and any sign of money before it or after it."""
    match = isinstance(cell, str) and _PRICE.fullmatch(unicodedata.normalize("NFKC", cell).strip())
    return (match[2] or match[3], match[1] or match[4]) if match else (cell, "")


def read_number(cell: Any, mark: str = ".") -> float:
    """NaN if the cell is no number under this decimal mark."""
    text = str(cell).strip().replace("\u2212", "-").translate(FULL_WIDTH)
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
        cell = without_currency(cell)[0].translate(FULL_WIDTH)
        if "." in cell or "," in cell:
            marks = [mark for mark in MARKS if not math.isnan(read_number(cell, mark))]
            votes.update({marks[0]: count} if len(marks) == 1 else {})
    return max(MARKS, key=votes.__getitem__) if votes else None
