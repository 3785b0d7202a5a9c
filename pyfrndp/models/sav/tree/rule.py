"""The policy of the upper tree: for any course of demand, a blend of the tree's decisions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.sav.tree.shocks import Shocks
from pyfrndp.models.sav.tree.solution import Solution
from pyfrndp.models.sav.tree.trees import Tree
from pyfrndp.models.sav.tree.upper import Evaluation, Plan, evaluate
from pyfrndp.program.chain import Chain, Node, Term
from pyfrndp.program.distributions import grid_weights
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import CutRule, ValuedRule


@dataclass(frozen=True)
class TreeRule(ValuedRule):
    """Its states go on, after the chain's, with the weight of each node in the present blend.

    Attributes:
        solution: The iterate that `plan` was made from. The upper tree's days are its last, from
            `first_day` on.
        cuts: The lower tree's, for cut files and for SDDP to go on from.
    """

    chain: Chain
    model: SavModel
    tree: Tree
    plan: Plan
    solution: Solution
    first_day: int
    cuts: CutRule

    @cached_property
    def _evaluation(self) -> Evaluation:
        return evaluate(self.model, self.chain, self.tree, self.plan)

    @property
    def bound(self) -> float:
        return self._evaluation.bound

    def cut_rule(self) -> CutRule:
        return self.cuts

    def first_estimates(self) -> Floats:
        return np.array([self.bound])

    def blend(self, state: Floats) -> Floats:
        weights = state[len(self.chain.state_names) :]
        return weights if len(weights) else np.ones(1)

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        model, period, arcs = self.model, node.own.pool, self.model.network.arcs
        layer, (growth, daily) = self.tree.layers[period], self.tree.shocks[period]
        old, before = state[:arcs], self.blend(state)
        level = model.process.next_level(period, state[arcs : arcs + len(noise)], noise)
        weights = before[layer.parent] * self._branch_weights(node, before, noise)
        blend = np.bincount(layer.node, weights).astype(float)

        # Beyond the tree's highest levels, capacity grows in proportion to demand.
        blended, travellers = blend @ layer.levels, model.network.travellers
        beyond = np.maximum(level - blended, 0) / np.maximum(blended, 1)
        new = (
            blend @ self.plan.capacity[period] * (1 + beyond @ travellers / (travellers.sum() or 1))
        )
        # A rounding error is no reason to build.
        new = np.where(new > old * (1 + 1e-12), np.minimum(new, model.network.capacity_max), old)
        new = old if model.single_stage and period else new

        found = self._evaluation
        cost = float(model.expansion[period] @ (new - old) + model.maintenance[period] @ new)
        if node.tail:
            cost = node.tail.charge(cost, before @ found.building[period], growth.chances)
        assert node.day
        future = np.empty(0)
        if node.future:
            onward = blend @ found.values[period + 1].growth
            future = _by_outcome(onward, self.tree.shocks[period + 1][0], node.future)
        return Decision(
            state=np.concatenate(
                [new, level, self.chain.initial_state[arcs + len(noise) :], blend]
            ),
            cost=cost,
            decisions=np.empty(0),
            value=cost + float(blend @ found.by_node[period]),
            day=_by_outcome(blend @ found.values[period].daily, daily, node.day),
            future=future,
        )

    def _branch_weights(self, node: Node, before: Floats, noise: Floats) -> Floats:
        """By branch, its share of a growth shock."""
        period = node.own.pool
        layer, axes = self.tree.layers[period], self.tree.shocks[period][0].axes
        if axes is not None:
            return layer.growth @ grid_weights(axes, noise[None])[:, 0]
        if (sample := node.own.stage.outcome(noise)) is not None:
            return layer.growth[:, sample]
        weights, levels = np.zeros(len(layer.node)), self.tree.layers[period - 1].levels
        for parent in np.flatnonzero(before):
            own, after = (
                layer.parent == parent,
                self.model.process.next_level(period, levels[parent], noise),
            )
            weights[own] = interpolation(layer.levels[layer.node[own]], after)
        return weights


def interpolation(points: Floats, point: Floats) -> Floats:
    """The weights with which a grid's `points` give `point`, or the nearest that they can."""
    return grid_weights([np.unique(values) for values in points.T], point[None])[:, 0]


def _by_outcome(values: Floats, shocks: Shocks, term: Term) -> Floats:
    """From the tree's shocks to the program's outcomes."""
    return (
        values if shocks.axes is None else values @ grid_weights(shocks.axes, term.stage.outcomes)
    )
