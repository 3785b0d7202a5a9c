"""Columns that are at least a power of another, kept so by tangents.

Tangents lie under the power, so every bound and cut of the LP holds for the true problem too.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyfrndp.lp.continuous import Unbounded
from pyfrndp.lp.problem import Problem
from pyfrndp.lp.solution import Solution
from pyfrndp.program.stages import Powers
from pyfrndp.support.arrays import Floats, Ints

# A power is met once its column is within this share of it.
_CLOSE = 1e-8
# A tangent is at most this many times as far out as those before it, and so not too steep.
_STRIDE, _MOST_STRIDES, _MOST_ROUNDS = 4.0, 20, 200


class Tangents:
    """`add` takes rows that are at least their constants."""

    def __init__(
        self, powers: Powers, problem: Problem, add: Callable[[sparse.csr_array, Floats], None]
    ) -> None:
        self._powers, self._problem, self._add = powers, problem, add
        self._reach = problem.units[powers.base] / _STRIDE
        self._widen()

    def solve(self, solve: Callable[[], Solution]) -> Solution:
        """The solution has the true powers, and so its true cost."""
        base, value, exponent = self._powers
        last, strides = np.full(len(base), np.nan), 0
        for _ in range(_MOST_ROUNDS):
            try:
                solution = solve()
            except Unbounded:
                if (strides := strides + 1) > _MOST_STRIDES:
                    raise
                self._widen()
                continue
            at, held = solution.values[base], solution.values[value]
            true = np.abs(at) ** exponent
            # A row can look violated within the solver's tolerance, and then nothing moves.
            short = true - held > _CLOSE * (true + 0.01 * self._problem.units[value])
            near = at.clip(-_STRIDE * self._reach, _STRIDE * self._reach)
            at = np.where(np.abs(near) ** exponent > 1.001 * held, near, at)
            if not len(which := np.flatnonzero(short & (at != last))):
                break
            self._touch(which, at[which])
            last[which], self._reach = at[which], np.maximum(self._reach, np.abs(at) * short)
        else:
            solution = solve()
        values = solution.values.copy()
        values[value] = np.abs(values[base]) ** exponent
        return replace(solution, values=values, cost=float(self._problem.cost @ values))

    def _widen(self) -> None:
        self._reach = _STRIDE * self._reach
        both = np.tile(np.arange(len(self._reach)), 2)
        self._touch(both, np.append(self._reach, -self._reach))

    def _touch(self, which: Ints, at: Floats) -> None:
        base, value, exponent = (part[which] for part in self._powers)
        slopes = np.sign(at) * exponent * np.abs(at) ** (exponent - 1)
        entries = np.column_stack([np.ones(len(at)), -slopes]).ravel()
        columns, starts = np.column_stack([value, base]).ravel(), 2 * np.arange(len(at) + 1)
        rows = sparse.csr_array((entries, columns, starts), (len(at), len(self._problem.cost)))
        self._add(rows, np.abs(at) ** exponent - slopes * at)
