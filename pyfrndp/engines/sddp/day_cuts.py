"""Solving days exactly, for cuts that then serve every period and every outcome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from pyfrndp.engines.sddp.sampling import SAMPLES, Sampler
from pyfrndp.program.nodes import Term
from pyfrndp.program.oracle import Answer
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import Pool, Proof
from pyfrndp.rules.days import DaySolvers
from pyfrndp.support.arrays import Floats


@dataclass
class Day:
    """`estimate` is its cost by the old cuts, and `share` its weight in their mean error."""

    term: Term
    state: Floats
    noise: Floats
    estimate: float
    share: float
    answer: Answer | None = None


class DayCuts:
    """Days wait in one queue for each band of cost, so that a queue's warm starts are close."""

    def __init__(self, graph: PolicyGraph, pools: Sequence[Pool]) -> None:
        self._graph, self._pools = graph, pools
        self._solvers = [DaySolvers(graph) for _ in range(SAMPLES)]
        self._waiting: list[list[Day]] = [[] for _ in range(SAMPLES)]

    def ask(
        self, term: Term, state: Floats, estimates: Floats, sampler: Sampler, share: float
    ) -> None:
        """Queue some of a day's outcomes at this state."""
        state, chances = state[: len(self._graph.program.state_names)], term.stage.probabilities
        picked = sampler.to_cut(term, estimates, shared=True)
        for rank, k in enumerate(picked):
            weight = share * chances[k] / chances[picked].sum()
            day = Day(term, state, term.stage.outcomes[k], estimates[k], weight)
            self._waiting[rank * SAMPLES // len(picked)].append(day)

    def tasks(self) -> list[Callable[[], None]]:
        """Each solves one queue. They may run side by side."""
        return [partial(self._solve, queue) for queue in range(SAMPLES)]

    def _solve(self, queue: int) -> None:
        for day in self._waiting[queue]:
            day.answer = self._solvers[queue].solve(day.term, day.state, day.noise)

    def collect(self) -> tuple[float, list[Day]]:
        """Add the solved days' cuts. Return how far the old cuts fell short, and those days."""
        days, error = [day for queue in self._waiting for day in queue], 0.0
        self._waiting = [[] for _ in range(SAMPLES)]
        for day in days:
            assert day.answer
            pool, proof = self._pools[day.term.pool], Proof(day.answer.prices)
            pool.offer(day.answer.cut, proof, day.state, day.noise)
            error += day.share * (day.answer.cost - day.estimate)
        return error, days
