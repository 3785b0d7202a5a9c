"""Solving many days quickly: each distinct one once, and similar ones in a row."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pyfrndp.program.nodes import Term
from pyfrndp.program.oracle import Answer, Oracle, OracleSolver
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.stages import Program
from pyfrndp.rules.failures import explained
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers

Result = TypeVar("Result")

# Each batch pays for one cold solve, which costs about as much as 50 warm ones.
_BATCH = 1000


class DaySolvers:
    """One thread's warm solvers, one for each oracle, made as they are first needed."""

    def __init__(self, graph: PolicyGraph) -> None:
        self._graph = graph
        self._solvers: dict[int, OracleSolver] = {}

    def solve(self, day: Term, state: Floats, noise: Floats) -> Answer:
        if day.pool not in self._solvers:
            self._solvers[day.pool] = self._graph.oracles[day.pool].solver()
        with explained(day.stage, self._graph.state_names, state, noise):
            return self._solvers[day.pool].solve(state, noise)


def solve_days(
    program: Program,
    stages: list[int],
    states: Floats,
    noises: Floats,
    start: Callable[[Oracle], Callable[[Floats, Floats], Result]],
    workers: Workers,
) -> list[Result]:
    """A result for each day, given by its stage and a row of `states` and `noises`.

    `start(oracle)` makes the function that solves one batch of that oracle's days.
    """
    states = states[:, : len(program.state_names)]
    oracles = [program.stages[stage].oracle for stage in stages]
    batches, source = [], np.empty(len(stages), np.intp)
    for oracle in dict.fromkeys(oracles):
        assert oracle is not None
        rows = np.flatnonzero([other is oracle for other in oracles])
        first, repeat = distinct(oracle.essence(states[rows], noises[rows]))
        source[rows] = rows[first][repeat]
        rows = rows[first]
        features = oracle.features(states[rows], noises[rows])
        batches += [(oracle, rows[part], features[part]) for part in _split(features)]

    def solve_batch(batch: tuple[Oracle, Ints, Floats]) -> dict[int, Result]:
        oracle, rows, features = batch
        solve, results = start(oracle), {}
        for row in rows[tour(features)].tolist():
            with explained(
                program.stages[stages[row]], program.state_names, states[row], noises[row]
            ):
                results[row] = solve(states[row], noises[row])
        return results

    solved = {row: day for part in workers.map(solve_batch, batches) for row, day in part.items()}
    return [solved[row] for row in source.tolist()]


def _split(features: Floats) -> list[Ints]:
    """An even number of batches, cut along the direction in which the points differ most."""
    centred = features - features.mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = np.argsort(centred @ direction, kind="stable")
    return np.array_split(order, min(len(order), 2 * math.ceil(len(order) / 2 / _BATCH)))


def tour(features: Floats) -> Ints:
    """An order that starts from the first point, and always goes to the nearest one left."""
    squares = (features**2).sum(axis=1)
    distances = squares - 2 * features @ features.T
    order = [0]
    for _ in features[1:]:
        distances[:, order[-1]] = np.inf
        order.append(int(distances[order[-1]].argmin()))
    return np.array(order)


def day_costs(
    program: Program, stages: list[int], states: Floats, noises: Floats, workers: Workers
) -> Floats:
    """The optimal cost of each day."""
    days = solve_days(
        program, stages, states, noises, lambda oracle: oracle.solver().solve, workers
    )
    return np.array([day.cost for day in days])


def distinct(*parts: Floats) -> tuple[Ints, Ints]:
    """A row for each distinct point, and each row's place among those."""
    points = np.hstack([*parts, np.zeros((len(parts[0]), 1))])
    _, first, repeat = np.unique(points, axis=0, return_index=True, return_inverse=True)
    return first, repeat.ravel()
