"""Training through SDDP.jl, one iteration at a time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pyfrndp.engines.base import Run
from pyfrndp.engines.julia.review import Review
from pyfrndp.engines.julia.rules import EstimatedRule
from pyfrndp.engines.julia.session import NewCut, Session
from pyfrndp.exchange.single_cuts import SingleCuts, flat_pools, single_cuts
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import CutRule, Rule, ValuedRule
from pyfrndp.support.arrays import Floats

# The share of its value by which a decision of the rule may miss the best over the cuts.
TOLERANCE = 1e-7
# Solving days, or a step of Dual SDDP, takes as long as this many of SDDP.jl's own iterations. So
# an iteration that does either has that many.
_PASSES = 5


class JuliaSddp:
    """SDDP.jl's cuts are copied out and checked as they are made."""

    def __init__(self, run: Run, solver: str) -> None:
        self._graph, self._solver, self._workers = run.graph, solver, run.workers
        self._start = run.start and run.start.rule.required_cuts()
        self._random = np.random.default_rng(run.seed)
        self._cuts = SingleCuts.empty(run.graph).after_nodes(run.graph)
        self._review = Review(run.graph, run.workers)
        self._passes = _PASSES if run.options.dual or run.graph.oracles else 1
        self._bounds: list[float] = []
        self._excess = np.inf
        # None whenever SDDP.jl's graph must be built afresh.
        self._session: Session | None = None

    def step(self) -> tuple[float, float]:
        if not self._bounds:
            self._begin()
        self._excess = self._iterate()
        return self._bounds[-1], self._excess

    def step_dual(self, rule: CutRule) -> tuple[float, float]:
        assert self._session
        return self._session.iterate_dual(self._seed())

    def rule(self) -> ValuedRule:
        return self._estimated_rule()

    def _estimated_rule(self) -> CutRule:
        return EstimatedRule(self._graph, self._pools(self._cuts), None, TOLERANCE, self._estimates)

    def dual_plan(self) -> None:
        return None

    def _begin(self) -> None:
        """Take the cuts to start from."""
        if self._start:
            self._cuts = single_cuts(self._start, self._workers).after_nodes(self._graph)

    def _iterate(self) -> float:
        """Add a bound and its cuts. Return a guess at the rule's excess over that bound."""
        self._session = self._session or self._new_session(self._graph, self._cuts)
        bounds, gain, seeds = [], 0.0, [self._seed() for _ in range(self._passes)]
        trials = [self._trial(self.rule()), *[None] * (len(seeds) - 1)]
        # Each pass is checked here while Julia is at work on the next.
        with ThreadPoolExecutor(1) as julia:
            for bound, new in julia.map(self._session.iterate, seeds, trials):
                cuts, gains = with_cuts(self._cuts, new)
                bounds.append(self._checked(cuts, new, bound))
                self._cuts, gain = cuts, gain + sum(gains) / len(seeds)
        self._record(max(bounds))
        return gain

    def _checked(self, cuts: SingleCuts, new: list[NewCut], bound: float) -> float:
        """The bound, once it and the `new` ones among the cuts are found to hold."""
        return self._review.check(self._pools(cuts), new, bound)[0]

    def _trial(self, rule: Rule) -> list[tuple[int, Floats]] | None:
        """The rule's states along a path, if the last iteration found no error in the cuts.

        The rule may break a tie otherwise than SDDP.jl does, and so go where there are no cuts yet.
        """
        if not self._bounds or self._excess > TOLERANCE * abs(self._bounds[-1]):
            return None
        visits = rule.graph.program.visits(1, self._seed())
        onward = {node.own.index: node.own.pool for node in rule.graph.nodes if node.future}
        path = zip(visits, rule.follow(visits, self._workers), strict=True)
        return [
            (onward[visit.stage], made[0].state) for visit, made in path if visit.stage in onward
        ]

    def _new_session(self, graph: PolicyGraph, cuts: SingleCuts) -> Session:
        return Session(graph, self._solver, cuts, self._workers)

    def _pools(self, cuts: SingleCuts) -> tuple[Floats, ...]:
        return flat_pools(self._graph, cuts)

    @property
    def _estimates(self) -> tuple[Floats, ...]:
        return tuple(pool.cuts for pool in self._review.estimates)

    def _record(self, bound: float) -> None:
        self._bounds.append(max([bound, *self._bounds[-1:]]))

    def _seed(self) -> int:
        return int(self._random.integers(2**31))


def with_cuts(cuts: SingleCuts, new: list[NewCut]) -> tuple[SingleCuts, list[float]]:
    """A copy with the `new` ones, and how far each is above the others at its state."""
    cuts, gains = cuts.copy(), []
    for stage, height, slopes, state in new:
        gains.append(max(height - cuts.value(stage, state), 0))
        cuts.add(stage, height, slopes, state)
    return cuts, gains
