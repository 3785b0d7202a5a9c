"""Finding the units of a user's model from its own numbers.

This is Curtis and Reid's scaling, made robust. Each entry `a` of the matrix asks that
`row unit = |a| * column unit`. Noise, initial states and right-hand sides that force something to
happen ask for units of their own size. A limit, such as a bound or a big-M, asks only that a unit
be no larger, since 1e15 often stands for no limit. The logarithms are fitted by least absolute
deviations, so that one odd number can't sway them. If a variable or row is rescaled, its unit
changes by just that factor, to the nearest power of two.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from pyfrndp.models.custom.compiling import Compiled
from pyfrndp.program.gap import ROUNDING
from pyfrndp.program.stages import Subproblem
from pyfrndp.program.units import power_of_two, unit_of
from pyfrndp.support.arrays import Floats, Ints

_ROUNDS = 12
# Deviations of fewer binary digits than this are fitted by least squares.
_CLOSE = 2.0
# A power's base lies at an offset if it varies by less than this share of its unit.
_OFFSET = 1 / 16
# On a mere hint, the unit of a power shrinks to no less than this share.
_HINT = 1e-8


def with_units(stages: Sequence[Compiled], start: Floats, limits: Floats) -> list[Compiled]:
    """`limits` has rows of the states' lower bounds, upper bounds and integrality."""
    fit = _Fit()
    states = fit.quantities(len(start))
    fit.size(states, start, limit=False)
    fit.size(states, np.abs(limits[:2]).max(axis=0), limit=True)
    added = [_add_stage(fit, stage, states, limits[2] > 0) for stage in stages]
    found = fit.solve()

    units = [np.where(known > 0, known, found[columns]) for columns, known in added]
    for own, stage in zip(units, stages, strict=True):
        if powers := stage.sub.powers:
            own[powers.base] = _within_spread(stage, own, limits)
            own[powers.value] = own[powers.base] ** powers.exponent
    costs = [np.abs(largest(stage).cost) * u for stage, u in zip(stages, units, strict=True)]
    usual = [cost[ordinary_columns(stage)] for stage, cost in zip(stages, costs, strict=True)]
    cost_unit = unit_of(np.concatenate(usual), unit_of(np.concatenate(costs)))
    return [
        replace(stage, sub=replace(stage.sub, units=own, cost_unit=cost_unit))
        for stage, own in zip(stages, units, strict=True)
    ]


def _within_spread(stage: Compiled, units: Floats, limits: Floats) -> Floats:
    """The units of a stage's powers' bases, but none far above what its base varies by.

    A deviation from a large level is small, and a power would magnify the error of that level's
    unit. Where a base has an unbounded variable, its noise is the only hint of its size.
    """
    sub, states = largest(stage), len(stage.sub.outgoing)
    assert sub.powers
    base, spans = sub.powers.base, sub.upper - sub.lower
    spans[:states], noise = limits[1] - limits[0], states + np.arange(stage.outcomes.shape[1])
    spans[noise], spans[base] = np.ptp(stage.outcomes, axis=0), 0
    rows = sparse.csr_array(sub.matrix[:, base].T @ sub.matrix)
    bounded, of_noise = rows @ np.isinf(spans) == 0, rows[:, noise] @ spans[noise]
    spread = rows @ np.where(np.isinf(spans), 0, spans)
    hinted = np.maximum(of_noise, units[base] * _HINT ** (1 / sub.powers.exponent)) * (of_noise > 0)
    spread = np.where(bounded & (spread < _OFFSET * units[base]), spread, hinted)
    small = (spread > 0) & (spread < _OFFSET * units[base])
    return np.where(small, power_of_two(np.where(small, spread, 1)), units[base])


def negligible_cost(stages: Sequence[Compiled]) -> float:
    """See `Program.negligible`. A power's rounding is that power of its base's."""
    if not any(stage.sub.powers for stage in stages):
        return np.inf
    linear, curved = [np.empty(0)], list[float]()
    for stage in stages:
        sub, columns = largest(stage), ordinary_columns(stage)
        sizes = sub.cost * sub.units
        if powers := sub.powers:
            columns = np.setdiff1d(columns, powers.value)
            curved += [size for size in sizes[powers.value] * ROUNDING**powers.exponent if size]
        linear.append(sizes[columns])
    if not curved:
        return np.inf
    return max(ROUNDING * unit_of(np.concatenate(linear), 0), min(curved))


def largest(stage: Compiled) -> Subproblem:
    """With every cost and entry at the largest magnitude that the noise can give it."""
    sub = stage.sub
    varying = sub.varying and sub.varying._replace(factor=np.abs(sub.varying.factor))
    sub = replace(sub, cost=np.abs(sub.cost), matrix=abs(sub.matrix), varying=varying)
    return sub.at(np.abs(stage.outcomes).max(axis=0))


def ordinary_columns(stage: Compiled) -> Ints:
    """The states and decisions, without the noise, the penalties and the constant."""
    sub, states = stage.sub, len(stage.sub.outgoing)
    changed = sub.outgoing[sub.outgoing >= states]
    end = len(sub.cost) - 1 - len(changed) - len(stage.slacks)
    return np.r_[:states, states + stage.outcomes.shape[1] : end, changed]


def _add_stage(
    fit: "_Fit", stage: Compiled, states: Ints, whole_states: np.ndarray
) -> tuple[Ints, Floats]:
    """Return each column's quantity in the fit, and its unit where that is known without it."""
    sub = largest(stage)
    columns, rows = fit.quantities(len(sub.cost)), fit.quantities(len(sub.row_lower))
    columns[: len(states)] = columns[sub.outgoing] = states
    whole = sub.integer.copy()
    whole[: len(states)] = whole_states
    known, noise = whole.astype(float), np.abs(stage.outcomes).max(axis=0)
    given = len(states) + np.arange(len(noise))
    known[given], known[-1] = power_of_two(np.where(noise, noise, 1)), 1

    entries = sub.matrix.tocoo()
    row, column, size = rows[entries.row], entries.col, entries.data
    free, noisy = known[column] == 0, np.isin(column, given[noise > 0])
    fit.link(row[free], columns[column[free]], size[free])
    fit.size(row[noisy], (size * known[column])[noisy], limit=False)
    steps = np.bincount(entries.row, size * whole[column], len(rows)).astype(float)
    fit.size(rows, steps, limit=True)
    sides = np.where(np.isfinite(sub.row_lower), sub.row_lower, sub.row_upper)
    forcing = (sub.row_lower > 0) | (sub.row_upper < 0)
    fit.size(rows[forcing], sides[forcing], limit=False)
    fit.size(rows[~forcing], sides[~forcing], limit=True)
    fit.size(columns[known == 0], np.maximum(-sub.lower, sub.upper)[known == 0], limit=True)
    return columns, known


class _Fit:
    """Units for numbered quantities, from the ratios and the sizes that they are asked to have."""

    def __init__(self) -> None:
        self._count = 0
        self._links: list[Floats] = [np.empty((3, 0))]
        self._sizes: list[Floats] = [np.empty((3, 0))]

    def quantities(self, count: int) -> Ints:
        self._count += count
        return np.arange(self._count - count, self._count)

    def link(self, rows: Ints, columns: Ints, ratios: Floats) -> None:
        real = ratios > 0
        self._links.append(np.array([rows[real], columns[real], np.log2(ratios[real])]))

    def size(self, quantities: Ints, sizes: Floats, *, limit: bool) -> None:
        real = np.isfinite(sizes) & (sizes != 0)
        logs = np.log2(np.abs(sizes[real]))
        self._sizes.append(np.array([quantities[real], np.full(len(logs), limit), logs]))

    def solve(self) -> Floats:
        """By iteratively reweighted least squares."""
        (*ends, ratios), (sized, limit, sizes) = np.hstack(self._links), np.hstack(self._sizes)
        rows, columns, sized = (np.array(part, np.intp) for part in (*ends, sized))
        each = sparse.eye_array(self._count, format="csr")
        links = each[rows] - each[columns]
        equations, wanted = sparse.vstack([links, each[sized]]).tocsr(), np.append(ratios, sizes)
        # However many limits there are, together they pull upward less than one size does.
        _, part = connected_components(links.T @ links, directed=False)
        upward = np.where(limit, 0.1 / np.bincount(part[sized])[part[sized]], 1)

        logs, weights = np.zeros(self._count), np.append(np.ones(len(ratios)), upward)
        for _ in range(_ROUNDS):
            weighted = equations.T @ sparse.diags_array(weights)
            normal = sparse.csr_array(weighted @ equations)
            diagonal = sparse.diags_array(1 / np.maximum(normal.diagonal(), 1e-30))
            logs, _ = cg(normal, weighted @ wanted, logs, rtol=1e-9, maxiter=500, M=diagonal)
            errors = equations @ logs - wanted
            pull = np.append(np.ones(len(ratios)), np.where(errors[len(ratios) :] > 0, 2, upward))
            earlier, weights = weights, pull / np.maximum(np.abs(errors) / _CLOSE, 1)
            if np.allclose(earlier, weights, rtol=0.1, atol=0):
                break
        return np.exp2(logs.round())
