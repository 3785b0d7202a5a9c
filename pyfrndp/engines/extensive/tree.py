"""The deterministic equivalent: a copy of each stage for every path that leads to it."""

from collections import defaultdict

import numpy as np

from pyfrndp.engines.extensive.levels import Fork, Level
from pyfrndp.engines.extensive.rule import Table, TableRule
from pyfrndp.lp import LinearProgram, Solution
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.nodes import ChanceNode
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.units import power_of_two
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError, SolverError
from pyfrndp.support.workers import OutOfTime, Workers

MOST_COLUMNS = 2_000_000
_TOLERANCE, _MOST_ROUNDS = 1e-9, 200


class WholeTree:
    """Its one step solves the tree. Risk measures other than the mean enter by tangent planes."""

    def __init__(self, graph: PolicyGraph, workers: Workers) -> None:
        self._graph, self._workers = graph, workers
        self._levels: list[Level] = []
        # The root's, and then one for each level that any follows.
        self._forks: list[Fork] = []
        _check_size(graph)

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
        arriving: dict[int, list[tuple[Ints, Floats]]] = defaultdict(list)

        def fork(chance: ChanceNode, above: Level | None, states: Ints, chances: Floats) -> None:
            spans = []
            for term, share in zip(chance.terms, chance.chances, strict=True):
                first = sum(len(earlier) for earlier, _ in arriving[term.pool])
                spans.append(slice(first, first + len(states)))
                arriving[term.pool].append((states, share * chances.ravel()))
            self._forks.append(Fork(chance, above, spans))

        fork(self._graph.root, None, lp.columns(len(start), 0, start, start)[None], np.ones(1))
        for node in self._graph.nodes:
            parents, chances = map(np.concatenate, zip(*arriving[node.own.pool], strict=True))
            self._levels.append(level := Level(lp, node.own, parents, chances))
            if node.future:
                fork(node.future, level, level.states, level.chances)
            if self._graph.total.is_mean:
                lp.charge(level.columns, level.chances[..., None] * level.cost)
            else:
                level.add_values(lp)
        for one in () if self._graph.total.is_mean else self._forks:
            one.add_risk(lp, self._levels)
        # The rarest path's costs must be told apart too.
        least = min(level.chances.min() for level in self._levels)
        rarest = max(least, 1e-6) if self._graph.total.is_mean else 1.0
        unit = self._graph.cost_unit * float(power_of_two(rarest))
        return LinearProgram(lp.finish(cost_unit=unit), interior=True)

    def _solve(self) -> tuple[float, float]:
        lp = self._build()
        for _ in range(_MOST_ROUNDS):
            solution = lp.solve()
            lower, (values, upper) = solution.bound, self._read(solution)
            if self._graph.total.is_mean or upper - lower <= _TOLERANCE * abs(upper):
                break
            for fork in self._forks[1:]:
                fork.add_tangents(lp, values)
        return lower, upper - lower

    def _read(self, solution: Solution) -> tuple[dict[int, Floats], float]:
        """Table the solution. Return its true values by (parent, outcome), and its true risk."""
        values, tables = dict[int, Floats](), []
        after = {fork.above: fork for fork in self._forks}
        for level in reversed(self._levels):
            columns = solution.values[level.columns]
            own = costs = (columns * level.cost).sum(axis=2)
            if fork := after.get(level):
                own = costs + fork.chance.values(fork.joint(values)).reshape(costs.shape)
            values[level.term.pool] = own
            # Copies with the same state and noise face the same problem, so the best serves all.
            order = np.argsort(own.ravel(), kind="stable")
            columns = columns.reshape(costs.size, -1)[order]
            points, decisions = np.split(columns, [level.fixed], axis=1)
            states, duals = columns[:, level.sub.outgoing], level.duals(solution.duals)[order]
            tables.append(Table(points, states, costs.ravel()[order], decisions, duals))
        self._tables = tuple(reversed(tables))
        return values, self._graph.root.value(after[None].joint(values)[0])


def _check_size(graph: PolicyGraph) -> None:
    if graph.program.horizon.is_cyclic:
        raise InputError(
            "A cycle's scenario tree never ends, so the extensive engine can't hold it. Use "
            "engine='highs'."
        )
    copies = list(zip(graph.nodes, graph.tree_solves(), strict=True))
    paths = sum(count for node, count in copies if not node.future)
    columns = sum(count * len(node.own.stage.subproblem.cost) for node, count in copies)
    if columns > MOST_COLUMNS:
        raise InputError(
            f"The scenario tree has {_count(paths)} paths and {_count(columns)} variables, and the "
            f"extensive engine takes at most {MOST_COLUMNS:,} variables. Use fewer periods or "
            "samples, or engine='highs'."
        )


def _count(number: int) -> str:
    digits = str(number)
    return f"{number:,}" if len(digits) < 10 else f"{digits[0]}.{digits[1]}e{len(digits) - 1}"
