"""The policy of the upper tree: for any course of demand, a blend of the tree's decisions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyfrndp.engines.trees.operation import BlendedDays
from pyfrndp.engines.trees.shocks import Shocks
from pyfrndp.engines.trees.solution import Solution
from pyfrndp.engines.trees.trees import Tree
from pyfrndp.engines.trees.upper import Evaluation, Plan
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.simulation import Days
from pyfrndp.program.distributions import grid_weights, interpolation
from pyfrndp.program.policy_graph import Node, PolicyGraph, Term
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import CutRule, ValuedRule
from pyfrndp.support.arrays import Floats

# With more moves than this, the simplex method would take many minutes over one day.
_MOST_SOLVED_MOVES = 30_000


@dataclass(frozen=True)
class TreeRule(ValuedRule):
    """Its states go on, after the graph's, with the weight of each node in the present blend.

    Attributes:
        solution: The iterate that `plan` was made from. The upper tree's days are its last, from
            `first_day` on.
        cuts: The lower tree's, for cut files and for SDDP to go on from.
        evaluation: The plan's bound, and the values behind it.
    """

    graph: PolicyGraph
    model: SavModel
    tree: Tree
    plan: Plan
    solution: Solution
    first_day: int
    cuts: CutRule
    evaluation: Evaluation

    @property
    def bound(self) -> float:
        return self.evaluation.bound

    def cut_rule(self) -> CutRule:
        return self.cuts

    def first_estimates(self) -> Floats:
        return np.array([self.bound])

    def blend(self, state: Floats) -> Floats:
        weights = state[len(self.graph.state_names) :]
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

        found = self.evaluation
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
                [new, level, self.graph.initial_state[arcs + len(noise) :], blend]
            ),
            cost=cost,
            decisions=np.empty(0),
            value=cost + float(blend @ found.by_node[period]),
            day=_by_outcome(blend @ found.values[period].daily, daily, node.day),
            future=future,
        )

    def days(self, built: list[Floats], daily: Floats, flows: Sequence[int]) -> Days:
        """On a large network, the days that a blend of the tree's days can run."""
        if self.model.quick_days:
            return {}
        blended, days = BlendedDays(self), {}
        for scenario, period in np.ndindex(daily.shape[:2]):
            point = built[period][scenario], daily[scenario, period]
            figures, details, covered = blended.day(period, *point, scenario in flows)
            if covered or self.model.network.moves > _MOST_SOLVED_MOVES:
                days[scenario, period] = figures, details
        return days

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


def _by_outcome(values: Floats, shocks: Shocks, term: Term) -> Floats:
    """From the tree's shocks to the program's outcomes."""
    return (
        values if shocks.axes is None else values @ grid_weights(shocks.axes, term.stage.outcomes)
    )
