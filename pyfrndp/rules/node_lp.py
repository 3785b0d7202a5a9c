"""A node's LP, which takes cuts from the pools only as it needs them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyfrndp.arrays import Floats, Ints
from pyfrndp.lp import LinearProgram
from pyfrndp.program.chain import Chain, Node, Term
from pyfrndp.rules.cuts import best_cuts
from pyfrndp.rules.failures import explained


@dataclass(frozen=True)
class Decision:
    """A node's solution.

    Attributes:
        state: The outgoing state.
        cost: The stage's own cost.
        value: That cost plus the risk of what follows, as far as the LP's rows show it.
        cut: Meets `value` at this state and noise. It is valid only if no box was imposed.
        day, future: The pools' estimates, by outcome, of the node's two terms.
        box_price: What one more unit of the box's width would save, for each steered state.
    """

    state: Floats
    cost: float
    value: float
    cut: Floats
    day: Floats
    future: Floats
    box_price: Floats


class NodeLP:
    """Each term has a column for its risk, and one for each of its outcomes' costs.

    Two kinds of row are generated: a cut under one outcome's cost, and a weighting of the
    outcomes under the risk. Rows that have long been slack are dropped again.
    """

    def __init__(self, chain: Chain, node: Node) -> None:
        self._chain, self._node = chain, node
        self._sub = sub = node.own.stage.subproblem
        self._lp = LinearProgram(
            sub.cost, sub.lower, sub.upper, sub.matrix, sub.row_lower, sub.row_upper
        )
        self._width, self._first_row = len(sub.cost), len(sub.row_lower)
        self._terms: list[tuple[Term, int]] = []
        for term in filter(None, (node.day, node.future)):
            self._add_term(term)
        self._keys: list[Hashable] = []
        self._idle = np.empty(0, np.intp)
        self._room = 100 + 2 * (len(sub.outgoing) + self._width - len(sub.cost))

    def _add_term(self, term: Term) -> None:
        first, size = self._width, 1 + len(term.stage.outcomes)
        floor = np.full(size, self._chain.floors[term.pool])
        self._lp.add_columns(np.eye(1, size)[0], floor, np.full(size, np.inf))
        self._width += size
        self._terms.append((term, first))
        # No measure is below the mean, so this row always holds and is never dropped.
        mean = np.append(1, -term.stage.probabilities)
        self._add_rows([(first + np.arange(size), mean, 0.0)])
        self._first_row += 1

    def solve(
        self,
        pools: Sequence[Floats],
        state: Floats,
        noise: Floats,
        tolerance: float,
        box: tuple[Floats, Floats] | None = None,
    ) -> Decision:
        """Minimise cost plus risk over `pools`, to a relative `tolerance`.

        `box` bounds the leading outgoing states. Pass one to every solve of an instance, or none.
        """
        sub, point = self._sub, np.concatenate([state, noise])
        self._lp.set_bounds(np.arange(len(point)), point, point)
        steered = sub.outgoing[: len(box[0]) if box else 0]
        if box:
            self._lp.set_bounds(steered, *box)
        while True:
            with explained(self._node.own.stage, self._chain.state_names, state, noise):
                value = self._lp.solve()
            columns = self._lp.values()
            estimates = self._tighten(pools, columns, tolerance * abs(value))
            if estimates is not None:
                break
        reduced = self._lp.reduced_costs()
        self._drop_idle_rows()
        slopes = reduced[: len(point)]
        lower, upper = box or (np.empty(0), np.empty(0))
        outgoing = columns[sub.outgoing].clip(sub.lower[sub.outgoing], sub.upper[sub.outgoing])
        outgoing[: len(lower)] = outgoing[: len(lower)].clip(lower, upper)
        return Decision(
            state=outgoing,
            cost=float(sub.cost @ columns[: len(sub.cost)]),
            value=value,
            cut=np.append(value - slopes @ point, slopes),
            day=estimates[0] if self._node.day else np.empty(0),
            future=estimates[-1] if self._node.future else np.empty(0),
            box_price=reduced[steered],
        )

    def _tighten(
        self, pools: Sequence[Floats], columns: Floats, slack: float
    ) -> list[Floats] | None:
        """Add rows that `columns` violates. If none is needed, return each term's estimates."""
        outgoing = self._sub.outgoing
        rows: dict[Hashable, tuple[Ints, Floats, float]] = {}
        estimates, shortfall = [], 0.0
        for term, risk in self._terms:
            cuts, outcomes = pools[term.pool], term.stage.outcomes
            values, best = best_cuts(cuts, columns[outgoing], outcomes)
            estimates.append(values)
            weights, value = term.weights(values), term.value(values)
            shortfall += value - columns[risk]
            costs = risk + 1 + np.arange(len(values))
            split = cuts.shape[1] - outcomes.shape[1]
            for k in np.flatnonzero((values - columns[costs] > slack / 4) & (weights > 1e-12)):
                cut = cuts[best[k]]
                rows[costs[k], best[k]] = (
                    np.append(outgoing[: split - 1], costs[k]),
                    np.append(-cut[1:split], 1),
                    cut[0] + cut[split:] @ outcomes[k],
                )
            offset = weights @ values - value
            needed = weights @ np.maximum(columns[costs], values) - offset - columns[risk]
            if needed > slack / 4 and not np.array_equal(weights, term.stage.probabilities):
                row = (np.append(risk, costs), np.append(1, -weights), -float(offset))
                rows[risk, weights.round(9).tobytes()] = row
        # A row that the LP holds can still look violated, within the solver's own tolerance.
        for key in self._keys:
            rows.pop(key, None)
        if shortfall <= slack or not rows:
            return estimates
        self._add_rows(list(rows.values()))
        self._keys += rows
        self._idle = np.append(self._idle, np.zeros(len(rows), np.intp))
        return None

    def _add_rows(self, rows: list[tuple[Ints, Floats, float]]) -> None:
        columns, values, lower = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        packed = (np.concatenate(values), np.concatenate(columns), starts)
        entries = sparse.csr_array(packed, shape=(len(rows), self._width))
        entries.eliminate_zeros()
        self._lp.add_rows(entries, np.array(lower), np.full(len(rows), np.inf))

    def _drop_idle_rows(self) -> None:
        self._idle = np.where(self._lp.duals()[self._first_row :] == 0, self._idle + 1, 0)
        if len(self._keys) > self._room:
            stalest = np.argsort(-self._idle, kind="stable")[
                : len(self._keys) - self._room * 2 // 3
            ]
            dropped = np.sort(stalest[self._idle[stalest] > 0])
            self._lp.delete_rows(self._first_row + dropped)
            kept = np.delete(np.arange(len(self._keys)), dropped)
            self._keys, self._idle = [self._keys[row] for row in kept], self._idle[kept]
