"""A stage's subproblem, with cuts on what follows it, in the compiled simplex method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.compiled_sddp.multi_cut import Cuts
from pyfrndp.engines.compiled_sddp.outcomes import Points, Solutions, solve_outcomes
from pyfrndp.engines.compiled_sddp.simplex import SmallLP
from pyfrndp.lp.problem import Problem
from pyfrndp.program.measures import Exponential, Maximum, Measure
from pyfrndp.program.stages import OBJECTIVE, Powers, Subproblem, Varying
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.sparse_matrices import matrix_of

# The basis is dense, so with more rows than this HiGHS is the faster.
_MOST_ROWS = 400
# A term's outcomes are put in at most this many groups.
_MOST_GROUPS = 12


def is_small(sub: Subproblem) -> bool:
    return len(sub.row_lower) + _room(sub) <= _MOST_ROWS


def _room(sub: Subproblem) -> int:
    """At a vertex, at most one more cut than there are states binds, and two tangents a power."""
    return len(sub.outgoing) + 3 + 3 * len(sub.powers.base if sub.powers else ())


class Onward(NamedTuple):
    """An uncertain cost that follows a stage, and cuts under its outcomes.

    Its outcomes come in blocks, one for each regime. `slopes` and `heights` have an array for each.

    Attributes:
        slopes: By (outcome, cut, state). Where the outcomes share them, there is just one outcome.
        heights: By (outcome, cut), at the state 0.
        order: The outcomes, with like ones together.
    """

    slopes: Sequence[Floats]
    heights: Sequence[Floats]
    probabilities: Floats
    order: Ints


class Loaded(NamedTuple):
    """The cuts are measured in `unit`: their steepest slope, so that no entry is large."""

    cuts: Cuts
    unit: float


class SmallStage:
    """It keeps nothing between solves.

    The terms that follow the stage have these `counts` of outcomes, and cost at least `floor`
    after the `discount`.
    """

    def __init__(
        self,
        sub: Subproblem,
        outcomes: Floats,
        floor: float,
        counts: Sequence[int],
        discount: float = 1.0,
    ) -> None:
        self._sub, self._discount, states = sub, discount, len(sub.outgoing)
        self._given = np.split(sub.units[: states + outcomes.shape[1]], [states])
        typical = Problem.of(sub.at(np.abs(outcomes).max(axis=0)))
        typical.upper[: states + outcomes.shape[1]] = -np.inf
        self._row_units = typical.row_units()
        self._groups = [min(count, _MOST_GROUPS) for count in counts]
        self._lp = self._scaled(floor, sum(self._groups))

    def loaded(self, terms: Sequence[Onward], measure: Measure) -> Loaded:
        """With the cuts of up to two terms, each of which counts under this measure."""
        units, cost_unit = self._given[0], self._sub.cost_unit
        blocks = [block for term in terms for block in zip(term.slopes, term.heights, strict=True)]
        slopes = [np.concatenate(own) * (units / cost_unit) for own, _ in blocks]
        unit = max([1.0, *(np.abs(own).max(initial=0) for own in slopes)])
        ranges, cut, height = [np.empty((0, 3), np.intp)], 0, 0
        for own, heights in blocks:
            count, each = heights.shape
            steps = each * np.arange(count)
            firsts = cut + steps * (len(own) > 1)
            ranges.append(np.column_stack([firsts, np.full(count, each), height + steps]))
            cut, height = cut + len(own) * each, height + heights.size
        members, ends, within, chances = [np.empty(0, np.intp)], [[0]], [np.empty(0)], []
        for term, groups in zip(terms, self._groups, strict=True):
            count, done = len(term.order), ends[-1][-1]
            edges, ordered = np.arange(groups + 1) * count // groups, term.probabilities[term.order]
            chances.append(np.add.reduceat(ordered, edges[:-1]))
            within.append(ordered / chances[-1].repeat(np.diff(edges)))
            members.append(done + term.order)
            ends.append((done + edges[1:]).tolist())
        gamma = measure.gamma if isinstance(measure, Exponential) else 0.0
        cuts = Cuts(
            slopes=np.ascontiguousarray(np.vstack([np.empty((0, len(units))), *slopes]).T / unit),
            heights=np.concatenate([[], *(own.ravel() for _, own in blocks)]) / (cost_unit * unit),
            ranges=np.vstack(ranges),
            members=np.concatenate(members),
            ends=np.concatenate(ends, dtype=np.intp),
            probabilities=np.concatenate([*within, *chances]),
            split=len(chances[0]) if terms else 0,
            gamma=math.inf if isinstance(measure, Maximum) else float(gamma * cost_unit * unit),
        )
        return Loaded(cuts, unit)

    def solve(self, loaded: Loaded, points: Points, tolerance: float) -> Solutions:
        """The cuts' risk may be missed by `tolerance`, a cost."""
        (state_units, noise_units), units, unit = self._given, self._sub.units, self._sub.cost_unit
        scaled = points.states / state_units, points.noises / noise_units, points.rough
        points = Points._make(map(np.ascontiguousarray, scaled))
        worth = self._discount * loaded.unit
        found = solve_outcomes(self._lp, loaded.cuts, worth, points, tolerance / (unit * worth))
        return Solutions(
            found.bounds * unit,
            found.slopes * (unit / units[: found.slopes.shape[2]]),
            found.columns * units,
            found.duals * (unit / self._row_units),
            found.onward * (unit * loaded.unit),
        )

    def _scaled(self, floor: float, groups: int) -> SmallLP:
        sub, row_units, none = self._sub, self._row_units, np.empty(0, np.intp)
        row, column, component, factor = sub.varying or Varying(none, none, none, np.empty(0))
        own, entries = row != OBJECTIVE, sub.matrix.tocoo()
        # Entries that only the noise fills need places too.
        places = np.append(entries.row, row[own]), np.append(entries.col, column[own])
        values = np.append(entries.data, np.zeros(own.sum()))
        matrix = matrix_of(values, places, sub.matrix.shape)
        lengths, width = np.diff(matrix.indptr), len(sub.cost)
        rows = np.arange(len(lengths)).repeat(lengths)
        entry = np.searchsorted(rows * width + matrix.indices, row * width + column)
        factor = factor * sub.units[column] * self._given[1][component]
        room, each = _room(sub), max(len(sub.outgoing) + 1 + groups, 2)
        powers = sub.powers or Powers(none, none, np.empty(0))
        lower = np.r_[sub.lower / sub.units, floor / sub.cost_unit, [0] * groups]
        upper = np.r_[sub.upper / sub.units, [np.inf] * (1 + groups)]
        starts = np.append(matrix.indptr[:-1], matrix.nnz + each * np.arange(room))
        values = matrix.data * sub.units[matrix.indices] / row_units[rows]
        return SmallLP(
            cost=np.pad(sub.cost * sub.units / sub.cost_unit, (0, 1 + groups)),
            lower=np.r_[lower, sub.row_lower / row_units, [0] * room],
            upper=np.r_[upper, sub.row_upper / row_units, [np.inf] * room],
            start=starts.astype(np.intp),
            length=np.pad(lengths, (0, room)).astype(np.intp),
            column=np.pad(matrix.indices, (0, room * each)).astype(np.uint32),
            value=np.pad(values, (0, room * each)),
            own_rows=len(lengths),
            risk=width,
            outgoing=np.ascontiguousarray(sub.outgoing, np.intp),
            varied=np.where(own, entry, -1 - column).astype(np.intp),
            component=np.ascontiguousarray(component, np.intp),
            factor=factor / np.append(row_units, sub.cost_unit)[row],
            base=np.ascontiguousarray(powers.base, np.intp),
            power=np.ascontiguousarray(powers.value, np.intp),
            exponent=np.ascontiguousarray(powers.exponent, float),
            in_rows=np.isin(powers.value, matrix.indices),
        )
