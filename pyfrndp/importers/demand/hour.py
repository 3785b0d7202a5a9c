"""One hour's demand, from trip records."""

import re
from collections.abc import Collection

import pandas as pd

from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.clock import parse_time
from pyfrndp.tables.table import Table, blank

ENDS = ["origin", "destination"]
# The day of the times that have none.
NO_DATE = pd.Timestamp("1900-01-01")


def hours_trips(
    records: Table, zones: Collection[str], hour: str | int, notes: list[str]
) -> tuple[pd.DataFrame, pd.Timestamp]:
    """The travellers by pair of `zones`, and when the hour starts."""
    start = _start(records, hour)
    since = records.frame["departure"] - start
    then = (since >= pd.Timedelta(0)) & (since < pd.Timedelta(hours=1))
    inside = records.frame[ENDS].isin(set(zones)).all(axis=1)
    if not (then & inside).any():
        raise InputError(
            f"{records.source} has {then.sum():,} trips in the hour from {start:%Y-%m-%d %H:%M}, "
            f"and none among the zones. Its trips run from {records.frame['departure'].min()} to "
            f"{records.frame['departure'].max()}; check the hour and the zones' names."
        )
    notes.append(
        (
            f"Of {len(then):,} records, {then.sum():,} depart in the hour from "
            f"{start:%Y-%m-%d %H:%M}. "
        ).replace(f"{NO_DATE:%Y-%m-%d} ", "")
        + f"The {(then & inside).sum():,} of those with both ends among the zones are the demand."
    )
    chosen = Table(records.frame[then & inside].copy(), records.source)
    return _demand(chosen, notes), start


def clock_start(hour: str | int) -> int:
    """In seconds since midnight, for trips that have no dates."""
    try:
        return parse_time(f"{hour}" + ":00" * str(hour).isdecimal())
    except ValueError:
        raise InputError(
            f"hour is {hour!r}; these trips have no dates, so write it as '08:00'."
        ) from None


def _start(records: Table, hour: str | int) -> pd.Timestamp:
    match = re.fullmatch(r"(?:(\d{4}-\d\d-\d\d)[T ]\s*)?(.*)", str(hour).strip(), re.DOTALL)
    assert match
    try:
        clock = pd.Timedelta(seconds=parse_time(match[2] + ":00" * match[2].isdecimal()))
        if match[1]:
            return pd.Timestamp(match[1]) + clock
    except ValueError:
        raise InputError(f"hour is {hour!r}; write it as '2019-04-01 08:00'.") from None
    shifted = (records.frame["departure"] - clock).dropna()
    dates = shifted[shifted.dt.hour == 0].dt.normalize().value_counts().index
    if len(dates) != 1:
        example = f", as in '{dates[0] + clock:%Y-%m-%d %H:%M}'" if len(dates) else ""
        raise InputError(
            f"{records.source} has trips in that hour on {len(dates)} dates. "
            f"Give an hour with its date{example}."
        )
    return dates[0] + clock


def _demand(records: Table, notes: list[str]) -> pd.DataFrame:
    if "travellers" not in records:
        notes.append("The records count no passengers, so each is one traveller.")
        records.frame["travellers"] = 1.0
    elif missing := sum(map(blank, records.frame["travellers"])):
        notes.append(f"Records with no count of passengers, taken as one traveller: {missing:,}.")
    records.find_decimal("travellers")
    records.numbers("travellers", optional=True)
    if records.problems:
        raise CaseError(records.problems, [])
    if empty := (records.frame["travellers"] == 0).sum():
        notes.append(f"Records of 0 passengers, which add nothing: {empty:,}.")
    trips = records.frame.fillna({"travellers": 1})
    return trips.groupby(ENDS, as_index=False)[["travellers"]].sum()
