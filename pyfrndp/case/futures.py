"""Named futures in a case's settings, and their own tables of demand."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from pydantic import BaseModel

from pyfrndp.support.errors import InputError
from pyfrndp.tables.table import Table

# What a future calls the case's own table.
OWN_DEMAND = "demand.csv"


def with_demands(settings: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    """The settings, with each table of demand that a future gives passed through `change`."""

    def changed(future: Any) -> Any:
        future = future.model_dump() if isinstance(future, BaseModel) else future
        if not isinstance(future, Mapping) or (given := future.get("demand")) is None:
            return future
        listed = isinstance(given, list | tuple)
        return {**future, "demand": list(map(change, given)) if listed else change(given)}

    if not isinstance(futures := settings.get("futures"), list | tuple):
        return dict(settings)
    return {**settings, "futures": list(map(changed, futures))}


def named_demands(
    settings: Mapping[str, Any], tables: dict[str, Table], read: Callable[[Any], Table]
) -> dict[str, Any]:
    """Add the futures' tables to `tables`, each once, and give them by the names that are saved."""

    def name(given: Any) -> str:
        table, known = read(given), [key for key in tables if key.startswith("demand")]
        same = (key for key in known if tables[key].frame.equals(table.frame))
        key = next(same, f"demand-{len(known) + 1}")
        tables.setdefault(key, table)
        return f"{key}.csv"

    return with_demands(settings, name)


def given_demand(given: object, own: Table) -> Table:
    """In Python, where there are no files."""
    if isinstance(given, pd.DataFrame):
        return Table(given, "a future's demand")
    if given != OWN_DEMAND:
        raise InputError(
            f"futures: demand has {given!r}; give a DataFrame, or {OWN_DEMAND!r} for the case's."
        )
    return own


def check_groups(own: Table, other: Table, independent: bool) -> None:
    """A day's shocks are by group, so every table must have the same ones."""
    first, second = (list(dict.fromkeys(table.frame.get("group", []))) for table in (own, other))
    if independent:
        other.problems.append(
            f"{other.source}: a future can't have its own demand under independent daily shocks; "
            "remove uncertainty.daily_shocks."
        )
    elif first != second:
        other.problems.append(
            f"{other.source} has the groups {second}; give those of {own.source} in order: {first}."
        )
