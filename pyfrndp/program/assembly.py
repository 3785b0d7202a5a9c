"""Putting a subproblem together from blocks of columns, rows and entries."""

import numpy as np
from numpy.typing import ArrayLike

from pyfrndp.program.stages import OBJECTIVE, Powers, Subproblem, Varying
from pyfrndp.program.units import unit_of
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.sparse_matrices import matrix_of


class Assembly:
    """A subproblem being built. `incoming` and `noise` are its first columns."""

    def __init__(self, states: int = 0, noises: int = 0) -> None:
        self._columns: list[Floats] = [np.empty((5, 0))]
        self._rows: list[Floats] = [np.empty((2, 0))]
        self._entries: list[Floats] = [np.empty((3, 0))]
        self._varying: list[Floats] = [np.empty((4, 0))]
        self._charges: list[Floats] = [np.empty((2, 0))]
        self._units: list[Floats] = [np.empty((2, 0))]
        self._powers: list[Floats] = [np.empty((3, 0))]
        self.incoming = self.columns(states, lower=-np.inf)
        self.noise = self.columns(noises, lower=-np.inf)

    @staticmethod
    def with_more_states(sub: Subproblem, noises: int, count: int) -> tuple["Assembly", Ints]:
        """All of `sub`, with `count` further incoming states. Return it, and `sub`'s columns."""
        new = Assembly(len(sub.outgoing) + count, noises)
        fixed = np.append(new.incoming[: len(sub.outgoing)], new.noise)
        [columns], [rows] = new.copy(sub, fixed[None])
        new.charge(columns, sub.cost)
        if sub.varying:
            row, column, component, factor = sub.varying
            new.vary(np.append(rows, OBJECTIVE)[row], columns[column], component, factor)
        return new, columns

    def columns(
        self,
        shape: int | tuple[int, ...],
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        unit: ArrayLike = 1.0,
    ) -> Ints:
        """Add an array of columns, and return their positions in that shape."""
        return _extend(self._columns, shape, cost, lower, upper, integer, unit)

    def rows(
        self, shape: int | tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Add an array of rows, and return their positions in that shape."""
        return _extend(self._rows, shape, lower, upper)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Add to the matrix. The arguments broadcast together, as in the next three methods."""
        self._entries.append(_flat(rows, columns, values))

    def charge(self, columns: ArrayLike, cost: ArrayLike) -> None:
        """Add to the cost of columns that exist already."""
        self._charges.append(_flat(columns, cost))

    def set_units(self, columns: ArrayLike, units: ArrayLike) -> None:
        """Replace the units of columns that exist already."""
        self._units.append(_flat(columns, units))

    def vary(
        self, rows: ArrayLike, columns: ArrayLike, components: ArrayLike, factors: ArrayLike
    ) -> None:
        """Add multiples of noise components to the matrix, or to the cost."""
        self._varying.append(_flat(rows, columns, components, factors))

    def raise_to(self, bases: ArrayLike, values: ArrayLike, exponents: ArrayLike) -> None:
        """Keep the columns `values` at or above these powers of the columns `bases`."""
        self._powers.append(_flat(bases, values, exponents))

    def copy(self, sub: Subproblem, fixed: Ints) -> tuple[Ints, Ints]:
        """Add a copy of `sub`, at no cost, for each row of `fixed`.

        `fixed` holds the columns that serve as its incoming state and noise. Return each copy's
        columns and rows. Varying entries are left to the caller.
        """
        own = slice(fixed.shape[1], None)
        shape = (len(fixed), len(sub.cost[own]))
        added = self.columns(shape, 0, sub.lower[own], sub.upper[own], sub.integer[own])
        columns = np.hstack([fixed, added])
        self.set_units(columns, sub.units)
        rows = self.rows((len(fixed), len(sub.row_lower)), sub.row_lower, sub.row_upper)
        entries = sub.matrix.tocoo()
        self.put(rows[:, entries.row], columns[:, entries.col], entries.data)
        if sub.powers:
            base, value, exponent = sub.powers
            self.raise_to(columns[:, base], columns[:, value], exponent)
        return columns, rows

    def copy_at(self, sub: Subproblem, states: Ints, noise: Floats) -> tuple[Ints, Ints, Floats]:
        """Copies for one outcome, from the columns `states`: their columns, rows and cost."""
        sub = sub.at(noise)
        pinned = np.tile(self.columns(len(noise), 0, noise, noise), (len(states), 1))
        return *self.copy(sub, np.hstack([states, pinned])), sub.cost

    def finish(self, outgoing: Ints | None = None, cost_unit: float | None = None) -> Subproblem:
        """By default the state leaves as it came, and the cost unit is found from the costs."""
        cost, lower, upper, integer, units = np.hstack(self._columns)
        measured, sizes = np.hstack(self._units)
        units[measured.astype(np.intp)] = sizes
        charged, extra = np.hstack(self._charges)
        np.add.at(cost, charged.astype(np.intp), extra)
        row_lower, row_upper = np.hstack(self._rows)
        rows, columns, values = np.hstack(self._entries)
        where = (rows.astype(np.intp), columns.astype(np.intp))
        matrix = matrix_of(values, where, (len(row_lower), len(cost)))
        matrix.eliminate_zeros()
        *places, factors = np.hstack(self._varying)
        row, column, component = np.array(places, np.intp)
        varying = Varying(row, column, component, factors) if len(factors) else None
        outgoing = self.incoming if outgoing is None else outgoing
        by_column, unit = (cost, lower, upper, integer > 0), cost_unit or unit_of(cost * units)
        bases, raised, exponents = np.hstack(self._powers)
        powers = Powers(bases.astype(np.intp), raised.astype(np.intp), exponents)
        parts = *by_column, matrix, row_lower, row_upper, outgoing, varying, units, unit
        return Subproblem(*parts, powers if len(bases) else None)


def _flat(*fields: ArrayLike) -> Floats:
    return np.array([field.ravel() for field in np.broadcast_arrays(*fields)], float)


def _extend(blocks: list[Floats], shape: int | tuple[int, ...], *fields: ArrayLike) -> Ints:
    first = sum(block.shape[1] for block in blocks)
    blocks.append(_flat(*(np.broadcast_to(field, shape) for field in fields)))
    return np.arange(first, first + blocks[-1].shape[1]).reshape(shape)
