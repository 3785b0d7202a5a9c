"""Training through SDDP.jl, one iteration at a time."""

from collections.abc import Sequence

import numpy as np

from pyfrndp.bounds.rare_outcomes import PathSampler
from pyfrndp.engines.base import Run
from pyfrndp.engines.dual_sddp.envelope import first_guess
from pyfrndp.engines.julia.pooled_days import pooled_graph
from pyfrndp.engines.julia.review import Review
from pyfrndp.engines.julia.rules import EstimatedRule
from pyfrndp.engines.julia.session import Session
from pyfrndp.engines.sddp.day_cuts import DayCuts
from pyfrndp.engines.sddp.sampling import Sampler
from pyfrndp.engines.trees.sddp_start import sddp_start
from pyfrndp.engines.trust_region.region import TrustRegion
from pyfrndp.exchange.single_cuts import SingleCuts, flat_pools, single_cuts
from pyfrndp.models.sav.model import SavModel
from pyfrndp.rules.cuts import best_cuts, empty_pools
from pyfrndp.rules.rule import CutRule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import OutOfTime

# Each kind of cut is tighter than the one before it, and slower to make.
_INTEGER_DUALITIES = ("relaxed", "strengthened", "lagrangian")
# The graph is built again with new day cuts once the iterations have grown by this share.
_REBUILD = 0.1
# The trust region's half-width, and the share of the bound by which cuts must err to keep it.
_RADIUS, _FAR = 0.01, 0.002


class JuliaSddp:
    """SDDP.jl's cuts are copied out and checked as they are made.

    Where days have oracles, SDDP.jl gets their cuts in their place, and they are solved
    here. A lower tree gives day cuts to start from, and the centres of a trust region. Cuts alone
    lead to the designs at which they are most wrong, so the rule keeps to that region for as long
    as they are far wrong at SDDP.jl's designs. The lower bound never uses it.
    """

    def __init__(self, run: Run, solver: str) -> None:
        self._model, graph, self._risk, _, start, seed, workers = run
        self._graph, self._solver, self._workers = graph, solver, workers
        self._start = start and start.rule.required_cuts()
        self._region: TrustRegion | None = None
        self._errors: list[float] = []
        self._random = np.random.default_rng(seed)
        self._pools, self._cuts = empty_pools(graph), SingleCuts.empty(graph).after_nodes(graph)
        self._days = DayCuts(graph, self._pools)
        self._visited: list[list[Floats]] = [[] for _ in graph.nodes]
        self._review = Review(graph, workers)
        self._dualities = _INTEGER_DUALITIES[: 3 if graph.program.has_integers else 1]
        self._bounds: list[float] = []
        self._built_at, self._stale = 0, True

    def step(self) -> tuple[float, float]:
        done = len(self._bounds)
        if not done:
            self._take_first_cuts()
        if self._stale and done >= (1 + _REBUILD) * self._built_at:
            pooled = pooled_graph(self._graph, self._risk, self.rule().pools, self._visited)
            self._session = Session(*pooled, self._solver, self._cuts)
            self._built_at, self._stale = done, False

        duality = self._dualities[done % len(self._dualities)]
        bound, new = self._session.iterate(self._next_seed(), duality)
        cuts, gain = self._cuts.copy(), 0.0
        for stage, height, slopes, point in new:
            gain += max(height - cuts.value(stage, point), 0)
            cuts.add(stage, height, slopes, point)
        bound, self._cuts = self._review.check(self._with_days(cuts), new, bound), cuts
        self._bounds.append(max([bound, *self._bounds[-1:]]))
        return self._bounds[-1], gain + (self._learn_days() if self._graph.oracles else 0.0)

    def step_dual(self, rule: CutRule) -> tuple[float, float]:
        return self._session.iterate_dual(self._next_seed(), first_guess(rule))

    def rule(self) -> CutRule:
        estimates = tuple(pool.cuts for pool in self._review.estimates)
        return EstimatedRule(
            self._graph, self._with_days(self._cuts), self._region, 1e-7, estimates
        )

    def dual_plan(self) -> None:
        return None

    def _with_days(self, cuts: SingleCuts) -> tuple[Floats, ...]:
        days = (pool.cuts for pool in self._pools[len(self._graph.nodes) :])
        return (*flat_pools(self._graph, cuts), *days)

    def _take_first_cuts(self) -> None:
        graph, start = self._graph, self._start
        if start:
            self._cuts = single_cuts(start, self._workers).after_nodes(graph)
        if not (isinstance(self._model, SavModel) and graph.oracles):
            return
        pools, centres = sddp_start(self._model, graph, self._workers)
        self._pools[len(graph.nodes) :] = pools[len(graph.nodes) :]
        self._region = TrustRegion(self._model, centres, _RADIUS)
        self._visited = [[np.append(one.centre, one.origin)] for one in centres.values()]
        if start and start.graph.oracles:
            for pool in graph.oracles:
                self._pools[pool].extend(start.pools[pool])

    def _learn_days(self) -> float:
        """Along one path of SDDP.jl's, and of the rule's. Return the cuts' error on the rule's."""
        graph, self._stale = self._graph, True
        noises = graph.program.draw(1, int(self._random.integers(2**31)))
        followed = self._session.walk([noises[node.own.index] for node in graph.nodes])
        self._errors.append(self._solve_days([choice.state for [choice] in followed]))
        if max(self._errors[-3:]) <= _FAR * self._bounds[-1]:
            self._region = None
        if not self._region:
            return self._errors[-1]
        followed_here = self.rule().walk(noises, self._workers).values()
        return self._solve_days([choice.state for [choice] in followed_here])

    def _solve_days(self, states: Sequence[Floats]) -> float:
        """Add cuts at the state that leaves each node. Return how far the old ones fell short."""
        sampler = Sampler(self._random, False, len(self._bounds) % 2 == 0, PathSampler(1))
        for node, state in zip(self._graph.nodes, states, strict=True):
            day = node.day
            assert day
            estimates, _ = best_cuts(self._pools[day.pool].cuts, state, day.stage.codes)
            self._days.ask(day, state, estimates, sampler, 1)
            self._visited[node.own.pool].append(state)
        self._workers.run(*self._days.tasks())
        return self._days.collect()[0]

    def _next_seed(self) -> int:
        """The seed of the next call, which Julia can't cut short and so must start in time."""
        if self._workers.seconds_left() <= 0:
            raise OutOfTime
        return int(self._random.integers(2**31))
