"""Limits on total capacity, in a form that lets each period be planned by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyfrndp.case.capacity_limits import AT_LEAST, AT_MOST, LimitRow
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.support.sparse_matrices import matrix_of

# A total may miss its limit by this share, which is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Limits:
    """In each period, `matrix @ capacity <= bounds[period]`. Capacities may be rows of such.

    Capacity never falls, so an `at_most` also holds in all the periods before it. None of them
    `need_foresight`.
    """

    rows: Sequence[LimitRow]
    periods: int
    arcs: int

    @staticmethod
    def of(
        rows: Sequence[LimitRow], periods: int, initial: Floats, most: Floats, single_stage: bool
    ) -> "Limits":
        tightened = []
        for row in rows:
            amount = row.amount.clip(initial[row.arcs].sum(), most[row.arcs].sum())
            bound = (row.sign * amount)[:: -row.sign]
            bound = np.full(periods, bound.min()) if single_stage else np.minimum.accumulate(bound)
            tightened.append(row._replace(amount=row.sign * bound[:: -row.sign]))
        return Limits(tightened, periods, len(initial))

    def __len__(self) -> int:
        return len(self.rows)

    def from_period(self, period: int, standing: Floats, most: Floats) -> "Limits":
        rows = [row._replace(amount=row.amount[period:]) for row in self.rows]
        return Limits.of(rows, self.periods - period, standing, most, single_stage=False)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        row = np.arange(len(self)).repeat([len(own.arcs) for own in self.rows])
        arcs = np.concatenate([row[:0], *(own.arcs for own in self.rows)])
        return matrix_of(self.signs[row], (row, arcs), (len(self), self.arcs))

    @cached_property
    def signs(self) -> Floats:
        return np.array([row.sign for row in self.rows], float)

    @cached_property
    def bounds(self) -> Floats:
        """By (period, row)."""
        return np.reshape([row.amount for row in self.rows], (-1, self.periods)).T * self.signs

    @cached_property
    def capped_arcs(self) -> Flags:
        return (self.signs == AT_MOST) @ self.matrix > 0

    def capped(self, period: int, old: Floats, new: Floats) -> Floats:
        """As much of the way from `old` to `new` as each `at_most` allows."""
        new = new.copy()
        for row in (row for row in self.rows if row.sign == AT_MOST):
            before, added = old[..., row.arcs], (new - old)[..., row.arcs]
            room, total = (
                row.amount[period] - before.sum(-1, keepdims=True),
                added.sum(-1, keepdims=True),
            )
            over = total > np.maximum(room + _ROUNDING * row.amount[period], 0)
            share = room.clip(0) / np.where(over, total, 1)
            new[..., row.arcs] = np.where(over, before + share * added, new[..., row.arcs])
        return new

    def topped_up(self, period: int, capacity: Floats, most: Floats, price: Floats) -> Floats:
        """With what each `at_least` still lacks, where that is cheapest."""
        capacity = capacity.copy()
        for row in (row for row in self.rows if row.sign == AT_LEAST):
            arcs = row.arcs[price[row.arcs].argsort(kind="stable")]
            lacking = row.amount[period] - capacity[..., arcs].sum(-1, keepdims=True)
            lacking *= lacking > _ROUNDING * row.amount[period]
            room = (most[arcs] - capacity[..., arcs]).clip(0, lacking)
            capacity[..., arcs] += (lacking - room.cumsum(-1) + room).clip(0, room)
        return capacity

    def needed(self, period: int, old: Floats, new: Floats) -> Floats:
        """As little of the way from `old` to `new` as meets each `at_least`. `new` meets them."""
        least = np.broadcast_to(old, new.shape).copy()
        for row in (row for row in self.rows if row.sign == AT_LEAST):
            added = (new - least)[..., row.arcs]
            lacking = row.amount[period] - least[..., row.arcs].sum(-1, keepdims=True)
            total = added.sum(-1, keepdims=True)
            least[..., row.arcs] += added * (lacking / np.where(total > 0, total, 1)).clip(0, 1)
        return least
