"""Solvers of bus days that stay warm through a search. A cold solve takes as long as 50 others."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pyfrndp.models.brt.timetable import BusOracle, BusSolver
from pyfrndp.program.nodes import Term
from pyfrndp.program.oracle import Answer
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.days import tour
from pyfrndp.rules.failures import explained
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

Solver = TypeVar("Solver")
Item = TypeVar("Item")
Result = TypeVar("Result")

# Work is cut in two, each half with LPs of its own, however many workers there are.
HALVES = 2


class BusDay(NamedTuple):
    """`state` is a design and the levels of demand."""

    term: Term
    state: Floats

    @property
    def calm(self) -> Floats:
        """No shock."""
        return np.zeros(self.term.stage.outcomes.shape[1])


def in_halves(
    work: Callable[[Solver, Item], Result],
    solvers: Sequence[Solver],
    items: Sequence[Item],
    workers: Workers,
) -> list[Result]:
    """A result for each item. The first solver takes the first half of them in turn."""

    def run(half: int) -> list[Result]:
        own = np.array_split(np.arange(len(items)), HALVES)[half]
        return [work(solvers[half], items[position]) for position in own]

    return [result for half in workers.map(run, range(HALVES)) for result in half]


class WarmDays:
    """`cuts` has, by pool, those of the days that were `answered`. They hold for any design."""

    def __init__(self, graph: PolicyGraph, workers: Workers) -> None:
        self._graph, self._workers = graph, workers
        self._solvers = [dict[int, BusSolver]() for _ in range(HALVES)]
        self.cuts: dict[int, list[Floats]] = defaultdict(list)

    def answered(
        self, solve: Callable[[BusSolver, Floats, Floats], Answer], days: Sequence[BusDay]
    ) -> list[Answer]:
        answers = self.map(lambda solver, k: solve(solver, days[k].state, days[k].calm), days)
        for day, answer in zip(days, answers, strict=True):
            self.cuts[day.term.pool].append(answer.cut[: 1 + len(day.state)])
        return answers

    def map(self, work: Callable[[BusSolver, int], Result], days: Sequence[BusDay]) -> list[Result]:
        """`work(solver, position)` for each day. Days that are alike are worked on in a row."""

        def run(solvers: dict[int, BusSolver], position: int) -> Result:
            term, state = day = days[position]
            if term.pool not in solvers:
                assert isinstance(term.stage.oracle, BusOracle)
                solvers[term.pool] = term.stage.oracle.solver()
            with explained(term.stage, self._graph.program.state_names, state, day.calm):
                return work(solvers[term.pool], position)

        order = tour(np.array([[day.term.pool, *day.state] for day in days]))
        results = in_halves(run, self._solvers, order.tolist(), self._workers)
        return [results[place] for place in order.argsort()]
