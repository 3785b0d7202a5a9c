"""A stage's subproblem, with cuts on what follows it, in the compiled simplex method."""

import numpy as np
from scipy import sparse

from pyfrndp.lp.problem import Problem
from pyfrndp.lp.simplex import SmallLP, Solutions, solve_outcomes
from pyfrndp.program.stages import OBJECTIVE, Powers, Subproblem, Varying
from pyfrndp.support.arrays import Floats

# The basis is dense, so with more rows than this HiGHS is the faster.
_MOST_ROWS = 400


def is_small(sub: Subproblem) -> bool:
    return len(sub.row_lower) + _room(sub) <= _MOST_ROWS


def _room(sub: Subproblem) -> int:
    """At a vertex, at most one more cut than there are states binds, and two tangents a power."""
    return len(sub.outgoing) + 3 + 3 * len(sub.powers.base if sub.powers else ())


class SmallStage:
    """Nothing that follows the stage costs less than `floor`. It keeps nothing between solves."""

    def __init__(self, sub: Subproblem, outcomes: Floats, floor: float) -> None:
        self._units, self._cost_unit, states = sub.units, sub.cost_unit, len(sub.outgoing)
        self._given = np.split(sub.units[: states + outcomes.shape[1]], [states])
        typical = Problem.of(sub.at(np.abs(outcomes).max(axis=0)))
        typical.upper[: states + outcomes.shape[1]] = -np.inf
        self._row_units = row_units = typical.row_units()
        none = np.empty(0, np.intp)
        row, column, component, factor = sub.varying or Varying(none, none, none, np.empty(0))
        own, entries = row != OBJECTIVE, sub.matrix.tocoo()
        # Entries that only the noise fills need places too.
        places = np.append(entries.row, row[own]), np.append(entries.col, column[own])
        values = np.append(entries.data, np.zeros(own.sum()))
        matrix = sparse.csr_array((values, places), sub.matrix.shape)
        lengths, width = np.diff(matrix.indptr), len(sub.cost)
        rows = np.arange(len(lengths)).repeat(lengths)
        entry = np.searchsorted(rows * width + matrix.indices, row * width + column)
        factor = factor * sub.units[column] * self._given[1][component]
        room, each = _room(sub), max(states + 1, 2)
        powers = sub.powers or Powers(none, none, np.empty(0))
        self._lp = SmallLP(
            cost=np.append(sub.cost * sub.units / sub.cost_unit, 1),
            lower=np.r_[
                sub.lower / sub.units, floor / sub.cost_unit, sub.row_lower / row_units, [0] * room
            ],
            upper=np.r_[sub.upper / sub.units, np.inf, sub.row_upper / row_units, [np.inf] * room],
            start=np.append(matrix.indptr[:-1], matrix.nnz + each * np.arange(room)).astype(
                np.intp
            ),
            length=np.pad(lengths, (0, room)).astype(np.intp),
            column=np.pad(matrix.indices, (0, room * each)).astype(np.uint32),
            value=np.pad(
                matrix.data * sub.units[matrix.indices] / row_units[rows], (0, room * each)
            ),
            own_rows=len(lengths),
            outgoing=np.ascontiguousarray(sub.outgoing, np.intp),
            varied=np.where(own, entry, -1 - column).astype(np.intp),
            component=np.ascontiguousarray(component, np.intp),
            factor=factor / np.append(row_units, sub.cost_unit)[row],
            base=np.ascontiguousarray(powers.base, np.intp),
            power=np.ascontiguousarray(powers.value, np.intp),
            exponent=np.ascontiguousarray(powers.exponent, float),
        )

    def scaled(self, cuts: Floats) -> Floats:
        """Rows of [constant, slopes], as `solve` takes them."""
        return np.ascontiguousarray((cuts * np.append(1, self._given[0]) / self._cost_unit).T)

    def solve(self, cuts: Floats, states: Floats, noises: Floats) -> Solutions:
        """`noises` are by (state, outcome)."""
        (state_units, noise_units), unit = self._given, self._cost_unit
        points = map(np.ascontiguousarray, (states / state_units, noises / noise_units))
        found = solve_outcomes(self._lp, cuts, *points)
        return Solutions(
            found.bounds * unit,
            found.slopes * (unit / self._units[: found.slopes.shape[2]]),
            found.states * state_units,
            found.onward * unit,
            found.columns * self._units,
            found.duals * (unit / self._row_units),
        )
