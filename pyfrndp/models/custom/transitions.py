"""The chances of moving between regimes, from the builder's arguments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.custom.alignment import as_series, is_unlabelled, read_labels
from pyfrndp.models.custom.statement import Label
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError

_FORMS = (
    "transition takes the chance of each regime, such as {'wet': 0.4, 'dry': 0.6}, or such a row "
    "for each regime of the stage before: a mapping of mappings, a table or a matrix."
)


def read_transition(
    given: Any, before: list[Label], after: list[Label] | None = None
) -> tuple[list[Label], Floats]:
    """The regimes that are entered, and the chances by (regime before, regime entered).

    A stage with no regimes has no labels. Those `after` are known only where a cycle leads back.
    """
    try:
        chances, rows, columns = _table(given)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(_FORMS) from None
    count = chances.shape[1]
    labels = after or columns or (before if len(before) == count else [*range(count)])
    if rows is None and len(chances) == 1:
        chances = chances.repeat(len(before) or 1, axis=0)
    elif not before:
        if len(chances) > 1:
            raise InputError(
                f"transition has {len(chances)} rows, but no regimes come before this stage. "
                "Give just one row: the chance of starting in each regime."
            )
    else:
        chances = chances[_order("rows", rows, len(chances), before)]
    # A regime that is left out of a row of chances has none.
    if after and columns and set(columns) < set(after):
        chances = np.pad(chances, [(0, 0), (0, len(after) - count)])
        columns = columns + [label for label in after if label not in columns]
    chances = chances[:, _order("columns", columns, chances.shape[1], labels)]
    for number, row in enumerate(chances):
        if not ((row >= 0).all() and abs(row.sum() - 1) <= 1e-6):
            raise InputError(
                "In transition, the chances"
                + (f" after {before[number]!r}" if before else "")
                + f" are {row.tolist()}. Give numbers, 0 or more, that sum to 1."
            )
    return labels, chances / chances.sum(axis=1, keepdims=True)


def _table(given: Any) -> tuple[Floats, list[Label] | None, list[Label] | None]:
    """The chances as a matrix, and the labels of its rows and columns, where it has them."""
    rows = columns = None
    if isinstance(given, xr.DataArray):
        *rows_, columns = (given.indexes.get(dim) for dim in given.dims)
        rows = rows_[0] if rows_ else None
    elif isinstance(given, Mapping) and any(
        isinstance(r, Mapping | pd.Series) for r in given.values()
    ):
        by_row = [dict(row) for row in given.values()]
        rows, columns = list(given), list(dict.fromkeys(key for row in by_row for key in row))
        given = [[row.get(label, 0) for label in columns] for row in by_row]
    elif isinstance(given, pd.DataFrame):
        rows, columns = (None if is_unlabelled(axis) else axis for axis in given.axes)
    elif isinstance(given := as_series(given), pd.Series):
        columns = None if is_unlabelled(given.index) else given.index
    chances = np.array(given, float, ndmin=2)
    if chances.ndim > 2 or not chances.size or not np.ndim(given):
        raise ValueError
    rows, columns = (a if a is None else read_labels("transition", a) for a in (rows, columns))
    return chances, rows, columns


def _order(axis: str, own: list[Label] | None, count: int, labels: list[Label]) -> list[int]:
    if count != len(labels) or (own and set(own) != set(labels)):
        stage = "the stage before" if axis == "rows" else "the stage that is entered"
        raise InputError(
            f"transition has {f'the {axis} {own}' if own else f'{count} {axis}'}, and {stage} has "
            f"the regimes {labels}. Give it one for each."
        )
    return [own.index(label) for label in labels] if own else [*range(count)]
