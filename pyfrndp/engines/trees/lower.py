"""The lower bound: the value of a dual solution of the whole problem, made from the lower tree's.

Let each day pay the tolls of the tree's day that stands for it. Its cost is then at least
`constant + prices @ demand - tolls @ capacity`. What is left is to choose each arc's capacity
alone, against its cost and its tolls, and one pass back over the periods does that exactly.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.forest import Span
from pyfrndp.engines.trees.trees import Tree, by_owner
from pyfrndp.engines.trees.weights import Values, Weights
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.support.arrays import Floats

# An arc that may grow to over this many times its capacity must not be overpaid.
_ROOMY = 1.5


class BranchCuts(NamedTuple):
    """By branch: cost from there on is at least `constant + capacity @ old + level @ new level`.

    `reduced` is by (branch, arc): the cost, net of all later tolls, of building one more unit.
    `after_day` and `after_building` are by node: the three terms side by side, for the cost that
    follows, in the node's own capacity and level.
    """

    constant: Floats
    capacity: Floats
    level: Floats
    reduced: Floats
    after_day: Floats
    after_building: Floats


@dataclass(frozen=True)
class LowerTree:
    """The lower tree at the end of a round.

    Attributes:
        held: The solver's capacity, by (node, arc).
        paid: Its tolls, summed by (day, arc).
        tail_weight: By branch, what the building cost counts for: 1, but for ECRM.
        budget_price: By branch. Any price of 0 or more, put on what it spends beyond its budget
            in place of that limit, gives a lower bound.
        limit_price: Likewise, by (branch, limit).
    """

    model: CapacityModel
    tree: Tree
    spans: list[Span]
    weights: list[Weights]
    held: Floats
    paid: Floats
    tail_weight: Floats
    budget_price: Floats
    limit_price: Floats

    def within_costs(self) -> "LowerTree":
        """With no price of an `at_least` so high that capacity pays for itself without any tolls.

        That would ruin the bound, as `toll_factors` explains.
        """
        rules, prices = self.model.building, self.limit_price.copy()
        lower, later = replace(self, limit_price=prices), np.zeros((1, self.model.network.arcs))
        floors = np.flatnonzero(rules.limits.signs < 0).tolist()
        for period in reversed(range(len(self.spans) if floors else 0)):
            layer, span = self.tree.layers[period], self.spans[period]
            onward = np.broadcast_to(later, (len(layer.levels), later.shape[1]))[layer.node]
            roomy = (rules.most > _ROOMY * self.held[span.nodes])[layer.node]
            for row in floors:
                excess = -((onward + lower._prices(period)[1]) * roomy)[
                    :, rules.limits.rows[row].arcs
                ].min(axis=1)
                prices[span.branches, row] = (
                    prices[span.branches, row] - excess.clip(0) * (1 + 1e-9)
                ).clip(0)
            expansion, building = lower._prices(period)
            later = by_owner(
                layer.parent, self._branch_chances(period) * (onward + building - expansion)
            )
        return lower

    def limit_worth(self) -> Floats:
        """By limit, about what one unit more of room in every period would save."""
        reached = [np.ones(1), *(weights.reached for weights in self.weights)]
        periods = zip(self.tree.layers, self.spans, self.weights, reached, strict=False)
        return np.sum(
            [
                (r[layer.parent] * w.branch) @ self.limit_price[span.branches]
                for layer, span, w, r in periods
            ],
            axis=0,
        )

    def toll_factors(self) -> Floats:
        """By (day, arc), the share of the tolls to keep, so that they do not overpay capacity.

        Tolls above its cost make it pay to build up to `capacity_max`, which ruins the bound
        unless the solver does nearly that anyway. Each node first gives up its own excess. What
        earlier nodes still lack, as in a single-stage plan, comes off all of the arc's tolls.
        """
        model, rules, factors = self.model, self.model.building, np.ones_like(self.paid)
        if rules.schedule is not None:
            return factors
        roomy = rules.most > _ROOMY * self.held
        everywhere = roomy[self.spans[0].nodes.start : self.spans[-1].nodes.stop].all(axis=0)
        # `later` is by node: what holding a unit from the next period on costs, and earns.
        overall, later = np.ones(model.network.arcs), np.zeros((2, 1, 1))
        for period in reversed(range(len(self.spans))):
            layer, span = self.tree.layers[period], self.spans[period]
            paid = by_owner(layer.day_node, self._day_chances(period) * self.paid[span.days])
            cost, tolls = later + np.zeros_like(paid)
            expansion, building = self._prices(period)
            if rules.may_add(period):
                cheapest = np.full_like(paid, np.inf)
                np.minimum.at(cheapest, layer.node, building)
                cost += cheapest
                if not rules.single_stage:
                    kept = _share(cost - tolls, paid, roomy[span.nodes])
                    factors[span.days], paid = kept[layer.day_node], kept * paid
                overall = np.minimum(overall, _share(cost, tolls + paid, everywhere).min(axis=0))
                cost -= cheapest
            cost, tolls = (cost[layer.node] + building, (tolls + paid)[layer.node])
            if rules.may_add(period):
                tolls = np.where(everywhere, tolls, np.minimum(tolls, cost))
            cost -= expansion
            chance = self._branch_chances(period)
            later = np.array([by_owner(layer.parent, chance * part) for part in (cost, tolls)])
        # The margin keeps a rounding error from being multiplied by a vast `capacity_max`.
        return factors * overall * (1 - 1e-12)

    def cuts(
        self, factors: Floats, constants: Floats, prices: Floats
    ) -> tuple[list[BranchCuts], list[Values]]:
        """By period, from the days' `DayPrices`. The first's cut gives the bound.

        Let an arc's capacity go from x to y, at e a unit to build and m to keep. If all that
        follows costs at least `s y`, then with the reduced cost `r = s + e + m`,

            min {e (y - x) + (m + s) y : x <= y <= most} = min(r, 0) most + (max(r, 0) - e) x.

        A parent's cut is the mean of its branches' under the tilted chances q, less `penalty(q)`.
        """
        model, cuts, values = self.model, list[BranchCuts](), list[Values]()
        constant, capacity = np.zeros(1), np.zeros((1, model.network.arcs))
        level = np.zeros((1, model.network.groups))
        for period in reversed(range(len(self.spans))):
            layer, span = self.tree.layers[period], self.spans[period]
            weights, (growth, daily) = self.weights[period], self.tree.shocks[period]
            paid = factors[span.days] * self.paid[span.days]
            # A day whose demand is floored at 0 is bounded by 0, and not by a slope.
            price = prices[span.days] * (weights.scales > 0)
            by_group = model.network.days.by_group(price)
            at_level = np.vecdot(by_group, weights.levels[layer.day_node])
            at_level -= np.vecdot(paid, self.held[span.nodes][layer.day_node])
            shocked = layer.daily * (price @ daily.points.T + constants[span.days, None])
            days = by_owner(layer.day_node, shocked + layer.daily * at_level[:, None])

            after_day = np.column_stack([constant, capacity, level])
            # From here, the three terms bound each node's cost after building.
            chance = self._day_chances(period)
            constant = constant + np.vecdot(weights.daily, by_owner(layer.day_node, shocked))
            constant -= weights.daily_penalty
            capacity = capacity - by_owner(layer.day_node, chance * paid)
            level = level + by_owner(layer.day_node, chance * by_group)
            after_building, level = np.column_stack([constant, capacity, level]), level[layer.node]

            # Each branch builds what costs it least.
            expansion, building = self._prices(period)
            reduced, budget = capacity[layer.node] + building, model.building.budget[period]
            least, on_old = model.building.least_cost(period, reduced)
            constant, capacity = constant[layer.node] + least, on_old - expansion
            constant -= self.tail_weight[span.branches] * model.building.waived[period]
            if budget < np.inf:
                constant -= self.budget_price[span.branches] * budget
            constant -= self.limit_price[span.branches] @ model.building.limits.bounds[period]
            cuts.insert(
                0, BranchCuts(constant, capacity, level, reduced, after_day, after_building)
            )

            # Each parent weighs its branches.
            transition, before = model.process.transition(period), self.spans[period - 1].nodes
            shocked = (constant + transition.constant(level))[:, None] + level @ growth.points.T
            shocked, level = layer.growth * shocked, transition.slopes_before(level)
            at_parent = np.zeros(1)
            if period:
                at_parent = np.vecdot(level, self.weights[period - 1].levels[layer.parent])
                at_parent += np.vecdot(capacity, self.held[before][layer.parent])
            onward = by_owner(layer.parent, shocked + layer.growth * at_parent[:, None])
            values.insert(0, Values(onward, days))

            chance = self._branch_chances(period)
            constant = (
                np.vecdot(weights.growth, by_owner(layer.parent, shocked)) - weights.growth_penalty
            )
            capacity = by_owner(layer.parent, chance * capacity)
            level = by_owner(layer.parent, chance * level)
        return cuts, values

    def bound(self, first: BranchCuts) -> float:
        capacity, levels = self.model.building.initial, self.model.process.first_levels
        return float(first.constant[0] + first.capacity[0] @ capacity + first.level[0] @ levels)

    def _prices(self, period: int) -> tuple[Floats, Floats]:
        """By (branch, arc), what a unit counts for: to add, and to add and to keep."""
        rules, branches = self.model.building, self.spans[period].branches
        weight = self.tail_weight[branches, None]
        expansion = (weight + self.budget_price[branches, None]) * rules.expansion[period]
        keeping = weight * rules.maintenance[period]
        if rules.limits:
            keeping += self.limit_price[branches] @ rules.limits.matrix
        return expansion, expansion + keeping

    def _day_chances(self, period: int) -> Floats:
        layer = self.tree.layers[period]
        return np.vecdot(layer.daily, self.weights[period].daily[layer.day_node])[:, None]

    def _branch_chances(self, period: int) -> Floats:
        layer = self.tree.layers[period]
        return np.vecdot(layer.growth, self.weights[period].growth[layer.parent])[:, None]


def tail_weights(tree: Tree, spans: list[Span], found: Floats, limits: Floats) -> Floats:
    """Move the solver's weights within their `limits`, until each parent's have a mean of 1.

    ECRM of a cost c is `max {E[w c] : E[w] = 1, 1 - β <= w <= 1 - β + β / (1 - α)}`, so any such
    weights w give a lower bound on it.
    """
    weights = found.copy()
    for layer, span, (growth, _) in zip(tree.layers, spans, tree.shocks, strict=True):
        own, chance = found[span.branches], layer.growth @ growth.chances
        excess = by_owner(layer.parent, chance * (own - 1))[layer.parent]
        room = np.where(excess > 0, *limits[span.branches].T) - own
        reach = np.abs(by_owner(layer.parent, chance * room))[layer.parent]
        weights[span.branches] += room * _share(np.abs(excess), reach, np.True_)
    return weights


def _share(room: Floats, amount: Floats, applies: np.ndarray | np.bool_) -> Floats:
    """How much of `amount` fits in `room`, from 0 to 1; or 1 where that does not apply."""
    over = applies & (amount > room) & (amount > 0)
    return np.divide(room, amount, out=np.ones(over.shape), where=over).clip(0, 1)
