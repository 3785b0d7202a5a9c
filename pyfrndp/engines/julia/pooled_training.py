"""Training an SAV case through SDDP.jl, which gets the cuts on each day in place of the day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyfrndp.bounds.rare_outcomes import PathSampler
from pyfrndp.engines.base import Run
from pyfrndp.engines.julia.pooled_days import pooled_graph
from pyfrndp.engines.julia.session import Session
from pyfrndp.engines.julia.training import JuliaSddp
from pyfrndp.engines.sddp.day_cuts import DayCuts
from pyfrndp.engines.sddp.sampling import Sampler
from pyfrndp.engines.trees.timed.sddp_start import sddp_start
from pyfrndp.engines.trust_region.region import TrustRegion
from pyfrndp.exchange.single_cuts import SingleCuts
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.horizon import line_visits
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import best_cuts, empty_pools
from pyfrndp.rules.rule import CutRule
from pyfrndp.support.arrays import Floats

# The graph is built again with new day cuts once the iterations have grown by this share.
_REBUILD = 0.1
# The trust region's half-width, and the share of the bound by which cuts must err to keep it.
_RADIUS, _FAR = 0.01, 0.002
# While there is a trust region, SDDP.jl's designs lie far apart and their days are slow to solve.
# So they are solved only once in this many iterations.
_PERIOD = 3


class PooledSddp(JuliaSddp):
    """Days are solved here, at the designs that SDDP.jl visits.

    A lower tree gives day cuts to start from, and the centres of a trust region. Cuts alone lead to
    the designs at which they are most wrong, so the rule keeps to that region for as long as they
    are far wrong at SDDP.jl's designs. The lower bound never uses it.
    """

    def __init__(self, run: Run, solver: str) -> None:
        super().__init__(run, solver)
        assert isinstance(run.model, SavModel)
        self._model, self._day_pools = run.model, empty_pools(run.graph)
        self._days = DayCuts(run.graph, self._day_pools)
        self._region: TrustRegion | None = None
        self._errors: list[float] = []
        self._visited: list[list[Floats]] = []
        self._built_at = 0

    def rule(self) -> CutRule:
        return replace(self._estimated_rule(), region=self._region)

    def _begin(self) -> None:
        super()._begin()
        graph, start = self._graph, self._start
        self._day_pools[:], centres = sddp_start(self._model, graph, self._workers)
        self._region = TrustRegion(self._model, centres, _RADIUS)
        self._visited = [[np.append(one.centre, one.origin)] for one in centres.values()]
        if start and start.graph.oracles:
            for pool in graph.oracles:
                self._day_pools[pool].extend(start.pools[pool])

    def _iterate(self) -> float:
        if len(self._bounds) >= (1 + _REBUILD) * self._built_at:
            self._session, self._built_at = None, len(self._bounds)
        return super()._iterate() + self._learn_days()

    def _new_session(self, graph: PolicyGraph, cuts: SingleCuts) -> Session:
        return super()._new_session(pooled_graph(graph, self._pools(cuts), self._visited), cuts)

    def _pools(self, cuts: SingleCuts) -> tuple[Floats, ...]:
        days = (pool.cuts for pool in self._day_pools[len(self._graph.nodes) :])
        return (*super()._pools(cuts), *days)

    def _learn_days(self) -> float:
        """Along a path of the rule's, and of SDDP.jl's. Return the cuts' error on the rule's."""
        assert self._session
        noises = self._graph.program.draw(1, self._seed())
        if not (self._region and len(self._bounds) % _PERIOD):
            visits = line_visits([noises[node.own.index] for node in self._graph.nodes])
            followed = self._session.follow(visits)
            self._errors.append(self._solve_days([choice.state for [choice] in followed]))
            if max(self._errors[-2:]) <= _FAR * self._bounds[-1]:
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
            estimates, _ = best_cuts(self._day_pools[day.pool].cuts, state, day.stage.codes)
            self._days.ask(day, state, estimates, sampler, 1)
            self._visited[node.own.pool].append(state)
        self._workers.run(*self._days.tasks())
        return self._days.collect()[0]
