"""Demand as a matrix: a row for each origin, and a column for each destination."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyfrndp.support.arrays import Flags
from pyfrndp.tables.table import Table, blank, each, floats


def is_matrix(table: Table, zones: Collection[str], amount: str) -> bool:
    """`amount` is the heading of the travellers, in a table with a row for each trip."""
    headings = table.frame.columns[1:]
    return amount not in table and 2 * headings.isin(list(zones)).sum() > len(headings)


def listed(matrix: Table, columns: tuple[str, str, str]) -> Table:
    """A row of origin, destination and travellers for each cell that is not empty."""
    frame, source = matrix.frame, matrix.source
    origins, destinations = frame.iloc[:, 0].map(lambda cell: str(cell).strip()), frame.columns[1:]
    for kind, names in (("rows", pd.Index(origins)), ("columns", destinations)):
        for twice in names[names.duplicated()]:
            matrix.problems.append(f"{source}: two {kind} are named {twice}; remove one.")
    amounts = frame.to_numpy()[:, 1:]
    flat = pd.Series(amounts.ravel(), dtype=object)
    filled = np.ones(len(flat), bool) if floats(flat) is not None else ~each(flat, blank, bool)
    filled = filled.reshape(amounts.shape)
    trips = cells(
        amounts, filled, frame.index, destinations, origins.to_numpy(), destinations.to_numpy()
    )
    return replace(matrix, frame=trips.set_axis(list(columns), axis=1))


def cells(
    amounts: NDArray[Any],
    chosen: Flags,
    rows: Any,
    columns: Any,
    origins: NDArray[Any],
    destinations: NDArray[Any],
) -> pd.DataFrame:
    """The `chosen` cells, labelled by the `rows` and `columns` that messages give."""
    row, column = np.nonzero(chosen)
    codes, levels = zip(*(pd.factorize(pd.Index(own)) for own in (rows, columns)), strict=True)
    labels = pd.MultiIndex(levels, [codes[0][row], codes[1][column]], verify_integrity=False)
    ends = {
        "origin": origins.astype(object)[row],
        "destination": destinations.astype(object)[column],
    }
    return pd.DataFrame(ends | {"trips": amounts[row, column]}, labels)
