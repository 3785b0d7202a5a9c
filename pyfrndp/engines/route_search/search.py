"""Training: relaxed routes give the lower bound, and a pool of designs the rule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyfrndp.engines.bus_days.parameters import ACCURACY
from pyfrndp.engines.route_search.boxes import Box
from pyfrndp.engines.route_search.branching import Branching
from pyfrndp.engines.route_search.design_pool import BEAM, DesignPool
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.policy_bound import KnownChords
from pyfrndp.engines.route_search.rule import DesignRule
from pyfrndp.engines.route_search.survey import Survey
from pyfrndp.engines.route_search.warm_days import WarmDays
from pyfrndp.engines.sddip.sddip import Sddip
from pyfrndp.engines.sddp.sddp import Sddp
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph, policy_graph
from pyfrndp.program.risk import Risk
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# Neighbours are sought of each design that this share of the sampled days has, at these quantiles
# of its demand.
_PATHS, _LEAST_USE, _QUANTILES = 100, 0.04, (0.5, 0.9)
# The relaxation is left once it could close no more than this share of the gap or, for SDDiP,
# once its bound has rested for this many iterations.
_WORTHWHILE, _REST = 0.03, 20
_CATCH_UP = 30
_MOST_EXACT_DAYS = 500
_WAIT = 5
# An iteration has this many searches, or this many rounds of branching.
_SEARCHES, _ROUNDS = 2, 2
# On a large network, a search within the target gap ends once so many iterations have together
# closed less than this share of that gap.
_PATIENCE, _SLIGHT = 2, 0.02


def small_enough(graph: PolicyGraph) -> bool:
    """Whether a bus case has few enough days, and small enough ones, for SDDiP."""
    exact = all(oracle.exact for oracle in graph.oracles.values())
    return exact and not graph.program.continuous and graph.tree_size() <= _MOST_EXACT_DAYS


class RouteSearch:
    """A search finds the plan, and each step also raises the lower bound.

    On a small program, SDDP on the relaxation gives way to SDDiP, which closes the gap. On others
    it gives the bound, unless there is one demand group. Branching on the design does so then.
    """

    def __init__(
        self,
        model: BrtModel,
        graph: PolicyGraph,
        risk: Risk,
        gap: float,
        seed: np.random.SeedSequence,
        workers: Workers,
    ) -> None:
        self._graph, self._workers, self._random = graph, workers, np.random.default_rng(seed)
        self._design_pool = DesignPool.empty(graph, RouteMoves(model))
        self._branches = len(model.process.travellers) == 1 and not small_enough(graph)
        self._relaxed: Sddp | None = None
        # The relaxation alone knows each period's budget, and so may have the higher bound.
        if not self._branches or np.isfinite(model.layout.budget).any():
            relaxation = policy_graph(self._design_pool.moves.relaxation.program, risk, tuned=True)
            self._relaxed = Sddp(relaxation, seed, workers, solves_days=not model.large)
        self._exact = Sddip(graph, seed, workers) if small_enough(graph) else None
        self._rule: Rule = DesignRule.of(self._design_pool.untried())
        self._first = list(self._design_pool.untried().designs)
        self._survey: Survey | None = None
        # By a design's position, a pool and a point of its grid: the neighbours tried there.
        self._tried: dict[tuple[int, int, int], set[bytes]] = {}
        self._searching = True
        # Whether branching is yet to be asked for a better plan than the search has found.
        self._unchecked = self._branches and not model.large
        self._lower, self._value, self._values = -np.inf, np.inf, [np.inf] * _PATIENCE
        self._excesses, self._rested = [np.inf], 0
        self._target, self._waited = gap, 0
        self._branching: Branching | None = None
        self._boxes: Sequence[Box] = ()
        self._solvers, self._chords = WarmDays(workers), KnownChords()

    def step(self) -> tuple[float, float]:
        # The first step makes no search, so that a short time limit still gives a bounded plan.
        searches = _SEARCHES if self._survey else 0
        survey = self._survey or self._begin()
        gap = self._value - self._lower
        unsettled = float(np.mean(self._excesses[-3:])) > max(_WORTHWHILE * gap, 1e-6 * self._value)
        # A gap that is within its target gets a few steps in which to be bounded as it is.
        self._waited = 0 if self._searching else self._waited + 1
        needed = self._unchecked or gap > self._target * self._lower or self._waited > _WAIT
        if self._branching and not self._searching and needed:
            self._branch(self._branching, ACCURACY.for_gap(gap / (self._value or 1)))
        # A degenerate relaxation can err long after its bound is final.
        unsettled = self._searching or (unsettled and not (self._exact and self._rested >= _REST))
        if self._relaxed and unsettled:
            lower, excess = self._relaxed.step()
            self._rested = 0 if lower > self._lower * (1 + 1e-9) else self._rested + 1
            self._lower = max(self._lower, lower)
            self._excesses.append(excess)
        elif self._exact:
            self._close_gap(self._exact)
        for _ in range(searches):
            self._searching = self._searching and self._search(survey)
        self._values.append(self._value)
        self._searching &= not (self._design_pool.moves.model.large and self._settled())
        # A small gap says little where a design's whole gain is small, so the search ends first.
        unfinished = self._searching or self._unchecked
        return self._lower, np.inf if unfinished else self._value - self._lower

    def rule(self) -> Rule:
        if not isinstance(self._rule, DesignRule):
            return self._rule
        return replace(self._rule, boxes=self._boxes, chords=self._chords)

    def dual_plan(self) -> None:
        return None

    def inherit(self, rule: Rule, same: bool) -> None:
        """Take an earlier run's designs and boxes and, if the grid is the same, its days' costs."""
        if not isinstance(rule, DesignRule):
            if self._exact:
                self._exact.inherit(rule, same)
            return
        pairs = zip(self._design_pool.days.values(), rule.design_pool.days.values(), strict=True)
        if all(np.array_equal(new.points, old.points) for new, old in pairs):
            self._design_pool = replace(
                self._design_pool, designs=rule.design_pool.designs, days=rule.design_pool.days
            )
            self._rule = DesignRule.of(self._design_pool)
        self._first, self._boxes = list(rule.design_pool.designs), rule.boxes

    def _begin(self) -> Survey:
        graph, moves, team = self._graph, self._design_pool.moves, self._workers
        self._offer(self._first)
        survey = Survey(self._design_pool, team)
        if self._relaxed:
            for pool, answer in survey.answers():
                self._relaxed.add_day_cut(pool, answer)
        if self._branches:
            self._branching = Branching(graph, moves, survey, self._boxes, self._random, team)
            self._take_bound(self._branching)
        self._survey = survey
        return survey

    def _settled(self) -> bool:
        gap, gain = self._value - self._lower, self._values[-1 - _PATIENCE] - self._value
        return gap <= self._target * self._lower and gain <= _SLIGHT * gap

    def _offer(self, designs: list[Floats]) -> None:
        self._design_pool = self._design_pool.with_designs(designs, self._solvers)
        self._rule = rule = DesignRule.of(self._design_pool)
        self._value = self._graph.nodes[0].own.value(rule.first_estimates())

    def _search(self, survey: Survey) -> bool:
        """Try the neighbours of the most used design that has untried ones; say if any has."""
        for node, position, point in self._uses():
            assert node.day
            if (position, node.day.pool, point) not in self._tried:
                demand = self._design_pool.days[node.day.pool].points[point]
                self._try(node, position, point, survey.designs(node.day.pool, demand))
                return True
        return False

    def _branch(self, branching: Branching, accuracy: float) -> None:
        """Raise the bound. Its boxes' designs may also lead the search out of a local optimum."""
        fractional, value = [], self._value
        for _ in range(_ROUNDS):
            fractional += branching.refine(accuracy)
            self._take_bound(branching)
        self._try(*self._uses()[0], fractional)
        self._searching = self._value < (1 - ACCURACY.finest) * value
        self._unchecked &= self._searching

    def _try(self, node: Node, position: int, point: int, fractional: list[Floats]) -> None:
        """Add to the pool the best of a design's neighbours that are new at this point."""
        assert node.day
        pool = self._design_pool
        tried = self._tried.setdefault((position, node.day.pool, point), set())
        near = pool.moves.neighbours(pool.designs[position], fractional)
        new = {other.tobytes(): other for other in near if other.tobytes() not in tried}
        if better := pool.improvements(node, position, point, new.values(), self._solvers):
            self._offer(better)
        tried.update(new)

    def _uses(self) -> list[tuple[Node, int, int]]:
        """Where the rule's risk lies: a node, a design's position, and a point of a day's grid.

        The runners-up at the first such point follow, as a way out of local optima.
        """
        design_pool = self._design_pool
        uses: dict[tuple[int | None, int], list[tuple[float, Node, Floats]]] = defaultdict(list)
        for node, design, demand in self._sampled_days(_PATHS):
            assert node.day
            uses[design_pool.position(design), node.day.pool].append((demand.sum(), node, demand))
        places: list[tuple[Node, int, int]] = []
        for (position, pool), days in sorted(uses.items(), key=lambda use: -len(use[1])):
            assert position is not None
            if not places or len(days) >= _LEAST_USE * _PATHS * len(self._graph.nodes):
                days.sort(key=lambda day: day[0])
                for _, node, demand in (days[int(q * len(days))] for q in _QUANTILES):
                    places.append((node, position, int(design_pool.days[pool].nearest(demand))))
        node, _, point = places[0]
        return places + [
            (node, position, point) for position in design_pool.best(node, point, BEAM)
        ]

    def _sampled_days(self, paths: int) -> Iterator[tuple[Node, Floats, Floats]]:
        """Each day's node, design and demand, along paths that lie where the rule's risk does."""
        graph, pool, rule, random = self._graph, self._design_pool, self._rule, self._random
        assert isinstance(rule, DesignRule)
        for _ in range(paths):
            state, estimates = graph.initial_state, rule.first_estimates()
            for node in graph.nodes:
                assert node.day
                noise = random.choice(node.own.stage.outcomes, p=node.own.weights(estimates))
                decision = rule.decide(node, state, noise)
                state, estimates = decision.state, decision.future
                noise = random.choice(node.day.stage.outcomes, p=node.day.weights(decision.day))
                own = state[: len(graph.program.state_names)]
                design, levels = np.split(own, [pool.designs.shape[1]])
                yield node, design, np.maximum(pool.moves.demands(levels, noise), 0)

    def _take_bound(self, branching: Branching) -> None:
        self._lower, self._boxes = max(self._lower, branching.bound), branching.boxes

    def _close_gap(self, exact: Sddip) -> None:
        # SDDiP starts from nothing, and its first bounds would look like a stall.
        for _ in range(_CATCH_UP):
            lower, excess = exact.step()
            if lower >= self._lower * (1 - 1e-9):
                break
        self._lower = max(self._lower, lower)
        # The rule's value is an estimate, which the lower bound may since have passed.
        if exact.swept and lower + excess <= max(self._value, self._lower) * (1 + 1e-3):
            self._rule, self._value = exact.rule(), lower + excess
