"""Values that the importer made up. Each stays marked, by its fingerprint, until it is changed."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.case.settings import Settings
from pyfrndp.case.static_settings import STATIC


def fingerprint(numbers: Any) -> str:
    """It survives a spreadsheet's rounding, and its sorting of rows."""
    distinct = {f"{number:.9g}" for number in np.unique(np.asarray(numbers, float))}
    return hashlib.sha256(" ".join(sorted(distinct)).encode()).hexdigest()[:8]


def marks(
    keys: Iterable[str], settings: Settings, tables: Mapping[str, pd.DataFrame]
) -> dict[str, str]:
    """Fingerprints, by keys such as `costs.early` and `links.expansion_cost`, of those given."""
    found: dict[str, str] = {}
    for key in keys:
        first, *rest = key.split(".")
        with suppress(AttributeError, KeyError, TypeError, ValueError):
            value = (
                tables[first][rest[0]]
                if first in tables
                else reduce(getattr, [first, *rest], settings)
            )
            found |= {} if value is None else {key: fingerprint(numbers_in(value))}
    return found


def numbers_in(value: Any) -> Any:
    """Of a setting, however it is nested."""
    if isinstance(value, dict | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return np.hstack([[], *map(numbers_in, parts)])
    return value


def notice(keys: Iterable[str], model: str) -> str:
    origin = "round figures" if model == STATIC else "the paper's for Manhattan"
    words = (
        f"These values are still the importer's placeholders, which are {origin}: "
        f"{', '.join(keys)}. Replace them with your own before you rely on a plan."
    )
    return words if keys else ""
