"""Training through SDDP.jl, one iteration at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.engines.highs.envelope import first_guess
from pyfrndp.engines.highs.sampling import DayLanes, Sampler
from pyfrndp.engines.julia.pooled_days import pooled_chain
from pyfrndp.engines.julia.review import Review
from pyfrndp.engines.julia.rules import EstimatedRule
from pyfrndp.engines.julia.session import Session
from pyfrndp.exchange.single_cuts import SingleCuts, flat_pools, single_cuts
from pyfrndp.program.chain import Chain
from pyfrndp.program.risk import Risk
from pyfrndp.program.shortcuts import Anchor
from pyfrndp.rules.cuts import Pool, Proof, best_cuts, empty_pools
from pyfrndp.rules.rare_outcomes import PathSampler
from pyfrndp.rules.region import Region
from pyfrndp.rules.rule import CutRule
from pyfrndp.workers import OutOfTime, Workers

# Each kind of cut is tighter than the one before it, and slower to make.
_INTEGER_DUALITIES = ("relaxed", "strengthened", "lagrangian")
# The graph is built again with new day cuts once the iterations have grown by this share.
_REBUILD = 0.1
# The trust region's half-width, and the share of the bound by which cuts must err to keep it.
_RADIUS, _FAR = 0.01, 0.002


class JuliaSddp:
    """SDDP.jl's cuts are copied out and checked as they are made.

    Where `chain` has days with oracles, SDDP.jl gets their cuts in their place, and they are solved
    here. `first_cuts` gives day cuts to start from, and the centres of a trust region. Cuts alone
    lead to the designs at which they are most wrong, so the rule keeps to that region for as long
    as they are far wrong at SDDP.jl's designs. The lower bound never uses it.
    """

    def __init__(
        self,
        chain: Chain,
        risk: Risk,
        solver: str,
        start: CutRule | None,
        seed: np.random.SeedSequence,
        workers: Workers,
        first_cuts: Callable[[], tuple[list[Pool], dict[int, Anchor]]] | None = None,
    ) -> None:
        self._chain, self._risk, self._solver, self._workers = chain, risk, solver, workers
        self._start, self._first_cuts = start, first_cuts
        self._region: Region | None = None
        self._errors: list[float] = []
        self._random, self._days = np.random.default_rng(seed), DayLanes(chain)
        self._pools, self._cuts = empty_pools(chain), SingleCuts.empty(chain).after_nodes(chain)
        self._visited: list[list[Floats]] = [[] for _ in chain.nodes]
        self._review = Review(chain, workers)
        self._dualities = _INTEGER_DUALITIES[: 3 if chain.program.has_integers else 1]
        self._bounds: list[float] = []
        self._built_at, self._stale = 0, True

    def step(self) -> tuple[float, float]:
        done = len(self._bounds)
        if not done:
            self._take_first_cuts()
        if self._stale and done >= (1 + _REBUILD) * self._built_at:
            pooled = pooled_chain(self._chain, self._risk, self.rule().pools, self._visited)
            self._session = Session(*pooled, self._solver, self._cuts)
            self._built_at, self._stale = done, False

        duality = self._dualities[done % len(self._dualities)]
        bound, new = self._session.iterate(self._next_seed(), duality)
        cuts = self._cuts.copy()
        gain = sum(cuts.add(*cut) for cut in new)
        bound, self._cuts = self._review.check(self._with_days(cuts), new, bound), cuts
        self._bounds.append(max([bound, *self._bounds[-1:]]))
        return self._bounds[-1], gain + (self._learn_days() if self._chain.oracles else 0.0)

    def step_dual(self, rule: CutRule) -> tuple[float, float]:
        return self._session.iterate_dual(self._next_seed(), first_guess(rule))

    def rule(self) -> CutRule:
        estimates = tuple(pool.cuts for pool in self._review.estimates)
        return EstimatedRule(
            self._chain, self._with_days(self._cuts), self._region, 1e-7, estimates
        )

    def dual_plan(self) -> None:
        return None

    def _with_days(self, cuts: SingleCuts) -> tuple[Floats, ...]:
        days = (pool.cuts for pool in self._pools[len(self._chain.nodes) :])
        return (*flat_pools(self._chain, cuts), *days)

    def _take_first_cuts(self) -> None:
        chain, start = self._chain, self._start
        if start:
            self._cuts = single_cuts(start, self._workers).after_nodes(chain)
        if not (self._first_cuts and chain.guide):
            return
        pools, anchors = self._first_cuts()
        self._pools[len(chain.nodes) :] = pools[len(chain.nodes) :]
        self._region = Region(chain.guide, anchors, _RADIUS)
        self._visited = [[np.append(one.centre, one.origin)] for one in anchors.values()]
        for pool in chain.oracles if start and start.chain.oracles else ():
            assert start
            for cut in start.pools[pool][1:]:
                self._pools[pool].add(cut, Proof())

    def _learn_days(self) -> float:
        """Along one path of SDDP.jl's, and of the rule's. Return the cuts' error on the rule's."""
        chain, self._stale = self._chain, True
        noises = chain.program.draw(1, int(self._random.integers(2**31)))
        followed = self._session.walk([noises[node.own.index] for node in chain.nodes])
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
        for node, state in zip(self._chain.nodes, states, strict=True):
            day = node.day
            assert day
            estimates, _ = best_cuts(self._pools[day.pool].cuts, state, day.stage.codes)
            self._days.ask(day, state, estimates, sampler.to_cut(day, estimates, True), 1)
            self._visited[node.own.pool].append(state)
        self._workers.run(*self._days.tasks())
        error = 0.0
        for solved in self._days.collect():
            assert solved.answer
            self._pools[solved.term.pool].offer(
                solved.answer.cut, Proof(), solved.state, solved.noise
            )
            error += solved.share * (solved.answer.cost - solved.estimate)
        return error

    def _next_seed(self) -> int:
        """The seed of the next call, which Julia can't cut short and so must start in time."""
        if self._workers.seconds_left() <= 0:
            raise OutOfTime
        return int(self._random.integers(2**31))
