"""One pair of trees: solving them, and taking the bounds that they give."""

from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.budgets import (
    affordable,
    built_earlier,
    reserve_below,
    spending,
    under_caps,
)
from pyfrndp.engines.trees.forest import Forest
from pyfrndp.engines.trees.kinds import solver_of
from pyfrndp.engines.trees.lower import BranchCuts, LowerTree, tail_weights
from pyfrndp.engines.trees.solution import TreeSolution
from pyfrndp.engines.trees.solver import DayPrices
from pyfrndp.engines.trees.trees import Grower
from pyfrndp.engines.trees.upper import Evaluation, Plan, evaluate, feasible_capacity
from pyfrndp.engines.trees.weights import Values, first_values, weigh
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import Workers


class Below(NamedTuple):
    """A lower bound, and the dual solution that proves it."""

    bound: float
    tree: LowerTree
    cuts: list[BranchCuts]
    factors: Floats
    prices: DayPrices
    solution: TreeSolution
    values: list[Values]

    def mean_prices(self) -> Floats:
        """What a day's demand costs at the margin, by (period, group)."""
        periods = zip(self.tree.tree.layers, self.tree.spans, self.tree.weights, strict=True)
        means = [
            (w.reached[layer.day_node] * w.day) @ self.prices.demand[span.days]
            for layer, span, w in periods
        ]
        return self.tree.model.network.days.by_group(np.array(means))


class Above(NamedTuple):
    plan: Plan
    evaluation: Evaluation


class Bracket:
    """Trees of about `days` days: the lower one first, and then the `upper` one if it is wanted.

    If the solver can, it takes one tree that holds every path in place of both, once that has
    at most twice the days.
    `prices` guesses what a day's demand costs, by (period, group), and so where the risk lies.
    """

    def __init__(
        self,
        model: CapacityModel,
        graph: PolicyGraph,
        days: int,
        workers: Workers,
        *,
        upper: bool = True,
        start: TreeSolution | None = None,
        prices: Floats | None = None,
    ) -> None:
        self._model, self._graph, kind = model, graph, solver_of(model)
        slopes = model.process.slopes(kind.first_prices(model) if prices is None else prices)
        grower = Grower(model, graph, slopes, (False, True)[: 1 + upper])
        self.whole = grower.whole_tree(2 * days) if kind.takes_whole_tree else None
        trees = [self.whole] if self.whole else grower.trees(days)
        self.forest = Forest(trees, model, kind.width)
        self.solver = kind(model, graph, self.forest, start, workers)
        self._values = [first_values(model, tree, slopes) for tree in trees]
        self._weights = [
            weigh(model, graph, *pair) for pair in zip(trees, self._values, strict=True)
        ]

    def advance(self, gap: float) -> Below:
        """Run one iteration, at the present `gap`."""
        solver, tree, spans = self.solver, self.forest.trees[0], self.forest.spans[0]
        solver.advance([layer for tree in self._weights for layer in tree], gap)
        solver.cold, designs = max(solver.cold - 1, 0), solver.designs
        tail_weight = tail_weights(tree, spans, designs.tail_weight[:, 0], solver.tail_limits)
        duals = solver.rents(), tail_weight, designs.budget_price[:, 0], designs.limit_price
        lower = LowerTree(
            self._model, tree, spans, self._weights[0], solver.held, *duals
        ).within_costs()
        factors = lower.toll_factors()
        prices = solver.prices(factors)
        cuts, values = lower.cuts(factors, *prices)
        bound = _finite(lower.bound(cuts[0]))
        return Below(bound, lower, cuts, factors, prices, solver.solution, values)

    def above(self) -> Above:
        building, forest = self._model.building, self.forest
        tree, spans, schedule = forest.trees[-1], forest.spans[-1], building.schedule
        most = np.tile(building.most, (len(forest.day_node), 1))
        most = most if schedule is None else schedule[forest.day_period]
        needs = self.solver.needs(most)
        needs = needs if schedule is None else [most]
        plans = [feasible_capacity(building, tree, spans, need) for need in needs]
        if building.budgeted:
            plans = [built_earlier(building, tree, capacity) for capacity in plans]
        if building.limits:
            self._reserve_limits(plans[0])
            plans = [under_caps(building, tree, capacity) for capacity in plans]
        if building.budgeted:
            self._reserve_budgets(spending(building, tree, plans[-1]))
        if building.priced_rows:
            plans = [affordable(building, tree, capacity) for capacity in plans]
        return min(map(self._evaluated, plans), key=lambda above: above.evaluation.bound)

    def _evaluated(self, capacity: list[Floats]) -> Above:
        figures = self.solver.figures(capacity)
        plan = Plan(capacity, [figures[span.days] for span in self.forest.spans[-1]])
        evaluation = evaluate(self._model, self._graph, self.forest.trees[-1], plan)
        _finite(evaluation.bound)
        return Above(plan, evaluation)

    def _reserve_budgets(self, spent: list[Floats]) -> None:
        """Have each branch aim below its budget, by a little more than it missed its aim."""
        designs, budgets = self.solver.designs, self._model.building.budget
        reserve = np.zeros_like(designs.budget_reserve)
        for span, own, budget in zip(self.forest.spans[-1], spent, budgets, strict=True):
            if 0 < budget < np.inf:
                old = designs.budget_reserve[span.branches]
                reserve[span.branches] = reserve_below(np.ones(1), old, own / budget)
        self.solver.designs = designs._replace(budget_reserve=reserve)

    def _reserve_limits(self, capacity: list[Floats]) -> None:
        """Likewise below each `at_most`."""
        designs, building = self.solver.designs, self._model.building
        limits, reserve = building.limits, np.zeros_like(designs.limit_reserve)
        layers = zip(self.forest.trees[-1].layers, self.forest.spans[-1], capacity, strict=True)
        for bound, (layer, span, held) in zip(limits.bounds, layers, strict=True):
            room = (bound - limits.matrix @ building.initial) * (limits.signs > 0)
            used = (held - building.initial) @ limits.matrix.T / np.where(room > 0, room, np.inf)
            reserve[span.branches] = reserve_below(
                np.ones(1), designs.limit_reserve[span.branches], used[layer.node]
            )
        self.solver.designs = designs._replace(limit_reserve=reserve)

    def reweigh(self, *values: list[Values]) -> None:
        """Go halfway to each tree's new values, since the costs answer to the tilt in turn."""
        for side, tree in enumerate(self.forest.trees):
            self._values[side] = [
                Values((old.growth + new.growth) / 2, (old.daily + new.daily) / 2)
                for old, new in zip(self._values[side], values[side], strict=True)
            ]
            self._weights[side] = weigh(self._model, self._graph, tree, self._values[side])


def _finite(bound: float) -> float:
    if not np.isfinite(bound):
        raise SolverError(
            "The first-order solver's numbers overflowed. State the case's costs and travellers "
            "in larger units."
        )
    return bound
