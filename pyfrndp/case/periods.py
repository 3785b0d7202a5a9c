"""Choosing among a case's periods, in all that is listed by period."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyfrndp.case.checks import BY_PERIOD
from pyfrndp.case.settings import PERIOD_KEYS, PLACE_KEYS

_SECTIONS, _ENTRIES = ("vehicle", "costs", "uncertainty", "brt"), ("futures", "limits")


def with_periods(values: dict[str, Any], chosen: Sequence[int]) -> dict[str, Any]:
    """The arguments of `Case`, with these of their periods, which count from 0."""

    def picked(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: own if key in PLACE_KEYS else picked(own) for key, own in value.items()}
        if not isinstance(value, tuple):
            return value
        # A list that is one short starts with period 2.
        short = values["periods"] - len(value)
        return tuple(value[period - short] for period in chosen[short:])

    changes = {key: picked(values[key]) for key in (*PERIOD_KEYS, *_SECTIONS) if key in values}
    changes |= {key: list(map(picked, values[key])) for key in _ENTRIES if key in values}
    changes |= {key: _columns(values[key], chosen) for key in ("nodes", "links")}
    return values | changes | {"periods": len(chosen)}


def _columns(table: pd.DataFrame, chosen: Sequence[int]) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name, cells in table.items():
        if match := BY_PERIOD.fullmatch(str(name)):
            places = (new for new, old in enumerate(chosen, 1) if old + 1 == int(match[2]))
            columns |= {f"{match[1]}_{new}": cells for new in places}
        else:
            columns[str(name)] = cells
    return pd.DataFrame(columns)
