"""Solvers of bus days that stay warm through a search, and take any number of days in blocks."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from pyfrndp.engines.bus_days.parameters import ACCURACY
from pyfrndp.engines.bus_days.timetables import BusDays
from pyfrndp.models.brt.timetable import BusOracle
from pyfrndp.program.oracle import Oracle
from pyfrndp.rules.days import distinct
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.lanes import WIDTH
from pyfrndp.support.workers import Workers

Solver = TypeVar("Solver")
Item = TypeVar("Item")
Result = TypeVar("Result")

# Work is cut in two, each half with solvers of its own, however many workers there are.
HALVES = 2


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
    def __init__(self, workers: Workers, accuracy: float = ACCURACY.usual) -> None:
        self._workers, self._accuracy = workers, accuracy
        self._solvers = [dict[Oracle, BusDays]() for _ in range(HALVES)]

    def map(
        self,
        work: Callable[[BusDays, Ints], Iterable[Result]],
        oracles: Sequence[Oracle | None],
        designs: Floats,
        scales: Floats,
    ) -> list[Result]:
        """A result for each day, which has an oracle and a row of `designs` and of `scales`.

        `work(solver, days)` gives those of a block. Days that are alike come in the same block.
        """
        order = np.lexsort([scales.sum(axis=1), distinct(designs)[1]])
        blocks: list[Ints] = []
        for oracle in dict.fromkeys(oracles):
            own = order[[oracles[day] is oracle for day in order]]
            blocks += np.array_split(own, -(-len(own) // WIDTH))

        def run(solvers: dict[Oracle, BusDays], days: Ints) -> dict[int, Result]:
            oracle = oracles[days[0]]
            assert isinstance(oracle, BusOracle)
            if oracle not in solvers:
                solvers[oracle] = BusDays(oracle, self._accuracy)
            results = work(solvers[oracle], np.resize(days, WIDTH))
            return dict(zip(days.tolist(), results, strict=False))

        solved = in_halves(run, self._solvers, blocks, self._workers)
        results = {day: result for block in solved for day, result in block.items()}
        return [results[day] for day in range(len(order))]
