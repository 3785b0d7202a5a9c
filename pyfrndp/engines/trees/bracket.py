"""One pair of trees: solving them, and taking the bounds that they give."""

from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.budgets import affordable, built_earlier, spending
from pyfrndp.engines.trees.forest import Forest
from pyfrndp.engines.trees.lanes import WIDTH, to_days, to_lanes, zeros
from pyfrndp.engines.trees.layout import Layout, costs_of, layout_of, sum_by_arc
from pyfrndp.engines.trees.lower import Cuts, LowerTree, tail_weights
from pyfrndp.engines.trees.repair import demand_prices, feasible_operation
from pyfrndp.engines.trees.solution import Solution
from pyfrndp.engines.trees.solver import Solver
from pyfrndp.engines.trees.trees import Grower
from pyfrndp.engines.trees.upper import Evaluation, Plan, evaluate, feasible_capacity
from pyfrndp.engines.trees.weights import Values, first_values, weigh
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import Workers

# An iteration's rounds, by their steps of PDHG. A cold start first finds paths in short rounds:
# with few paths, tolls would soar, and be slow to come down.
_ROUNDS, _COLD_ROUNDS, _COLD_ITERATIONS = (150, 150), (4,) * 10, 4
# Paths are chosen to this share of the present gap, within these limits.
_PATH_SHARE, _PATH_TOLERANCE = 0.05, (1e-5, 0.01)


class Below(NamedTuple):
    """A lower bound, and the dual solution that proves it."""

    bound: float
    tree: LowerTree
    cuts: list[Cuts]
    factors: Floats
    prices: Floats
    solution: Solution
    values: list[Values]

    def mean_prices(self) -> Floats:
        """What a day's demand costs at the margin, by (period, group)."""
        periods = zip(self.tree.tree.layers, self.tree.spans, self.tree.weights, strict=True)
        means = [
            (w.reached[layer.day_node] * w.day) @ self.prices[span.days]
            for layer, span, w in periods
        ]
        return self.tree.model.network.days.by_group(np.array(means))


class Above(NamedTuple):
    plan: Plan
    evaluation: Evaluation


class Bracket:
    """Trees of about `days` days: the lower one first, and then the `upper` one if it is wanted.

    `prices` guesses what a day's demand costs, by (period, group), and so where the risk lies.
    `cold` counts the iterations of a cold start that are still to run.
    """

    def __init__(
        self,
        model: SavModel,
        graph: PolicyGraph,
        days: int,
        workers: Workers,
        *,
        upper: bool = True,
        start: Solution | None = None,
        prices: Floats | None = None,
    ) -> None:
        self._model, self._graph, self._workers = model, graph, workers
        self._net = net = layout_of(model.network)
        prices = _free_flow_prices(model, net) if prices is None else prices
        slopes = model.process.slopes(prices)
        trees = Grower(model, graph, slopes, (False, True)[: 1 + upper]).trees(days)
        self.forest = forest = Forest(trees, model)
        self.cold = 0 if start else _COLD_ITERATIONS
        self.solver = Solver(
            model, graph, net, forest, start or Solution.cold(model, forest), workers
        )
        self._values = [first_values(model, tree, slopes) for tree in trees]
        self._weights = [
            weigh(model, graph, *pair) for pair in zip(trees, self._values, strict=True)
        ]

    def advance(self, gap: float) -> Below:
        """Run one iteration's rounds. The wider the present `gap`, the fewer paths are kept."""
        weights = [layer for tree in self._weights for layer in tree]
        tolerance = float(np.clip(_PATH_SHARE * gap, *_PATH_TOLERANCE))
        for steps in _COLD_ROUNDS if self.cold else _ROUNDS:
            self.solver.round(weights, steps, tolerance)
        self.cold = max(self.cold - 1, 0)
        return self._below()

    def _below(self) -> Below:
        solver, solution, spans = self.solver, self.solver.solution, self.forest.spans[0]
        tree, blocks = self.forest.trees[0], -(-spans[-1].days.stop // WIDTH)
        tail_weight = tail_weights(tree, spans, solution.tail_weight[:, 0], solver.tail_limits)
        paid = to_days(sum_by_arc(self._net, solution.toll[:blocks]))
        duals = paid, tail_weight, solution.budget_price[:, 0]
        lower = LowerTree(self._model, tree, spans, self._weights[0], solver.held, *duals)
        factors = lower.toll_factors()
        by_block = to_lanes(factors, float)

        def price(b: int) -> Floats:
            costs = solver.costs.block(b)
            return demand_prices(
                self._net, costs, solution.toll[b], by_block[b], solution.potential[b]
            )

        by_trip = to_days(np.array(self._workers.map(price, range(blocks))))
        prices = self._model.network.prices_of(by_trip)
        cuts, values = lower.cuts(factors, prices)
        return Below(_finite(lower.bound(cuts[0])), lower, cuts, factors, prices, solution, values)

    def above(self) -> Above:
        model, solver, forest = self._model, self.solver, self.forest
        solution, tree, spans = solver.solution, forest.trees[1], forest.spans[1]
        building = model.building
        held = np.minimum(solver.held[forest.day_node], building.most)
        most = building.most + 0 * held
        most = most if building.schedule is None else building.schedule[forest.day_period]
        used, wanted, figures = self._operated(most)
        reserve = _reserve(solution.reserve, wanted, most)
        solver.solution = solution._replace(reserve=reserve * forest.day_upper[:, None])

        def above(capacity: list[Floats], figures: Floats) -> Above:
            plan = Plan(capacity, [figures[span.days] for span in spans])
            evaluation = evaluate(model, self._graph, tree, plan)
            _finite(evaluation.bound)
            return Above(plan, evaluation)

        if building.schedule is not None:
            return above(feasible_capacity(building, tree, spans, most), figures)
        # Capacity that the solver holds and no day uses may be its error. But it may also be
        # bought early on purpose, ahead of a rise in price or to even out costs under ECRM.
        needs = [
            feasible_capacity(building, tree, spans, n) for n in (used, np.maximum(used, held))
        ]
        plans = [(capacity, figures) for capacity in needs]
        if building.budgeted:
            needs = [built_earlier(building, tree, capacity) for capacity in needs]
            self._reserve_budgets(spending(building, tree, needs[1]))
            plans = [self._within_budgets(capacity, used, figures) for capacity in needs]
        return min((above(*plan) for plan in plans), key=lambda a: a.evaluation.bound)

    def _operated(self, most: Floats) -> list[Floats]:
        """The upper tree's days within `most`: `used`, `wanted` and `figures`, all by day."""
        model, solver, solution = self._model, self.solver, self.solver.solution
        demand = to_lanes(model.network.demand_at(solution.scales), float)
        first, room = self.forest.spans[1][0].days.start // WIDTH, to_lanes(most, float)

        def operate(b: int) -> Floats:
            day = solver.costs.block(b), solution.paths[b], solution.empty[b], demand[b], room[b]
            made = feasible_operation(self._net, *day)
            return np.vstack([made.used, made.wanted, made.figures])

        found = to_days(np.array(self._workers.map(operate, range(first, self.forest.blocks))))
        found = np.pad(found, ((first * WIDTH, 0), (0, 0)))
        return np.split(found, [model.network.arcs, 2 * model.network.arcs], axis=1)

    def _within_budgets(
        self, capacity: list[Floats], used: Floats, figures: Floats
    ) -> tuple[list[Floats], Floats]:
        """As much of it as can be paid for, and the days' figures with no more than that."""
        tree, most = self.forest.trees[1], used.copy()
        capacity = affordable(self._model.building, tree, capacity)
        for layer, span, held in zip(tree.layers, self.forest.spans[1], capacity, strict=True):
            most[span.days] = held[layer.day_node]
        return capacity, self._operated(most)[2] if (used > most).any() else figures

    def _reserve_budgets(self, spent: list[Floats]) -> None:
        """Have each branch aim below its budget, by a little more than it missed its aim."""
        solution = self.solver.solution
        reserve = np.zeros_like(solution.budget_reserve)
        budgets = self._model.building.budget
        for span, own, budget in zip(self.forest.spans[1], spent, budgets, strict=True):
            if 0 < budget < np.inf:
                old = solution.budget_reserve[span.branches]
                reserve[span.branches] = _reserve(old, own / budget, np.ones(1))
        self.solver.solution = solution._replace(budget_reserve=reserve)

    def reweigh(self, *values: list[Values]) -> None:
        """Go halfway to each tree's new values, since the costs answer to the tilt in turn."""
        for side, tree in enumerate(self.forest.trees):
            self._values[side] = [
                Values((old.growth + new.growth) / 2, (old.daily + new.daily) / 2)
                for old, new in zip(self._values[side], values[side], strict=True)
            ]
            self._weights[side] = weigh(self._model, self._graph, tree, self._values[side])


def _reserve(old: Floats, wanted: Floats, most: Floats) -> Floats:
    """How far below the `most` allowed to aim: by a little more than it missed its aim.

    A traveller who is turned away costs far more than a sliver of capacity that is left unused.
    """
    reserve = np.maximum(1.5 * (wanted - most + old), 0.7 * old)
    return np.minimum(reserve, 0.05 * most) * (wanted > 0.9 * most)


def _free_flow_prices(model: SavModel, net: Layout) -> Floats:
    costs = costs_of(model, np.zeros(WIDTH, int)).block(0)
    factors = np.ones((model.network.arcs, WIDTH))
    prices = demand_prices(net, costs, zeros(len(net.arc)), factors, zeros(len(net.onward)))
    return np.tile(prices[:, 0] @ model.network.trip_demand, (len(model.periods), 1))


def _finite(bound: float) -> float:
    if not np.isfinite(bound):
        raise SolverError(
            "The first-order solver's numbers overflowed. State the case's costs and travellers "
            "in larger units."
        )
    return bound
