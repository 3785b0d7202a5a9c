"""A node's LP, which takes cuts from the pools only as it needs them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyfrndp.lp import Solution
from pyfrndp.program.nodes import ChanceNode, Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.stages import NEVER
from pyfrndp.rules.cuts import Proof, best_cuts
from pyfrndp.rules.stage_lp import Choice, StageLP
from pyfrndp.support.arrays import Floats, Ints

_PRELOADED = 100
# A generated row is known by the column that it bounds, and by its cut or its weights.
_RowKey = tuple[int, int | bytes]
_Row = tuple[Ints, Floats, float]


@dataclass(frozen=True)
class Decision(Choice):
    """A node's solution.

    Attributes:
        value: At most the stage's cost plus the risk of what follows.
        day, future: The pools' estimates of those two costs, by outcome and undiscounted.
    """

    value: float
    day: Floats
    future: Floats


class NodeLP:
    """Each chance node ahead has a column for its risk, and one for each of its outcomes' costs.

    Two kinds of row are generated: a cut under one outcome's cost, and a weighting of the
    outcomes under the risk. Rows that have long been slack are dropped again.
    """

    def __init__(
        self, graph: PolicyGraph, node: Node, *, relaxed: bool = False, domain: Floats | None = None
    ) -> None:
        self._graph, self._node = graph, node
        self._lp = StageLP(node.own.stage, graph.state_names, relaxed=relaxed, domain=domain)
        self._outgoing = node.own.stage.subproblem.outgoing
        self._first_row, self._width = self._lp.shape
        self._room = 100 + 2 * len(self._outgoing)
        # The column of each chance node's risk, and that of each term's first outcome.
        self._risks: list[tuple[ChanceNode, int]] = []
        self._terms: list[tuple[Term, int]] = []
        for chance in node.ahead:
            self._add_risk(chance)
        self._keys: list[_RowKey] = []
        self._idle = np.empty(0, np.intp)

    def _add_risk(self, chance: ChanceNode) -> None:
        first, size = self._width, 1 + len(chance.probabilities)
        lower, units = np.full(size, -np.inf), np.full(size, self._graph.cost_unit)
        for term, span in chance.spans:
            lower[1:][span] = self._graph.floors[term.pool]
            self._terms.append((term, first + 1 + span.start))
        cost = chance.discount * np.eye(1, size)[0]
        self._lp.add_columns(cost, lower, np.full(size, np.inf), units)
        self._width += size
        self._room += 2 * size
        self._risks.append((chance, first))
        # No measure is below the mean, so this row always holds and is never dropped.
        mean = np.append(1, -chance.probabilities)
        self._add_rows([(first + np.arange(size), mean, 0.0)])
        self._first_row += 1

    def loaded(self, pools: Sequence[Floats]) -> "NodeLP":
        """With the pools' newest cuts in place at once, which saves a MIP many solves."""
        rows: dict[_RowKey, _Row] = {}
        for term, first in self._terms:
            cuts, codes = pools[term.pool], term.stage.codes
            heights = cuts[:, cuts.shape[1] - codes.shape[1] :] @ codes.T
            for cut, k in np.argwhere(heights > NEVER / 2)[-_PRELOADED:].tolist():
                rows[first + k, cut] = self._cut_row(cuts[cut], codes[k], first + k)
        self._generate(rows)
        return self

    def solve(
        self,
        pools: Sequence[Floats],
        state: Floats,
        noise: Floats,
        tolerance: float,
        box: tuple[Floats, Floats] | None = None,
        *,
        slack: float = 0.0,
    ) -> Decision:
        """Minimise cost plus risk over `pools`, to a relative `tolerance` or to the cost `slack`.

        `box` bounds the leading outgoing states. Pass one to every solve of an instance, or none.
        """
        self._drop_idle_rows()
        self._lp.fix(state, noise, box)
        solution, estimates = self._optimise(pools, tolerance, slack)
        if not self._lp.integer:
            self._idle = np.where(solution.duals[self._first_row :] == 0, self._idle + 1, 0)
        return Decision(
            **vars(self._lp.choice()),
            value=solution.bound,
            day=estimates[0] if self._node.day else np.empty(0),
            future=estimates[-1] if self._node.future else np.empty(0),
        )

    def solve_priced(
        self, pools: Sequence[Floats], prices: Floats, noise: Floats, tolerance: float
    ) -> tuple[float, Floats]:
        """With the incoming state free in its domain: the value, and the state chosen."""
        self._lp.release(prices, noise)
        solution, _ = self._optimise(pools, tolerance)
        return solution.bound, solution.values[: len(prices)]

    def _optimise(
        self, pools: Sequence[Floats], tolerance: float, slack: float = 0.0
    ) -> tuple[Solution, list[Floats]]:
        while True:
            solution = self._lp.solve()
            enough = max(tolerance * abs(solution.bound), slack)
            estimates = self._tighten(pools, solution.values, enough)
            if estimates is not None:
                return solution, estimates

    def proof(self) -> Proof:
        """The duals of the last solve, which must have been of an LP."""
        duals = self._lp.solution.duals[self._first_row :]
        support = [
            (column, cut, dual)
            for (column, cut), dual in zip(self._keys, duals, strict=True)
            if isinstance(cut, int) and dual
        ]
        rows, by_pool = np.reshape(support, (-1, 3)), {}
        for chance, risk in self._risks:
            own = (rows[:, 0] > risk) & (rows[:, 0] <= risk + len(chance.probabilities))
            role = "future" if chance is self._node.future else "day"
            by_pool[role] = rows[own] - [risk + 1, 0, 0]
        solution, priced = self._lp.solution, self._node.own.stage.priced_rows
        return Proof(
            np.append(solution.reduced_costs[self._outgoing], solution.duals[:priced]), **by_pool
        )

    def cut(self) -> Floats:
        """The cut from the last solve. It is valid only if that was of an LP with no box."""
        return self._lp.cut()

    def slopes(self) -> Floats:
        """That cut's, on the state and then the noise."""
        return self._lp.slopes()

    def _tighten(
        self, pools: Sequence[Floats], columns: Floats, slack: float
    ) -> list[Floats] | None:
        """Add rows that `columns` violates. If none is needed, return the estimates ahead."""
        rows: dict[_RowKey, _Row] = {}
        estimates, shortfall = [], 0.0
        for chance, risk in self._risks:
            state = columns[self._outgoing]
            found = [best_cuts(pools[term.pool], state, term.stage.codes) for term in chance.terms]
            values, best = map(np.concatenate, zip(*found, strict=True))
            estimates.append(values)
            weights, offset = chance.measure.tangent(values, chance.probabilities)
            shortfall += weights @ values - offset - columns[risk]
            costs = risk + 1 + np.arange(len(values))
            for k in np.flatnonzero((values - columns[costs] > slack / 4) & (weights > 0)).tolist():
                (term, own), column, cut = chance.outcome(k), int(costs[k]), int(best[k])
                code = term.stage.codes[own]
                rows[column, cut] = self._cut_row(pools[term.pool][cut], code, column)
            needed = weights @ np.maximum(columns[costs], values) - offset - columns[risk]
            if needed > slack / 4 and not chance.measure.is_mean:
                row = (np.append(risk, costs), np.append(1, -weights), -offset)
                rows[risk, weights.round(9).tobytes()] = row
        # A row that the LP holds can still look violated, within the solver's own tolerance.
        for key in self._keys:
            rows.pop(key, None)
        if shortfall <= slack or not rows:
            return estimates
        self._generate(rows)
        return None

    def _cut_row(self, cut: Floats, code: Floats, column: int) -> _Row:
        split = len(cut) - len(code)
        columns = np.append(self._outgoing[: split - 1], column)
        return columns, np.append(-cut[1:split], 1), cut[0] + cut[split:] @ code

    def _generate(self, rows: dict[_RowKey, _Row]) -> None:
        if rows:
            self._add_rows(list(rows.values()))
            self._keys += rows
            self._idle = np.append(self._idle, np.zeros(len(rows), np.intp))

    def _add_rows(self, rows: list[_Row]) -> None:
        columns, values, lower = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        packed = (np.concatenate(values), np.concatenate(columns), starts)
        entries = sparse.csr_array(packed, shape=(len(rows), self._width))
        entries.eliminate_zeros()
        self._lp.add_rows(entries, np.array(lower), np.full(len(rows), np.inf))

    def _drop_idle_rows(self) -> None:
        if len(self._keys) > self._room:
            surplus = len(self._keys) - self._room * 2 // 3
            stalest = np.argsort(-self._idle, kind="stable")[:surplus]
            dropped = np.sort(stalest[self._idle[stalest] > 0])
            self._lp.delete_rows(self._first_row + dropped)
            kept = np.delete(np.arange(len(self._keys)), dropped)
            self._keys, self._idle = [self._keys[row] for row in kept], self._idle[kept]
