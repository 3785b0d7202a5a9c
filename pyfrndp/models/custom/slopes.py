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

    # By (direction, row): the least cost of moving the row's activity up or down by one.
    mending = np.full((2, len(sub.row_lower)), np.inf)
    for column in np.flatnonzero(np.diff(matrix.indptr) == 1):
        row, entry = matrix.indices[matrix.indptr[column]], matrix.data[matrix.indptr[column]]
        for down, bound in enumerate((sub.upper[column], sub.lower[column])):
            if column >= states + noises and np.isinf(bound):
                way = down ^ int(entry < 0)
                mending[way, row] = min(mending[way, row], moving[down, column] / abs(entry))
    # Nothing needs mending on a side where the row has no bound.
    mending[0, np.isinf(sub.row_lower)] = mending[1, np.isinf(sub.row_upper)] = 0

    result = moving[:, :states].copy()
    entries = matrix[:, :states].tocoo()
    for down in (0, 1):
        back = (1 - down) ^ (entries.data < 0)
        np.add.at(result[down], entries.col, mending[back, entries.row] * np.abs(entries.data))
    return np.maximum(result, 0)
