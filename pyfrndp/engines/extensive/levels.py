"""The parts of the deterministic equivalent: each stage's copies, and the risk between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyfrndp.lp import LinearProgram
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.nodes import ChanceNode, Term
from pyfrndp.support.arrays import Floats, Ints

# A copy with less than this share of its chance in the objective has no duals.
_WEIGHTLESS = 1e-9


class Level:
    """One stage's copies, in order of (parent, outcome).

    Under the mean each copy's cost goes into the objective. Otherwise each has a `value` column
    over its cost and its children's risk, and each parent a `risk` column over those values.
    """

    def __init__(self, lp: Assembly, term: Term, parents: Ints, chances: Floats) -> None:
        self.term, self.sub = term, term.stage.subproblem
        self.fixed = len(self.sub.outgoing) + term.stage.outcomes.shape[1]
        copies = [lp.copy_at(self.sub, parents, noise) for noise in term.stage.outcomes]
        columns, rows, costs = zip(*copies, strict=True)
        self.columns, self.rows = np.stack(columns, 1), np.stack(rows, 1)
        self.cost, self.chances = np.array(costs), np.outer(chances, term.stage.probabilities)
        self.covered = np.empty(0, np.intp)
        self.states = self.columns[..., self.sub.outgoing].reshape(
            self.columns[..., 0].size, len(self.sub.outgoing)
        )

    def add_values(self, lp: Assembly) -> None:
        """`covered` are the rows that define them, for the children's risk to join."""
        shape = self.columns.shape[:2]
        self.value = lp.columns(shape, lower=-np.inf, unit=self.sub.cost_unit)
        self.covered = lp.rows(shape, lower=0)
        lp.put(self.covered, self.value)
        lp.put(self.covered[..., None], self.columns, -self.cost)

    def duals(self, duals: Floats) -> Floats:
        """By copy: its rows' duals over its weight in the objective, or NaN if it has none."""
        if not len(duals):
            return np.empty((self.chances.size, 0))
        weights = (duals[self.covered] if self.covered.size else self.chances).reshape(-1, 1)
        own = duals[self.rows].reshape(len(weights), self.rows.shape[2])
        return own / np.where(weights > _WEIGHTLESS * self.chances.reshape(-1, 1), weights, np.nan)


class Fork:
    """A chance node, after each copy of the level `above` it or at the root.

    `spans` say, for each of its terms, which of that level's parents these are.
    """

    def __init__(self, chance: ChanceNode, above: Level | None, spans: list[slice]) -> None:
        self.chance, self.above, self._spans = chance, above, spans

    def joint(self, by_level: Sequence[NDArray[Any]] | Mapping[int, NDArray[Any]]) -> NDArray[Any]:
        """By (copy, outcome), from each level's array by (parent, outcome)."""
        pairs = zip(self.chance.terms, self._spans, strict=True)
        return np.hstack([by_level[term.pool][span] for term, span in pairs])

    def add_risk(self, lp: Assembly, levels: Sequence[Level]) -> None:
        self._value = self.joint([level.value for level in levels])
        self._risk = lp.columns(len(self._value), lower=-np.inf, unit=levels[0].sub.cost_unit)
        mean = lp.rows(len(self._value), lower=0)
        lp.put(mean, self._risk)
        lp.put(mean[:, None], self._value, -self.chance.probabilities)
        if self.above:
            lp.put(self.above.covered.ravel(), self._risk, -1)
        else:
            lp.charge(self._risk, 1)

    def add_tangents(self, lp: LinearProgram, values: Mapping[int, Floats]) -> None:
        measure, chances = self.chance.measure, self.chance.probabilities
        tangents = (measure.tangent(outcomes, chances) for outcomes in self.joint(values))
        weights, offsets = map(np.array, zip(*tangents, strict=True))
        columns = np.column_stack([self._risk, self._value])
        coefficients = np.column_stack([np.ones(len(offsets)), -weights])
        starts = np.arange(0, columns.size + 1, columns.shape[1])
        entries = sparse.csr_array((coefficients.ravel(), columns.ravel(), starts))
        lp.add_rows(entries, -offsets, np.full(len(offsets), np.inf))
