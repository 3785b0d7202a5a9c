"""The iterations: reflected Halpern PDHG on 16 LPs that share a sparse matrix.

A trip's flows are projected onto its demand, and every other column onto its bounds.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyfrndp.engines.bus_days.kernels import kernel
from pyfrndp.engines.trees.design_steps import halpern_weights
from pyfrndp.engines.trees.timed.kernels import inner_kernel
from pyfrndp.engines.trees.timed.pdhg import DayVariable, price_rise
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import Indices, Lanes, Singles, any_above, get, maximum, minimum, put

# Dearer columns would overflow single precision. The bounds are worked out at their true costs.
_DEAREST = 1e20


class Columns(NamedTuple):
    """Their costs, and their entries: by column, its `first` in `row` and `value`."""

    cost: Singles
    first: Indices
    row: Indices
    value: Singles

    @staticmethod
    def of(cost: Floats, by_column: sparse.csr_array) -> "Columns":
        first, row = (part.astype(np.uint32) for part in (by_column.indptr, by_column.indices))
        costs = np.minimum(cost, _DEAREST).astype(np.float32)
        return Columns(costs, first, row, by_column.data.astype(np.float32))


class Travellers(NamedTuple):
    """By trip: its `first` path, its `demand`, and that demand's dual. `trial` is working space."""

    paths: Columns
    flow: DayVariable
    first: Indices
    demand: Singles
    price: Singles
    trial: Singles


class Others(NamedTuple):
    """The columns of vehicles and designs. Only the `live` ones move.

    They have further entries in `linking`, which each lane multiplies by its `scale` of demand.
    """

    columns: Columns
    linking: Columns
    scale: Singles
    value: DayVariable
    lower: Singles
    upper: Singles
    live: Indices


class Rows(NamedTuple):
    """Each is at most its `side`, or equal to it if the `least` of its dual is not 0.

    Only the `live` ones' duals move. `sums` is working space, and starts at 0.
    """

    dual: DayVariable
    side: Singles
    least: Singles
    live: Indices
    sums: Singles


@kernel
def iterate(travellers: Travellers, others: Others, rows: Rows, steps: int) -> None:
    """One round."""
    for step in range(steps):
        a, b, c = halpern_weights(step, steps)
        weights = np.float32(a), np.float32(b), np.float32(c)
        _move_travellers(travellers, rows, weights)
        _move_others(others, rows, weights)
        _move_duals(rows, weights)


Weights = tuple[np.float32, np.float32, np.float32]


@inner_kernel
def _move_travellers(travellers: Travellers, rows: Rows, weights: Weights) -> None:
    (a, b, c), (now, start, step), paths = weights, travellers.flow, travellers.paths
    trial, duals, sums = travellers.trial, rows.dual.now, rows.sums
    for trip in range(len(travellers.demand)):
        first, end = travellers.first[trip], travellers.first[trip + 1]
        price = get(travellers.price, trip)
        for path in range(first, end):
            cost = _priced(paths, path, duals, paths.cost[path] - price)
            put(trial, path - first, get(now, path) - get(step, path) * cost)
        rise = price_rise(trial, step, first, end, get(travellers.demand, trip))
        put(travellers.price, trip, price + rise)
        for path in range(first, end):
            old, new = get(now, path), maximum(get(trial, path - first) + get(step, path) * rise, 0)
            put(now, path, a * new + b * old + c * get(start, path))
            _add(paths, path, sums, new + new - old)


@inner_kernel
def _move_others(others: Others, rows: Rows, weights: Weights) -> None:
    (a, b, c), (now, start, step), (columns, linking) = weights, others.value, others[:2]
    scale, duals, sums = get(others.scale, 0), rows.dual.now, rows.sums
    for place in range(len(others.live)):
        column = others.live[place]
        cost = scale * _priced(linking, column, duals, scale * 0) + columns.cost[column]
        old = get(now, column)
        new = old - get(step, column) * _priced(columns, column, duals, cost)
        new = minimum(maximum(new, get(others.lower, column)), get(others.upper, column))
        put(now, column, a * new + b * old + c * get(start, column))
        _add(columns, column, sums, new + new - old)
        _add(linking, column, sums, (new + new - old) * scale)


@inner_kernel
def _move_duals(rows: Rows, weights: Weights) -> None:
    (a, b, c), (now, start, step) = weights, rows.dual
    for place in range(len(rows.live)):
        row = rows.live[place]
        old, excess = get(now, row), get(rows.sums, row) - get(rows.side, row)
        new = maximum(old + get(step, row) * excess, rows.least[row])
        put(now, row, a * new + b * old + c * get(start, row))
        put(rows.sums, row, 0)


@inner_kernel
def _priced(columns: Columns, column: int, duals: Singles, cost: Lanes) -> Lanes:
    for entry in range(columns.first[column], columns.first[column + 1]):
        cost += get(duals, columns.row[entry]) * columns.value[entry]
    return cost


@inner_kernel
def _add(columns: Columns, column: int, sums: Singles, amount: Lanes) -> None:
    if any_above(maximum(amount, 0 - amount), 0):
        for entry in range(columns.first[column], columns.first[column + 1]):
            row = columns.row[entry]
            put(sums, row, get(sums, row) + amount * columns.value[entry])
