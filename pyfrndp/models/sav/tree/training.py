"""Solving the two trees, and refining them until they are close enough."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.case.size import MOST_TREE_GROUPS, first_tree_days, most_tree_days
from pyfrndp.errors import SolverError
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.sav.one_day import solve_one_day
from pyfrndp.models.sav.tree.bracket import Below, Bracket
from pyfrndp.models.sav.tree.cuts import tree_anchors, tree_pools
from pyfrndp.models.sav.tree.lanes import WIDTH, zeros
from pyfrndp.models.sav.tree.layout import costs_of, layout_of
from pyfrndp.models.sav.tree.repair import demand_prices
from pyfrndp.models.sav.tree.rule import TreeRule
from pyfrndp.models.sav.tree.solution import Solution
from pyfrndp.models.sav.tree.trees import Grower
from pyfrndp.program.chain import Chain
from pyfrndp.program.measures import Maximum
from pyfrndp.program.shortcuts import Anchor
from pyfrndp.rules.cuts import Pool, Proof, empty_pools
from pyfrndp.rules.dual_plan import DualPlan, read_dual_plan
from pyfrndp.rules.region import Region
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.workers import Workers

# An iteration's rounds, by their steps of PDHG. A cold start first finds paths in short rounds:
# with few paths, tolls would soar, and be slow to come down.
_ROUNDS, _COLD_ROUNDS, _COLD_ITERATIONS = (150, 150), (4,) * 10, 4
# Paths are chosen to this share of the present gap, within these limits.
_PATH_SHARE, _PATH_TOLERANCE = 0.05, (1e-5, 0.01)
# Single precision and small trees give no smaller gap than about this.
_FINEST_GAP = 1e-4
# The gap between the trees falls about in inverse proportion to their days. A refinement aims at
# this share of the target, and multiplies the days by a factor within these limits.
_AIM, _GROWTH = 0.7, (1.6, 5.0)
# The width of the trust region, and the tolerance, of the rule that the lower tree's cuts make.
_RADIUS, _TOLERANCE = 0.02, 1e-6
_OVERFLOW = (
    "The first-order solver's numbers overflowed. State the case's costs and travellers in larger "
    "units."
)


def trees_suit(model: SavModel, chain: Chain, gap: float) -> bool:
    """Whether they are likely to do better than SDDP. A node has 4 ** groups days or more."""
    groups = model.network.groups
    if not model.quick_days:
        return groups <= MOST_TREE_GROUPS
    if model.program.continuous:
        return groups <= 2 + isinstance(chain.total, Maximum)
    return gap >= _FINEST_GAP and groups <= 2 - isinstance(chain.total, Maximum)


class TreeTraining:
    """Each iteration runs the solver on, and takes both bounds. The best of each is kept."""

    def __init__(self, model: SavModel, chain: Chain, gap: float, workers: Workers) -> None:
        self._model, self._chain, self._gap, self._workers = model, chain, gap, workers
        self._net = layout_of(model.network)
        self._days, self._most_days = first_tree_days(model.case), most_tree_days(model.case)
        self._tolerance = _PATH_TOLERANCE[1]
        self._start: Solution | None = None
        self._bracket: Bracket | None = None
        self._below: Below | None = None
        self._rule: TreeRule | None = None
        self._cold, self._gaps, self._coarser_gap = _COLD_ITERATIONS, list[float](), math.inf

    def inherit(self, rule: Rule, same: bool) -> None:
        """Start from an earlier run's flows and, for the `same` problem, its size and its plan."""
        if isinstance(rule, TreeRule):
            self._start, self._cold = rule.solution, 0
            if same:
                self._rule, self._days = rule, max(self._days, len(rule.solution.scales))

    def step(self) -> tuple[float, float]:
        if not self._bracket:
            self._bracket = self._grow(self._free_flow_prices(), (False, True))
        elif self._too_coarse():
            self._refine(self._bracket)
        bracket, cold = self._bracket, self._cold
        below, best = self._advance(bracket), self._below
        above = bracket.above()
        if not math.isfinite(above.evaluation.bound):
            raise SolverError(_OVERFLOW)
        if not cold:
            bracket.reweigh(below.values, above.evaluation.values)
            self._gaps.append(1 - below.bound / (above.evaluation.bound or 1))

        self._below = best = below if best is None or below.bound > best.bound else best
        cuts = self._cut_rule(best) if best is below or not self._rule else self._rule.cuts
        if self._rule is None or above.evaluation.bound < self._rule.bound:
            tree, first = bracket.graph.trees[1], bracket.graph.trees[0].days
            self._rule = TreeRule(
                self._chain, self._model, tree, above.plan, below.solution, first, cuts
            )
        elif cuts is not self._rule.cuts:
            self._rule = replace(self._rule, cuts=cuts)
        lower = max(best.bound, self._chain.floors[0])
        gap = 1 - lower / (self._rule.bound or 1)
        self._tolerance = float(np.clip(_PATH_SHARE * gap, *_PATH_TOLERANCE))
        return lower, self._rule.bound - lower

    def rule(self) -> Rule:
        if self._rule:
            return self._rule
        return CutRule(
            self._chain, tuple(p.cuts for p in empty_pools(self._chain)), None, _TOLERANCE
        )

    def dual_plan(self) -> DualPlan | None:
        if not (self._below and self._chain.neutral):
            return None
        return read_dual_plan(self._chain, tree_pools(self._chain, self._below, proved=True))

    def sddp_start(self) -> tuple[list[Pool], dict[int, Anchor]]:
        """Cuts and designs for SDDP to start from: those of a lower tree alone, once it settles."""
        self._days = min(self._days, 2 * WIDTH * self._model.case.periods)
        bracket, bounds = self._grow(self._free_flow_prices(), (False,)), list[float]()
        self._tolerance = _PATH_TOLERANCE[0]
        while len(bounds) < 3 or (
            np.ptp(bounds[-3:]) > 1e-5 * abs(bounds[-1]) and len(bounds) < 20
        ):
            cold, below = self._cold, self._advance(bracket)
            if not cold:
                bracket.reweigh(below.values)
                bounds.append(below.bound)
        pools, anchors = tree_pools(self._chain, below, proved=True), tree_anchors(below)
        if self._chain.state_names != self._model.program.state_names:
            # Together the branches' cuts are flat in ECRM's quantile, which would leave it adrift.
            pools[: -len(self._chain.oracles)] = empty_pools(self._chain)[
                : -len(self._chain.oracles)
            ]
        if self._chain.tree_size() == 2:
            [anchors[0], answer] = self._workers.run(
                partial(solve_one_day, self._model, anchors[0])
            )[0]
            pools[-1].add(answer.cut, Proof(answer.prices))
        return pools, anchors

    def _advance(self, bracket: Bracket) -> Below:
        for steps in _COLD_ROUNDS if self._cold else _ROUNDS:
            bracket.round(steps, self._tolerance)
        self._cold = max(self._cold - 1, 0)
        below = bracket.below()
        if not math.isfinite(below.bound):
            raise SolverError(_OVERFLOW)
        return below

    def _cut_rule(self, below: Below) -> CutRule:
        assert self._chain.guide
        pools = tuple(pool.cuts for pool in tree_pools(self._chain, below, proved=False))
        return CutRule(
            self._chain, pools, Region(self._chain.guide, tree_anchors(below), _RADIUS), _TOLERANCE
        )

    def _lasting_gap(self) -> float:
        """A guess at the gap that these trees will end on: it will shrink once more by as much as
        it did over the second half of their iterations."""
        return self._gaps[-1] - abs(self._gaps[len(self._gaps) // 2 - 1] - self._gaps[-1])

    def _too_coarse(self) -> bool:
        if len(self._gaps) < 4 or _GROWTH[0] * self._days > self._most_days:
            return False
        # Trees that have yet to beat the coarser ones before them are still far from solved.
        solved = self._gaps[-1] < self._coarser_gap
        return solved and self._lasting_gap() > max(0.95 * self._gap, 0.7 * self._gaps[-1])

    def _refine(self, bracket: Bracket) -> None:
        assert self._below
        factor = np.clip(self._lasting_gap() / (_AIM * max(self._gap, _FINEST_GAP)), *_GROWTH)
        pairs = 2 * WIDTH
        self._days = min(math.ceil(factor * bracket.graph.days / pairs) * pairs, self._most_days)
        self._start, lower = bracket.solver.solution, self._below.tree
        prices = [
            (weights.reached[layer.day_node] * weights.day) @ self._below.prices[span.days]
            for layer, span, weights in zip(
                lower.tree.layers, lower.spans, lower.weights, strict=True
            )
        ]
        self._coarser_gap = min(self._gaps)
        self._bracket, self._gaps = self._grow(np.array(prices), (False, True)), []
        if self._bracket.graph.days < 0.4 * self._days:
            self._most_days = 0  # the trees hold every outcome

    def _grow(self, prices: Floats, sides: tuple[bool, ...]) -> Bracket:
        """`prices` guesses what a day's demand costs, by (period, group)."""
        model, slopes = self._model, prices.repeat(2, axis=0)
        for period in reversed(range(1, len(prices))):
            slopes[2 * period - 2] += model.process.drift(period)[0] * slopes[2 * period]
        trees = Grower(model, self._chain, slopes, sides).trees(self._days)
        start, self._start = self._start, None
        return Bracket(model, self._chain, self._net, trees, slopes, start, self._workers)

    def _free_flow_prices(self) -> Floats:
        net, periods = self._net, self._model.case.periods
        costs, factors = (
            costs_of(self._model, np.zeros(WIDTH, int)).block(0),
            np.ones((len(net.capacity_max), WIDTH)),
        )
        prices = demand_prices(net, costs, zeros(len(net.arc)), factors, zeros(len(net.onward)))
        return np.tile(prices[:, 0], (periods, 1))
