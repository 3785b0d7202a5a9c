"""Bounds that can be derived from a subproblem's own numbers."""

import numpy as np

from pyfrndp.program.stages import Subproblem
from pyfrndp.support.arrays import Floats


def earlier_slopes(sub: Subproblem, noises: int, slopes: Floats) -> Floats:
    """`Stage.slopes` for the state that enters `sub`, from those for the state that leaves it.

    A change in a state is bounded if each row that it strains can be mended by a column that is in
    no other row and has endless room, such as a penalised slack. Other slopes are left infinite.
    """
    states, matrix = len(sub.outgoing), sub.matrix.tocsc()
    # By (direction, column): what moving a column up or down by one costs, now and later.
    moving = np.array([sub.cost, -sub.cost])
    moving[:, sub.outgoing] += slopes
    if sub.varying:
        moving[:, sub.varying.column] = np.inf
    moving[:, sub.integer] = np.inf
    if sub.powers:
        moving[:, [sub.powers.base, sub.powers.value]] = np.inf

    # By (direction, row): the least cost of moving the row's activity up or down by one.
    mending = np.full((2, len(sub.row_lower)), np.inf)
    alone = np.flatnonzero(np.diff(matrix.indptr) == 1)
    alone = alone[alone >= states + noises]
    for down, bounds in enumerate((sub.upper, sub.lower)):
        own = alone[np.isinf(bounds[alone])]
        rows, values = matrix.indices[matrix.indptr[own]], matrix.data[matrix.indptr[own]]
        np.minimum.at(mending, (down ^ (values < 0), rows), moving[down, own] / np.abs(values))
    # Nothing needs mending on a side where the row has no bound.
    mending[0, np.isinf(sub.row_lower)] = mending[1, np.isinf(sub.row_upper)] = 0

    result = moving[:, :states].copy()
    entries = matrix[:, :states].tocoo()
    for down in (0, 1):
        back = (1 - down) ^ (entries.data < 0)
        np.add.at(result[down], entries.col, mending[back, entries.row] * np.abs(entries.data))
    return np.maximum(result, 0)
