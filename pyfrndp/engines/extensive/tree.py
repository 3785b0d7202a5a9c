"""The deterministic equivalent: a copy of each stage for every path that leads to it."""

import numpy as np
from scipy import sparse

from pyfrndp.engines.extensive.rule import Table, TableRule
from pyfrndp.lp import LinearProgram, Solution
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.policy_graph import Node, PolicyGraph, Term
from pyfrndp.program.units import power_of_two
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError, SolverError
from pyfrndp.support.workers import OutOfTime, Workers

MOST_COLUMNS = 2_000_000
_TOLERANCE, _MOST_ROUNDS = 1e-9, 200


class _Level:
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

    def add_risk(self, lp: Assembly) -> Ints:
        """Return the rows that define the values, for the children's risk to join."""
        shape = self.columns.shape[:2]
        self.value = lp.columns(shape, lower=-np.inf, unit=self.sub.cost_unit)
        self.risk = lp.columns(shape[0], lower=-np.inf, unit=self.sub.cost_unit)
        covered, mean = lp.rows(shape, lower=0), lp.rows(shape[0], lower=0)
        lp.put(covered, self.value)
        lp.put(covered[..., None], self.columns, -self.cost)
        lp.put(mean, self.risk)
        lp.put(mean[:, None], self.value, -self.term.stage.probabilities)
        self.covered = covered
        return covered.ravel()

    def duals(self, duals: Floats) -> Floats:
        """By copy: its rows' duals over its weight in the objective, or NaN if it has none."""
        if not len(duals):
            return np.empty((self.chances.size, 0))
        weights = (duals[self.covered] if self.covered.size else self.chances).reshape(-1, 1)
        own = duals[self.rows].reshape(len(weights), self.rows.shape[2])
        return own / np.where(weights > _TOLERANCE * self.chances.reshape(-1, 1), weights, np.nan)


class WholeTree:
    """Its one step solves the tree. Risk measures other than the mean enter by tangent planes."""

    def __init__(self, graph: PolicyGraph, workers: Workers) -> None:
        self._graph, self._workers = graph, workers
        self._levels: list[_Level] = []
        _check_size(graph.nodes)

    def step(self) -> tuple[float, float]:
        try:
            return self._workers.run(self._solve)[0]
        except OutOfTime:
            if self._workers.interrupted:
                raise
            raise InputError(
                "The time limit ended before the whole tree was solved, and the extensive engine "
                "has no plan until then. Raise the limit, or use engine='highs'."
            ) from None
        except SolverError as error:
            raise SolverError(
                f"{error}, on the whole scenario tree. The likely cause is a constraint that "
                "some outcome cannot meet; give it a penalty. engine='highs' says which."
            ) from None

    def rule(self) -> TableRule:
        return TableRule(self._graph, self._tables)

    def dual_plan(self) -> None:
        return None

    def _build(self) -> LinearProgram:
        lp, start = Assembly(), self._graph.initial_state
        states = lp.columns(len(start), 0, start, start)[None]
        chances: Floats = np.ones(1)
        covered = None
        for node in self._graph.nodes:
            level = _Level(lp, node.own, states, chances)
            self._levels.append(level)
            states, chances = level.states, level.chances
            if self._graph.total.is_mean:
                lp.charge(level.columns, chances[..., None] * level.cost)
                continue
            above, covered = covered, level.add_risk(lp)
            if above is None:
                lp.charge(level.risk, 1)
            else:
                lp.put(above, level.risk, -1)
        # The rarest path's costs must be told apart too.
        rarest = max(chances.min(), 1e-6) if self._graph.total.is_mean else 1.0
        unit = self._graph.cost_unit * float(power_of_two(rarest))
        return LinearProgram(lp.finish(cost_unit=unit), interior=True)

    def _solve(self) -> tuple[float, float]:
        lp = self._build()
        for _ in range(_MOST_ROUNDS):
            solution = lp.solve()
            lower, (values, upper) = solution.bound, self._read(solution)
            if self._graph.total.is_mean or upper - lower <= _TOLERANCE * abs(upper):
                break
            for level, outcomes in zip(self._levels[1:], values[1:], strict=True):
                _add_tangents(lp, level, outcomes)
        return lower, upper - lower

    def _read(self, solution: Solution) -> tuple[list[Floats], float]:
        """Table the solution. Return its true values by (parent, outcome), and its true risk."""
        values, tables, risk = [], [], np.zeros(len(self._levels[-1].states))
        for level in reversed(self._levels):
            columns = solution.values[level.columns]
            costs = (columns * level.cost).sum(axis=2)
            values.append(costs + risk.reshape(costs.shape))
            risk = np.array([level.term.value(outcomes) for outcomes in values[-1]])
            # Copies with the same state and noise face the same problem, so the best serves all.
            order = np.argsort(values[-1].ravel(), kind="stable")
            columns = columns.reshape(costs.size, -1)[order]
            points, decisions = np.split(columns, [level.fixed], axis=1)
            states, duals = columns[:, level.sub.outgoing], level.duals(solution.duals)[order]
            tables.append(Table(points, states, costs.ravel()[order], decisions, duals))
        self._tables = tuple(reversed(tables))
        return values[::-1], float(risk[0])


def _add_tangents(lp: LinearProgram, level: _Level, values: Floats) -> None:
    measure, chances = level.term.measure, level.term.stage.probabilities
    tangents = (measure.tangent(outcomes, chances) for outcomes in values)
    weights, offsets = map(np.array, zip(*tangents, strict=True))
    columns = np.column_stack([level.risk, level.value])
    coefficients = np.column_stack([np.ones(len(values)), -weights])
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    entries = sparse.csr_array((coefficients.ravel(), columns.ravel(), starts))
    lp.add_rows(entries, -offsets, np.full(len(values), np.inf))


def _check_size(nodes: tuple[Node, ...]) -> None:
    paths, columns = 1, 0
    for node in nodes:
        paths *= len(node.own.stage.outcomes)
        columns += paths * len(node.own.stage.subproblem.cost)
    if columns > MOST_COLUMNS:
        raise InputError(
            f"The scenario tree has {_count(paths)} paths and {_count(columns)} variables, and the "
            f"extensive engine takes at most {MOST_COLUMNS:,} variables. Use fewer periods or "
            "samples, or engine='highs'."
        )


def _count(number: int) -> str:
    digits = str(number)
    return f"{number:,}" if len(digits) < 10 else f"{digits[0]}.{digits[1]}e{len(digits) - 1}"
