"""A table that is being checked, cell by cell."""

import difflib
import itertools
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pyfrndp.support.errors import PlanWarning
from pyfrndp.support.names import REMEDY, UNWRITABLE
from pyfrndp.tables.numerals import FULL_WIDTH, MARKS, read_number, shown_mark, without_currency

_MOST_GUESSES = 50
# So many of a column's plain numbers show its decimal mark.
_SAMPLE = 10_000
_MONEY = re.compile(
    r"(.*cost|.*(traveller|vehicle|bus)_step|lane_(installation|maintenance))(_\d+)?"
)


def blank(cell: object) -> bool:
    return str(cell).strip() == "" or pd.isna(cell) is True


def each(
    cells: "pd.Series[Any]", function: Callable[[Any], Any], kind: type = object
) -> NDArray[Any]:
    """A function of every cell. A text that is repeated, as a zone's name is, is done just once."""
    codes, distinct = np.arange(len(cells)), cells
    if pd.api.types.infer_dtype(cells, skipna=False) in ("string", "integer"):
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)  # type: ignore[assignment]
    return np.fromiter(map(function, distinct), kind, len(distinct))[codes]


def floats(cells: "pd.Series[Any]") -> NDArray[np.float64] | None:
    """If each is plainly a number, which is far quicker to tell than what any other is."""
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return None
    try:
        return cells.to_numpy(object).astype(float)
    except (TypeError, ValueError):
        return None


def folded(name: object) -> str:
    """Without what is lost in retyping it: letter case, width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def plain_heading(heading: object) -> str:
    """`capacity_max` for ` Capacity Max`."""
    return re.sub(r"[\s_-]+", "_", folded(str(heading).replace("\u200b", "")))


def _respelt(cells: "pd.Series[Any]", spelling: dict[str, str]) -> NDArray[Any]:
    return each(cells, lambda name: spelling.get(name, name))


def row_name(label: object) -> str:
    return "row {}, column {}".format(*label) if isinstance(label, tuple) else f"row {label}"


def likely(word: str, known: Collection[str]) -> str | None:
    """Which of `known` a misspelt word may be."""
    names = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), names, 1, 0.7)
    return names[close[0]] if close else None


@dataclass
class Table:
    """`frame`'s index holds the row labels that messages give. A check skips a missing column.

    A table that lists a matrix's cells is labelled by their rows and columns.

    Attributes:
        decimal: The decimal mark, if it is known.
        pointed: With no sign of the mark, `1.234` has a decimal point, and is not ambiguous.
        units: By column, as any row under the header gave them.
    """

    frame: pd.DataFrame
    source: str
    problems: list[str] = field(default_factory=list)
    decimal: str | None = None
    pointed: bool = True
    units: dict[str, str] = field(default_factory=dict)
    _names: set[str] = field(default_factory=set, init=False)
    _currency: str = field(default="", init=False)

    def __contains__(self, column: str) -> bool:
        return column in self.frame

    def note(self, bad: ArrayLike, column: str, why: str | Iterable[str]) -> list[str]:
        """A line for each row where `bad` is true. `why` is one reason, or one for each line."""
        cells = self.frame.loc[np.asarray(bad, bool), column]
        reasons = itertools.repeat(why) if isinstance(why, str) else why
        return [
            f"{self.source}, {row_name(row)}: {column} "
            f"{'is empty' if blank(cell) else f'has {str(cell)!r}'}; {reason}."
            for (row, cell), reason in zip(cells.items(), reasons, strict=False)
        ]

    def reject(self, bad: ArrayLike, column: str, why: str | Iterable[str]) -> None:
        self.problems += self.note(bad, column, why)

    def require(self, *required: str) -> None:
        """Check the header, and that there are rows."""
        columns = [str(column) for column in self.frame.columns]
        self.frame = self.frame.set_axis(columns, axis="columns").copy()
        if self.problems and not columns:
            return  # it could not be read
        for twice in dict.fromkeys(self.frame.columns[self.frame.columns.duplicated()]):
            self.problems.append(f"{self.source}: two columns are named {twice}; remove one.")
        self.frame = self.frame.loc[:, ~self.frame.columns.duplicated()].copy()
        for column in (column for column in required if column not in columns):
            guess = likely(column, set(columns) - set(required))
            seen = f"Is it {guess!r}?" if guess else f"The header has: {', '.join(columns)}."
            self.problems.append(f"{self.source}: add the column {column}. {seen}")
        if self.frame.empty and not self.problems:
            self.problems.append(f"{self.source}: the table has no rows; add at least one.")

    def text(self, *columns: str) -> None:
        for column in filter(self.__contains__, columns):
            cells = self.frame[column]
            self._names.add(column)
            names = each(cells, lambda cell: "" if blank(cell) else str(cell).strip())
            self.reject(names == "", column, "give a name")
            self.frame[column] = names

    def writable(self) -> None:
        """Check that the names in its columns of text can be written out again."""
        for column in filter(self.__contains__, sorted(self._names)):
            odd = each(self.frame[column], lambda cell: bool(UNWRITABLE.search(str(cell))), bool)
            self.reject(odd, column, REMEDY)

    def find_decimal(self, *columns: str) -> None:
        """Take the decimal mark from all of the table's columns of numbers."""
        texts = (self.frame[name] for name in columns if name in self and not self._numeric(name))
        texts = (
            own if len(own) < _SAMPLE or floats(own) is None else own.iloc[:_SAMPLE]
            for own in texts
        )
        self.decimal = self.decimal or shown_mark(itertools.chain(*texts))

    def numbers(self, *columns: str, optional: bool = False, signed: bool = False) -> None:
        for column in filter(self.__contains__, columns):
            if _MONEY.fullmatch(column) and not self._numeric(column):
                self._drop_currency(column)
            cells, pointed = (
                self.frame[column],
                self.decimal == "." or (self.pointed and not self.decimal),
            )
            if self._numeric(column):
                values = cells.to_numpy(float)
                empty, ambiguous = np.isnan(values), np.zeros(len(cells), bool)
            elif pointed and (plain := floats(cells)) is not None:
                values, empty, ambiguous = plain, *np.zeros((2, len(cells)), bool)
            else:
                values = each(cells, lambda cell: read_number(cell, self.decimal or "."), float)
                empty, ambiguous = (each(cells, test, bool) for test in (blank, self._ambiguous))
            good = (np.isfinite(values) & (signed | (values >= 0))) | (empty & optional)
            wanted = "give a finite number" + ("" if signed else ", 0 or more")
            self.reject(~good, column, [self._why(cell, wanted) for cell in cells[~good]])
            unsure = good & ambiguous
            self.reject(
                unsure,
                column,
                "that mark may set off decimals or thousands, so leave out marks of thousands, or "
                'give the decimal mark under [files], as decimal = "," or decimal = "."',
            )
            self.frame[column] = np.where(good & ~unsure, values, np.nan)

    def names_in(self, names: Collection[str], why: str, *columns: str) -> None:
        """Check that each cell is one of `names`, or can only be one of them typed otherwise."""
        spelling = {unicodedata.normalize(form, n): n for form in ("NFC", "NFD") for n in names}
        spelling |= {name: name for name in names}
        alike = Counter(map(folded, names))
        retyped = {folded(name): name for name in names if alike[folded(name)] == 1}
        for column in filter(self.__contains__, columns):
            self.text(column)
            others = (name for name in self.frame[column].unique() if name not in spelling)
            matched = {name: retyped[folded(name)] for name in others if folded(name) in retyped}
            if matched:
                pairs = ", ".join(f"{a!r} as {b!r}" for a, b in list(matched.items())[:5])
                rest = f", and {len(matched) - 5:,} more" * (len(matched) > 5)
                warnings.warn(
                    f"{self.source}: {column} is read with {pairs}{rest}.",
                    PlanWarning,
                    stacklevel=2,
                )
            self.frame[column] = _respelt(self.frame[column], spelling | matched)
            unknown = ~self.frame[column].isin([*names, ""])
            wrong = self.frame.loc[unknown, column]
            guesses = {name: likely(name, names) for name in wrong.unique()[:_MOST_GUESSES]}
            hints = (guesses.get(name) for name in wrong)
            self.reject(unknown, column, (why + (f" (is it {h!r}?)" if h else "") for h in hints))

    def _drop_currency(self, column: str) -> None:
        parts = [without_currency(cell) for cell in self.frame[column]]
        signs = np.array([sign for _, sign in parts], str)
        if signs.size and (first := next(filter(None, [self._currency, *signs]), "")):
            self.reject(
                (signs != "") & (signs != first),
                column,
                f"other costs are in {first}, so convert it",
            )
            if first != self._currency:
                warnings.warn(
                    f"{self.source}: the sign {first} is skipped in its costs.",
                    PlanWarning,
                    stacklevel=2,
                )
            self._currency, self.frame[column] = (
                str(first),
                np.array([amount for amount, _ in parts], object),
            )

    def _numeric(self, column: str) -> bool:
        return self.frame[column].dtype in (np.float64, np.int64)

    def _ambiguous(self, cell: object) -> bool:
        marks = "," if self.pointed else MARKS
        return (
            not self.decimal
            and isinstance(cell, str)
            and any(mark in cell.translate(FULL_WIDTH) for mark in marks)
        )

    def _why(self, cell: object, wanted: str) -> str:
        if self.decimal and shown_mark([cell]) not in (None, self.decimal):
            return f"this table's decimal mark is {self.decimal!r}, so write it with that"
        return wanted
