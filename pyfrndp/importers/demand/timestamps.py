"""Dates and times, as data portals and surveys spell them."""

import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from pyfrndp.importers.demand.hour import NO_DATE
from pyfrndp.support.errors import InputError
from pyfrndp.tables.table import Table

_CLOCKS = ("%I:%M:%S %p", "%I:%M %p", "%H:%M:%S", "%H:%M", "%H:%M:%S.%f")
_ZONE = r"(:\d\d[.\d]*(?: ?[AaPp][Mm])?) ?(?:Z|UTC|GMT|[A-Z]{1,3}T)?(?: ?[+-][\d:]+)?$"
# A year that comes first, or a month's name, leaves no doubt of which is the day.
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_CLEAR = rf"(?i)(?=.*:)(?:\d{{4}}\D|.*{_MONTH}.*\b\d{{4}}\b|\d\d?-{_MONTH}-\d\d )"
# A survey's day may run on past midnight. Seconds since 1970 lie in the second range.
_LAST_HOUR, _EPOCH = 30, (5e8, 5e9)


def read_times(table: Table, column: str) -> "pd.Series[pd.Timestamp]":
    """A time zone is dropped, as an hour is asked for by the file's own clock."""
    cells = table.frame[column]
    if isinstance(cells.dtype, pd.DatetimeTZDtype) or cells.dtype.kind == "M":
        return cells.dt.tz_localize(None)
    # A month of records has each time many times over.
    codes, distinct = pd.factorize(cells.astype(object).where(cells.notna(), "").astype(str))
    texts = pd.Series(distinct, dtype=object).str.strip().str.replace(_ZONE, r"\1", regex=True)
    times = pd.to_datetime(
        texts.where(texts.str.match(r"\d{4}-.*:")), format="ISO8601", errors="coerce"
    ).astype("M8[us]")
    if (local := texts.str.match(r"\d\d?[./-]\d\d?[./-]\d{4},? ")).any():
        times = times.fillna(_local_times(texts[local], f"{table.source}: {column}"))
    if (clear := times.isna() & texts.str.match(_CLEAR)).any():
        times = times.fillna(_clear_times(texts[clear]))
    if times.isna().all():
        times = _bare_times(texts)
    bad = (times.isna() & (texts != "")).to_numpy()[codes]
    table.reject(bad & (np.cumsum(bad) <= 20), column, "write it as 2019-04-01 08:30:00")
    return pd.Series(times.to_numpy()[codes], cells.index)


def _clear_times(texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    """The first one's format reads most of them quickly."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        form = guess_datetime_format(texts.iloc[0]) or "mixed"
        times = pd.to_datetime(texts, format=form, errors="coerce")
        return times.fillna(pd.to_datetime(texts[times.isna()], format="mixed", errors="coerce"))


def _bare_times(texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    """Times of day, hours such as 8 or 8.5, or seconds or milliseconds since 1970."""
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    for unit in (1, 1000):
        if (
            numbers.dropna().between(_EPOCH[0] * unit, _EPOCH[1] * unit).all()
            and numbers.notna().any()
        ):
            return pd.to_datetime(numbers / unit, unit="s")
    parts = texts.str.extract(r"(?i)^(\d\d?):([0-5]\d)(?::([0-5]\d[.\d]*))? ?(?:([ap])m)?$")
    hours, minutes, seconds = (parts[k].astype(float) for k in range(3))
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * parts[3].isin(["p", "P"]))
    hours = (hours + minutes / 60 + seconds.fillna(0) / 3600).fillna(numbers)
    # Larger numbers might be minutes or seconds, and then so might the small ones be.
    hours = hours.where(hours.between(0, _LAST_HOUR) & (not (numbers > _LAST_HOUR).any()))
    return NO_DATE + pd.to_timedelta((hours % 24 * 3600).round(), unit="s")


def _local_times(texts: "pd.Series[str]", where: str) -> "pd.Series[pd.Timestamp]":
    """Dates with the year last. Dots put the day first; otherwise a day over 12 must show it."""
    first, second = texts.str.extract(r"(\d+)\D(\d+)").astype(int).to_numpy().T
    day_first = bool(first.max() > 12 or texts.str.match(r"\d+\.").all())
    if not (day_first or second.max() > 12 or (first == second).all()):
        raise InputError(
            f"{where} has {texts[first != second].iloc[0]!r}, and no date shows whether the day "
            "or the month comes first. Write dates as 2019-04-01."
        )
    texts = texts.str.replace(r"^(\d+)\D(\d+)\D(\d+),?", r"\1/\2/\3", regex=True)
    date, times = "%d/%m/%Y" if day_first else "%m/%d/%Y", pd.to_datetime(texts[:0])
    for clock in _CLOCKS:
        left = texts.drop(times.index)
        read = pd.to_datetime(left, format=f"{date} {clock}", errors="coerce").dropna()
        times = pd.concat([times, read]) if len(times) else read
    return times
