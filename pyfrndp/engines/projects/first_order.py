"""A start for cases in which many links or nodes may each grow by any amount.

Cuts alone are slow to find so many amounts. The solver of the two trees moves them together with
the days' flows, so it is run on this tree, with the projects left out. Its capacities are only a
proposal, and its prices give cuts that are valid however far it has got.

Under a lead time, each day is hung on the node whose building it can use.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from pyfrndp.engines.projects.valuation import Valuation
from pyfrndp.engines.trees.forest import Forest
from pyfrndp.engines.trees.kinds import solver_of
from pyfrndp.engines.trees.lower import LowerTree, tail_weights
from pyfrndp.engines.trees.shocks import Shocks
from pyfrndp.engines.trees.trees import Layer, Tree
from pyfrndp.engines.trees.upper import feasible_capacity
from pyfrndp.engines.trees.weights import Weights
from pyfrndp.models.capacity.building import Building
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.static.costs import Rates
from pyfrndp.models.static.model import StaticModel
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# With no more amounts than this to choose, cuts alone do as well.
_FEW = 20
# The iterations of a round, and the share of its plain chance that every outcome keeps.
_ITERATIONS, _LEAST = 4, 1e-4


def first_order_suits(model: ProjectModel) -> bool:
    """All its days must have one table of demand."""
    own, tables = (
        model.investments,
        {str(f.in_period("demand", t)) for f in model.case.futures for t in model.periods},
    )
    growing = own.allowed[0, len(own.projects) :].sum()
    return growing > _FEW and len(tables) < 2 and not model.exact_days


class FirstOrder:
    def __init__(self, valuation: Valuation, graph: PolicyGraph, workers: Workers) -> None:
        self._valuation, model, tree = valuation, valuation.model, valuation.tree
        self._own = own = slice(len(model.investments.projects), None)
        lead, self._costs = int(model.investments.lead_time[own][0]), np.empty(0)
        self._user = tree.ancestors(np.array([lead]))[valuation.day_node, 0]
        self._days = np.argsort(self._user, kind="stable")[(self._user < 0).sum() :]
        self._nodes = [np.flatnonzero(tree.period == t) for t in range(model.case.periods - lead)]
        self._model, chances = _shifted(model, lead), valuation.tilted(None)[0]
        layers, shocks, none = [], [], Shocks(np.empty(0), np.empty(0))
        for nodes in self._nodes:
            days = self._days[np.isin(self._user[self._days], nodes)]
            parent, levels = tree.parent[nodes] - tree.parent[nodes[0]], tree.level[nodes]
            branches = parent, nodes - nodes[0], np.eye(len(nodes))
            daily = self._user[days] - nodes[0], valuation.shocks[days], np.eye(len(days))
            layers.append(Layer(levels, levels[:, 0], *branches, *daily))
            shocks.append((none._replace(chances=chances[nodes]), none))
        self._tree, kind = Tree(True, tuple(layers), shocks), solver_of(model.base)
        self._forest = forest = Forest([self._tree], self._model, kind.width)
        node = valuation.day_node[self._days]
        forest.day_period = forest.padded(node if model.case._static else tree.period[node])
        self._scales = model.network.days.scales(tree.level[node], valuation.shocks[self._days])
        self._solver = kind(self._model, graph, forest, None, workers)

    def weigh_by(self, costs: Floats) -> None:
        """Tilt the chances by a plan's costs by day, averaged with those of the plans before."""
        self._costs = (self._costs + costs) / 2 if len(self._costs) else costs

    def round(self, gap: float) -> tuple[Floats, dict[int, Floats]]:
        """A plan, which may break a rule by a little; and cuts for some days, by their numbers."""
        solver, [spans], weights, building = (
            self._solver,
            self._forest.spans,
            self._weights(),
            self._model.building,
        )
        for _ in range(solver.cold + _ITERATIONS):
            solver.advance(weights, gap)
            solver.cold = max(solver.cold - 1, 0)
            [needed, *_] = solver.needs(np.tile(building.most, (len(self._forest.day_node), 1)))
        designs = solver.designs
        tails = tail_weights(self._tree, spans, designs.tail_weight[:, 0], solver.tail_limits)
        duals = solver.rents(), tails, designs.budget_price[:, 0], designs.limit_price
        lower = LowerTree(
            self._model, self._tree, spans, weights, solver.held, *duals
        ).within_costs()
        factors, count, model = lower.toll_factors(), len(self._days), self._valuation.model
        constant, prices = (part[:count] for part in solver.prices(factors))
        prices, rents = prices * (self._scales > 0), (factors * lower.paid)[:count]
        cuts = np.column_stack([constant, -rents, model.network.days.by_group(prices), prices])

        held = np.vstack(feasible_capacity(building, self._tree, spans, needed)) - building.initial
        plan, adds = np.zeros(model.prices.shape), model.investments.adds[self._own]
        plan[: len(held), self._own] = held[:, adds.indices] / adds.data
        for node in range(len(held), len(plan)):
            plan[node] = plan[model.tree.parent[node]]
        return plan, dict(
            zip(self._days.tolist(), map(self._valuation.days.on_investments, cuts), strict=True)
        )

    def _weights(self) -> list[Weights]:
        valuation, tree, none = self._valuation, self._valuation.tree, np.empty(0)
        pairs = zip(
            valuation.tilted(self._costs if len(self._costs) else None),
            valuation.tilted(None),
            strict=True,
        )
        branch, day = ((1 - _LEAST) * tilted + _LEAST * plain for tilted, plain in pairs)
        reach = branch.copy()
        for node in range(1, tree.nodes):
            reach[node] *= reach[tree.parent[node]]
        day, weights = (day * reach[valuation.day_node] / reach[self._user])[self._days], []
        for nodes, layer, span in zip(
            self._nodes, self._tree.layers, self._forest.spans[0], strict=True
        ):
            growth = np.eye(layer.parent[-1] + 1)[:, layer.parent] * branch[nodes]
            daily = np.eye(len(nodes))[:, layer.day_node] * day[span.days]
            chances = branch[nodes], day[span.days], reach[nodes]
            weights.append(
                Weights(growth, daily, none, none, *chances, layer.levels, self._scales[span.days])
            )
        return weights


def _shifted(model: ProjectModel, lead: int) -> CapacityModel:
    """The days' model, with upkeep paid `lead` periods early, and each period's mean prices."""
    own, tree, investments = copy(model.base), model.tree, model.investments
    rules, arcs = (
        Building.of(model.case, model.network, False, None),
        slice(len(investments.projects), None),
    )
    listed = investments.cost[tree.period].sum(axis=1)
    factors = np.bincount(
        tree.period, tree.reach * model.prices.sum(axis=1) / np.where(listed > 0, listed, 1)
    )
    most = rules.initial + investments.most[arcs] @ investments.adds[arcs]
    own.building = replace(
        rules,
        most=most,
        expansion=rules.expansion * factors[:, None],
        maintenance=np.roll(rules.maintenance, -lead, axis=0),
        single_stage=model.single_stage,
        limits=rules.limits.from_period(lead, rules.initial, most),
    )
    if isinstance(own, StaticModel):
        nodes = zip(model.day_models, tree.period, strict=True)
        rates = [
            days.oracles[period].rates for days, period in nodes if isinstance(days, StaticModel)
        ]
        own.rates = Rates._make(map(np.concatenate, zip(*rates, strict=True)))
    return own
