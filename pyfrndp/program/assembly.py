"""Putting a subproblem together from blocks of columns, rows and entries."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyfrndp.arrays import Floats, Ints
from pyfrndp.program.stages import Subproblem


class Assembly:
    """A subproblem being built. `incoming` and `noise` are its first columns."""

    def __init__(self, states: int, noises: int) -> None:
        self._columns: list[Floats] = [np.empty((3, 0))]
        self._rows: list[Floats] = [np.empty((2, 0))]
        self._entries: list[Floats] = [np.empty((3, 0))]
        self._charges: list[tuple[Ints, ArrayLike]] = []
        self.incoming = self.columns(states, lower=-np.inf)
        self.noise = self.columns(noises, lower=-np.inf)

    def columns(
        self,
        shape: int | tuple[int, ...],
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """Add an array of columns, and return their positions in that shape."""
        return _extend(self._columns, shape, cost, lower, upper)

    def rows(
        self, shape: int | tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Add an array of rows, and return their positions in that shape."""
        return _extend(self._rows, shape, lower, upper)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Add to the matrix. The three arguments broadcast together."""
        self._entries.append(np.reshape(np.broadcast_arrays(rows, columns, values), (3, -1)))

    def charge(self, columns: Ints, cost: ArrayLike) -> None:
        """Add to the cost of columns that exist already."""
        self._charges.append((columns, cost))

    def finish(self, outgoing: Ints) -> Subproblem:
        cost, lower, upper = np.hstack(self._columns)
        for charged, extra in self._charges:
            np.add.at(cost, charged, extra)
        row_lower, row_upper = np.hstack(self._rows)
        rows, columns, values = np.hstack(self._entries)
        where = (rows.astype(np.intp), columns.astype(np.intp))
        matrix = sparse.csr_array((values, where), shape=(len(row_lower), len(cost)))
        matrix.eliminate_zeros()
        return Subproblem(cost, lower, upper, matrix, row_lower, row_upper, outgoing)


def _extend(blocks: list[Floats], shape: int | tuple[int, ...], *fields: ArrayLike) -> Ints:
    first = sum(block.shape[1] for block in blocks)
    blocks.append(np.array([np.broadcast_to(field, shape).ravel() for field in fields], float))
    return np.arange(first, first + blocks[-1].shape[1]).reshape(shape)
