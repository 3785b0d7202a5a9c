"""Solving the two trees, and refining them until they are close enough."""

import math
from dataclasses import replace

import numpy as np

from pyfrndp.case.size import first_tree_days, most_tree_days
from pyfrndp.engines.trees.bracket import Below, Bracket
from pyfrndp.engines.trees.cuts import tree_centres, tree_pools, tree_single_cuts
from pyfrndp.engines.trees.kinds import solver_of
from pyfrndp.engines.trees.parameters import REFINING
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.engines.trees.solution import TreeSolution
from pyfrndp.engines.trees.timed.proofs import proved_pools
from pyfrndp.engines.trust_region.region import TrustRegion
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import empty_pools
from pyfrndp.rules.dual_plan import DualPlan, read_dual_plan
from pyfrndp.rules.rule import CutRule, Rule, SingleCutRule
from pyfrndp.support.lanes import WIDTH
from pyfrndp.support.workers import Workers

# The width of the trust region, and the tolerance, of the rule that the lower tree's cuts make.
_RADIUS, _TOLERANCE = 0.02, 1e-6


class TreeTraining:
    """Each iteration runs the solver on, and takes both bounds. The best of each is kept.

    Unless they are the `last` method to be tried, the trees give up once they seem too small.
    """

    def __init__(
        self, model: CapacityModel, graph: PolicyGraph, gap: float, workers: Workers, *, last: bool
    ) -> None:
        if workers.count > 1:
            solver_of(model).compile_ahead()
        self._last = last
        self._model, self._graph, self._gap, self._workers = model, graph, gap, workers
        self._days, self._most_days = first_tree_days(model.case), most_tree_days(model.case)
        self._first_days = self._days
        self._start: TreeSolution | None = None
        self._bracket: Bracket | None = None
        self._below: Below | None = None
        self._rule: TreeRule | None = None
        # The present trees' gaps by iteration, the least of the trees before, and the least of all.
        self._gaps, self._coarser_gap, self._best_gap = list[float](), math.inf, 1.0

    def inherit(self, rule: Rule, same: bool) -> None:
        """Start from an earlier run's flows and, for the `same` problem, its size and its plan."""
        if isinstance(rule, TreeRule):
            self._start, self._best_gap = rule.solution, self._gap
            if same:
                self._rule, self._days = rule, max(self._days, len(rule.solution.day_traits))

    def step(self) -> tuple[float, float]:
        model, graph = self._model, self._graph
        if not self._bracket:
            self._bracket = Bracket(model, graph, self._days, self._workers, start=self._start)
        elif self._out_of_room():
            return self._result
        elif self._too_coarse():
            self._refine(self._bracket)
        bracket, cold = self._bracket, self._bracket.solver.cold
        below, above = bracket.advance(self._best_gap), bracket.above()
        if not cold:
            bracket.reweigh(below.values, above.evaluation.values)
            self._gaps.append(1 - below.bound / (above.evaluation.bound or 1))

        if self._below is None or below.bound > self._below.bound:
            self._below, self._cuts = below, self._cut_rule(below)
        worth = self._below.tree.limit_worth()
        if self._rule is None or above.evaluation.bound < self._rule.bound:
            tree, first = bracket.forest.trees[-1], bracket.forest.spans[-1][0].days.start
            made = above.plan, below.solution, first
            self._rule = TreeRule(graph, model, tree, *made, self._cuts, above.evaluation, worth)
        elif self._rule.cuts is not self._cuts:
            self._rule = replace(self._rule, cuts=self._cuts, limit_worth=worth)
        lower = max(self._below.bound, graph.floors[0])
        self._best_gap = 1 - lower / (self._rule.bound or 1)
        self._result: tuple[float, float] = lower, self._rule.bound - lower
        return self._result

    def rule(self) -> Rule:
        """Before the first iteration has ended, it builds nothing."""
        floors = tuple(pool.cuts for pool in empty_pools(self._graph))
        return self._rule or CutRule(self._graph, floors, None, _TOLERANCE)

    def dual_plan(self) -> DualPlan | None:
        """A static day's tolls follow from its own flows, and so need none."""
        if not (self._below and self._graph.neutral and isinstance(self._model, SavModel)):
            return None
        return read_dual_plan(self._graph, proved_pools(self._model, self._graph, self._below))

    def _cut_rule(self, below: Below) -> CutRule:
        pools = tuple(pool.cuts for pool in tree_pools(self._graph, below))
        region = TrustRegion(self._model, tree_centres(below), _RADIUS)
        if self._model.quick_days:
            return CutRule(self._graph, pools, region, _TOLERANCE)
        # On a large network, working single cuts out from the pools would take hours.
        single = tree_single_cuts(self._graph, below)
        return SingleCutRule(self._graph, pools, region, _TOLERANCE, single)

    def _lasting_gap(self) -> float:
        """A guess at the gap that these trees will end on: it will shrink once more by as much as
        it did over the second half of their iterations."""
        return self._gaps[-1] - abs(self._gaps[len(self._gaps) // 2 - 1] - self._gaps[-1])

    def _too_coarse(self) -> bool:
        assert self._bracket
        if (
            self._bracket.whole
            or len(self._gaps) < 4
            or REFINING.growth[0] * self._days > self._most_days
        ):
            return False
        # Trees that have yet to beat the coarser ones before them are still far from solved.
        solved = self._gaps[-1] < self._coarser_gap
        return solved and self._lasting_gap() > max(0.95 * self._gap, 0.7 * self._gaps[-1])

    def _out_of_room(self) -> bool:
        """Whether the largest trees that fit have levelled off above a target, so that more work
        on them would be wasted. The run then stalls."""
        if not self._last and self._too_coarse() and self._days > REFINING.trial * self._first_days:
            return self._lasting_gap() * self._days / self._most_days > self._gap
        largest = 0 < self._most_days < REFINING.growth[0] * self._days
        solved = len(self._gaps) >= 8 and self._gaps[-1] < self._coarser_gap
        return (
            largest
            and solved
            and self._lasting_gap() > max(self._gap, 0.8 * self._gaps[-1])
            and bool(self._gap)
        )

    def _refine(self, bracket: Bracket) -> None:
        assert self._below
        gap, target = self._lasting_gap(), max(self._gap, REFINING.finest_gap)
        factor = np.clip(gap / (REFINING.aim * target), *REFINING.growth)
        if 0 < self._gap < REFINING.slow_gap:
            factor = np.clip(self._gaps[-1] / (REFINING.aim * target), *REFINING.growth)
            factor *= max(min(self._gaps[-1], REFINING.slow_gap) / target, 1) ** REFINING.slow_power
        pairs = 2 * WIDTH
        self._days = min(math.ceil(factor * bracket.forest.days / pairs) * pairs, self._most_days)
        start, prices = bracket.solver.solution, self._below.mean_prices()
        self._bracket = Bracket(
            self._model, self._graph, self._days, self._workers, start=start, prices=prices
        )
        self._coarser_gap, self._gaps = min(self._gaps), []
        if self._bracket.forest.days < 0.4 * self._days:
            self._most_days = 0  # the trees hold every outcome
