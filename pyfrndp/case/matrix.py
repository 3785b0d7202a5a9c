"""Demand as a matrix: a row for each origin, and a column for each destination."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from pyfrndp.tables.table import Table, blank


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
    cells = {
        f"{row}, column {destination}": (origin, destination, cell)
        for row, origin, amounts in zip(frame.index, origins, frame.to_numpy()[:, 1:], strict=True)
        for destination, cell in zip(destinations, amounts, strict=True)
        if not blank(cell)
    }
    trips = pd.DataFrame(list(cells.values()), list(cells), list(columns), dtype=object)
    return replace(matrix, frame=trips)
