"""The true values of a stage's convex terms.

Each stands in the LP as a hidden column that is at least the term. Minimising brings the two
together only where the outcome has weight, and a risk measure may give it none.
"""

from typing import NamedTuple

import numpy as np

from pyfrndp.models.custom.statement import StageStatement, size_of
from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Floats, Ints


class _Piece(NamedTuple):
    """Rows that each bound one hidden column. If it is the `first`, the columns start from it."""

    rows: Ints
    columns: Ints
    first: bool


class ConvexTerms:
    def __init__(self, stage: StageStatement, sub: Subproblem) -> None:
        self._sub, self._pieces = sub, list[_Piece]()
        flags = [variable.hidden for variable in stage.decisions for _ in variable.lower]
        hidden = len(sub.outgoing) + stage.outcomes.shape[1] + np.flatnonzero(flags)
        # A row's own hidden column is the one of positive weight. Inner terms' rows come first.
        entries, seen = sub.matrix[:, hidden].tocoo(), set[int]()
        own = np.full(len(sub.row_lower), -1)
        own[entries.row[entries.data > 0]] = hidden[entries.col[entries.data > 0]]
        ends = np.cumsum([size_of(rows.over) for rows in stage.constraints], dtype=np.intp)
        for rows in np.split(np.arange(len(own)), ends)[:-1]:
            if (column := int(own[rows[0]])) >= 0:
                self._pieces.append(_Piece(rows, own[rows], column not in seen))
                seen.add(column)

    def tightened(self, columns: Floats) -> Floats:
        """Solutions of the subproblem, as rows, with each hidden column at its term's value."""
        sub, columns = self._sub, columns.copy()
        for rows, own, first in self._pieces:
            held, columns[:, own] = columns[:, own], 0
            needed = sub.row_lower[rows] - self._activity(rows, columns)
            columns[:, own] = needed if first else np.maximum(held, needed)
            if powers := sub.powers:
                columns[:, powers.value] = np.abs(columns[:, powers.base]) ** powers.exponent
        return columns

    def _activity(self, rows: Ints, columns: Floats) -> Floats:
        sub = self._sub
        activity: Floats = sub.matrix[rows] @ columns.T
        if varying := sub.varying:
            own = np.isin(varying.row, rows)
            noises = columns[:, len(sub.outgoing) + varying.component[own]]
            products = varying.factor[own] * columns[:, varying.column[own]] * noises
            np.add.at(activity, varying.row[own] - rows[0], products.T)
        return activity.T
