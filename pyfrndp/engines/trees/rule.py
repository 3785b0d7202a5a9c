"""The policy of the upper tree: for any course of demand, a blend of the tree's decisions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import optimize

from pyfrndp.engines.trees.kinds import solver_of
from pyfrndp.engines.trees.shocks import Shocks
from pyfrndp.engines.trees.solution import TreeSolution
from pyfrndp.engines.trees.solver import Operation, SolvedTree
from pyfrndp.engines.trees.trees import Tree
from pyfrndp.engines.trees.upper import Evaluation, Plan, evaluate, growing
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.periods import period_of
from pyfrndp.models.report import Figures
from pyfrndp.models.simulation import Days
from pyfrndp.program.distributions import grid_weights, interpolation
from pyfrndp.program.nodes import Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import CutRule, ValuedRule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# Capacities, as shares of their range, and levels that are this close differ only by rounding.
_SAME = 1e-7
# In fitting a blend, what a surprise in the levels counts for against a misfit in capacity.
_SURPRISE = 1e-7


@dataclass(frozen=True)
class TreeRule(ValuedRule):
    """Its states go on, after the graph's, with the weight of each node in the present blend.

    Attributes:
        solution: The iterate that `plan` was made from. The upper tree's days are its last, from
            `first_day` on.
        cuts: The lower tree's, for cut files and for SDDP to go on from.
        evaluation: The plan's bound, and the values behind it.
        limit_worth: See `LowerTree.limit_worth`.
        blending: Whether to blend its days even where solving them would be quick.
    """

    graph: PolicyGraph
    model: CapacityModel
    tree: Tree
    plan: Plan
    solution: TreeSolution
    first_day: int
    cuts: CutRule
    evaluation: Evaluation
    limit_worth: Floats
    blending: bool = False

    @property
    def bound(self) -> float:
        return self.evaluation.bound

    def valued_under(self, graph: PolicyGraph) -> Self:
        return replace(self, evaluation=evaluate(self.model, graph, self.tree, self.plan))

    def cut_rule(self) -> CutRule:
        return self.cuts

    def first_estimates(self) -> Floats:
        return np.array([self.bound])

    def blend(self, state: Floats) -> Floats:
        weights = state[len(self.graph.state_names) :]
        return weights if len(weights) else np.ones(1)

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        model, period, arcs = self.model, node.own.pool, self.model.network.arcs
        layer, (_, daily) = self.tree.layers[period], self.tree.shocks[period]
        old, before = state[:arcs], self.blend(state)
        level = model.process.transition(period).level(state[arcs : arcs + len(noise)], noise)
        blend = self._next_blend(node, state, noise)

        # Beyond the tree's highest levels, what is in use grows in proportion to demand.
        blended, travellers = blend @ layer.levels, model.network.travellers
        beyond = np.maximum(level - blended, 0) / np.maximum(blended, 1)
        planned = self.plan.capacity[period]
        share = beyond @ travellers / (travellers.sum() or 1)
        new = blend @ planned * (1 + share * growing(model, planned))
        # A rounding error is no reason to build.
        new = model.building.allowed(period, old, np.where(new > old * (1 + 1e-12), new, old))

        found = self.evaluation
        cost = float(model.building.cost(period, old, new))
        if node.tail:
            cost = float(node.tail.at_quantile(np.asarray(cost), self._quantile(node, before)))
        assert node.day
        future = np.empty(0)
        if node.future:
            onward = blend @ found.values[period + 1].growth
            future = _by_outcome(onward, self.tree.shocks[period + 1][0], node.future.only)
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

    def entry(self, node: Node, state: Floats, noise: Floats) -> tuple[Floats, Floats] | None:
        """A state and a noise from which it decides by their capacity and new levels alone.

        The state is the blend of the period before that holds this capacity or, of several, the one
        from which the levels are the least surprise. None if there is no such blend.
        """
        period, arcs = node.own.pool, self.model.network.arcs
        transition, held = self.model.process.transition(period), self.plan.capacity[period - 1]
        capacity, levels = state[:arcs], self.tree.layers[period - 1].levels
        level = transition.level(state[arcs : arcs + len(noise)], noise)
        size = np.abs(held - capacity).max() or 1.0
        rows = np.vstack(
            [(held - capacity).T / size, _SURPRISE * transition.shock(levels, level).T]
        )
        rows = np.vstack([np.ones(len(held)), np.linalg.qr(rows, "r")])
        fit = optimize.lsq_linear(rows, np.eye(1, len(rows))[0], (0, np.inf), "bvls", tol=1e-20)
        blend = fit.x.clip(0) / fit.x.clip(0).sum()
        if not np.allclose(blend @ held, capacity, rtol=1e-9, atol=_SAME * size):
            return None
        quantile = [self._quantile(node, blend)] if node.tail else []
        before = blend @ levels
        found = np.hstack([capacity, before, quantile, blend]), transition.shock(before, level)
        # Where the policy's own history led there, keep the very digits that `simulate` has.
        own = np.hstack([state[: arcs + len(noise)], quantile, self.blend(state)]), noise
        return own if np.allclose(own[0], found[0], rtol=0, atol=_SAME) else found

    def cost_from(self, node: Node, state: Floats, noise: Floats) -> float:
        """An upper bound on the risk of all that it then pays. Infinite beyond the tree."""
        made, arcs = self.decide(node, state, noise), self.model.network.arcs
        blend, period = self.blend(made.state), node.own.pool
        planned, level = blend @ self.plan.capacity[period], made.state[arcs : arcs + len(noise)]
        held = np.allclose(made.state[:arcs], planned, rtol=_SAME, atol=_SAME * planned.max())
        served = (level <= blend @ self.tree.layers[period].levels + _SAME).all()
        return made.value if held and served else np.inf

    def paid(self, node: Node, state: Floats, noise: Floats, made: Choice) -> float:
        arcs = self.model.network.arcs
        return float(self.model.building.cost(node.own.pool, state[:arcs], made.state[:arcs]))

    def days(self, built: list[Floats], daily: Floats, flows: Sequence[int], team: Workers) -> Days:
        """The days that it runs as a blend of the tree's."""
        days = {
            (s, p): self._blended_day(p, built[p][s], daily[s, p], s in flows)
            for s, p in np.ndindex(daily.shape[:2])
        }
        return {place: day for place, day in days.items() if day}

    def day_costs(
        self, stages: list[int], states: Sequence[Floats], noises: Floats, team: Workers
    ) -> Floats:
        points = zip(stages, states, noises, strict=True)
        days = [
            self._blended_day(period_of(stage), state, noise, False)
            for stage, state, noise in points
        ]
        costs = np.array([day[0]["cost"].sum() if day else np.nan for day in days])
        if len(rest := np.flatnonzero(np.isnan(costs)).tolist()):
            others = [stages[row] for row in rest], [states[row] for row in rest]
            costs[rest] = super().day_costs(*others, noises[rest], team)
        return costs

    @cached_property
    def _blended(self) -> Operation:
        solved = SolvedTree(self.tree, self.plan, self.solution, self.first_day)
        return solver_of(self.model).operation(self.model, solved)

    def _blended_day(
        self, period: int, state: Floats, noise: Floats, detailed: bool
    ) -> tuple[Figures, Figures] | None:
        """None for a day that is to be solved: a quick one, or one that no blend covers."""
        if self.model.quick_days and not self.blending:
            return None
        return self._blended.day(period, self.blend(state), state, noise, detailed)

    def _quantile(self, node: Node, before: Floats) -> Floats:
        """Under ECRM, that of the period's cost of building, after this blend."""
        assert node.tail
        costs = before @ self.evaluation.building[node.own.pool]
        return node.tail.quantile(costs, self.tree.shocks[node.own.pool][0].chances)

    def _next_blend(self, node: Node, state: Floats, noise: Floats) -> Floats:
        period, before, law = node.own.pool, self.blend(state), node.own.stage.distribution
        # After a level beyond the tree's, head for the real one. A normal shock is only ever
        # clipped, as it is that policy which the bound is for.
        if period and not (law and law.kind == "normal"):
            real = state[self.model.network.arcs :][: len(noise)]
            if np.abs(off := real - before @ self.tree.layers[period - 1].levels).max() > _SAME:
                noise = noise + self.model.process.transition(period).slopes_before(off)
        layer = self.tree.layers[period]
        weights = before[layer.parent] * self._branch_weights(node, before, noise)
        return np.bincount(layer.node, weights).astype(float)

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
            own = layer.parent == parent
            after = self.model.process.transition(period).level(levels[parent], noise)
            weights[own] = interpolation(layer.levels[layer.node[own]], after)
        return weights


def _by_outcome(values: Floats, shocks: Shocks, term: Term) -> Floats:
    """From the tree's shocks to the program's outcomes."""
    return (
        values if shocks.axes is None else values @ grid_weights(shocks.axes, term.stage.outcomes)
    )
