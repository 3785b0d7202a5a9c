"""The rule that chooses among the pool's designs, by dynamic programming over the levels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pyfrndp.engines.route_search.boxes import Box
from pyfrndp.engines.route_search.design_pool import DesignPool, Tangents
from pyfrndp.engines.route_search.large_days import run_days
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.policy_bound import KnownChords, PolicyBound
from pyfrndp.engines.route_search.warm_days import WarmDays
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.periods import period_of
from pyfrndp.models.simulation import Days
from pyfrndp.program.measures import MeanCVaR
from pyfrndp.program.nodes import Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import ValuedRule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers


@dataclass(frozen=True)
class DesignRule(ValuedRule):
    """Its values are estimates, and no bounds. `onward` is each node's value after building.

    `boxes` are those of the lower bound's branching, for a later run to go on from. `chords` keeps
    the work of upper bounds, and is shared by the rules of one run.
    """

    graph: PolicyGraph
    design_pool: DesignPool
    onward: tuple[Tangents, ...]
    boxes: Sequence[Box] = ()
    chords: KnownChords = field(default_factory=dict)

    @staticmethod
    def of(design_pool: DesignPool) -> "DesignRule":
        onward: list[Tangents] = []
        for node, levels in reversed(
            list(zip(design_pool.graph.nodes, design_pool.levels, strict=True))
        ):
            assert node.day
            values, slopes = _risk(node.day, *_day(design_pool, node.day, levels))
            if node.future:
                term = node.future.only
                costs = _costs(design_pool, design_pool.graph.node(term))
                later = _risk(term, *_future(design_pool, term, costs, onward[0], levels))
                values, slopes = values + later[0], slopes + later[1]
            onward.insert(0, Tangents(levels, values, slopes))
        return DesignRule(design_pool.graph, design_pool, tuple(onward))

    @cached_property
    def _costs(self) -> list[Floats]:
        return [_costs(self.design_pool, node) for node in self.graph.nodes]

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        design_pool, parts, step = (
            self.design_pool,
            self.design_pool.designs.shape[1],
            node.own.pool,
        )
        design, before, rest = np.split(state, [parts, parts + len(noise)])
        levels = design_pool.moves.transition(node.own.index).level(before, noise)
        costs = self._costs[step][design_pool.position(design)]
        values = costs + self.onward[step].at(levels)[0]
        best, future = int(values.argmin()), np.empty(0)
        assert node.day
        if node.future:
            ahead = self._costs[step + 1][[best]]
            onward = self.onward[step + 1]
            future = _future(design_pool, node.future.only, ahead, onward, levels)[0][0]
        return Decision(
            state=np.concatenate([design_pool.designs[best], levels, rest]),
            cost=float(costs[best]),
            decisions=np.empty(0),
            value=float(values[best]),
            day=_day(design_pool, node.day, levels)[0][best],
            future=future,
        )

    def paid(self, node: Node, state: Floats, noise: Floats, made: Choice) -> float:
        pool = self.design_pool
        old, new = (one[None, : pool.designs.shape[1]] for one in (state, made.state))
        return pool.moves.costs(node.own.index, old, new).item()

    def first_estimates(self) -> Floats:
        root, start = self.graph.nodes[0], self.graph.initial_state
        return np.array([self.decide(root, start, k).value for k in root.own.stage.outcomes])

    def proven_bound(self, lower: float, target: float | None, workers: Workers) -> float | None:
        pool = self.design_pool
        if pool.moves.process.continuous or len(pool.moves.process.travellers) > 1:
            return None
        return PolicyBound(pool, self._costs, self.onward, self.chords).refined(
            lower, target, workers
        )

    def days(self, built: list[Floats], daily: Floats, flows: Sequence[int], team: Workers) -> Days:
        """All of them, if they are large."""
        if not (model := self.design_pool.moves.model).large:
            return {}
        places = list(np.ndindex(daily.shape[:2]))
        points = [(p, built[p][s], daily[s, p], s in flows) for s, p in places]
        return dict(zip(places, run_days(model, points, team), strict=True))

    def day_costs(
        self, stages: list[int], states: Sequence[Floats], noises: Floats, team: Workers
    ) -> Floats:
        if not (model := self.design_pool.moves.model).large:
            return super().day_costs(stages, states, noises, team)
        days = zip(stages, states, noises, strict=True)
        points = [(period_of(stage), state, noise, False) for stage, state, noise in days]
        return np.array([sum(figures["cost"]) for figures, _ in run_days(model, points, team)])

    def covering(self, node: Node, state: Floats, workers: Workers) -> "DesignRule":
        """With the state's design in the pool, and its best neighbours at the state's levels."""
        assert node.day
        design = state[: self.design_pool.designs.shape[1]]
        if self.design_pool.position(design) is not None:
            return self
        day, solvers = self.design_pool.days[node.day.pool], WarmDays(workers)
        design_pool = self.design_pool.with_designs([design], solvers)
        point = int(day.nearest(state[len(design) : len(design) + day.points.shape[1]]))
        near = design_pool.moves.neighbours(design)
        better = design_pool.improvements(node, len(design_pool.designs) - 1, point, near, solvers)
        return DesignRule.of(design_pool.with_designs(better, solvers))


def scheduled_rule(
    model: BrtModel, graph: PolicyGraph, schedule: Floats, workers: Workers
) -> DesignRule:
    """The rule that builds these designs, one for each period, whatever demand does."""
    pool = DesignPool.empty(graph, RouteMoves(model, schedule))
    designs = [model.layout.no_routes(), *schedule]
    return DesignRule.of(pool.with_designs(designs, WarmDays(workers)))


def _costs(design_pool: DesignPool, node: Node) -> Floats:
    """What a node charges for going from each design to each other."""
    costs = design_pool.moves.costs(node.own.index, design_pool.designs, design_pool.designs)
    if node.tail:
        costs = _under_ecrm(node.tail, costs)
    # No rule goes to a design that does not fit, but each design needs a value all the same.
    fit = design_pool.moves.fit(node.own.index, design_pool.designs)
    allowed = np.where(fit, costs, np.inf)
    return np.where(np.isfinite(allowed).any(axis=1, keepdims=True), allowed, costs)


def _under_ecrm(tail: MeanCVaR, costs: Floats) -> Floats:
    # Any quantile gives an upper bound on ECRM, and this one is exact if building is rare.
    allowed, staying = np.isfinite(costs), costs.diagonal()[:, None]
    return np.where(allowed, tail.at_quantile(np.where(allowed, costs, 0), staying), np.inf)


def _day(design_pool: DesignPool, day: Term, levels: Floats) -> tuple[Floats, Floats]:
    """Values and slopes by design, by any axes of `levels` but the last, and by outcome."""
    demand = design_pool.moves.demands(levels[..., None, :], day.stage.outcomes)
    values, slopes = design_pool.denoised[day.pool].at(np.maximum(demand, 0))
    return values, slopes * (demand > 0)


def _future(
    design_pool: DesignPool, future: Term, costs: Floats, onward: Tangents, levels: Floats
) -> tuple[Floats, Floats]:
    """Like `_day`, for the best choice at the next node from each design that `costs` has."""
    transition = design_pool.moves.transition(future.index)
    values, slopes = onward.at(transition.level(levels[..., None, :], future.stage.outcomes))
    best = np.array([(values.T + row).argmin(axis=-1).T for row in costs])
    paid = np.take_along_axis(costs, best.reshape(len(costs), -1), 1).reshape(best.shape)
    chosen = np.take_along_axis(slopes, best[..., None], 0)
    return paid + np.take_along_axis(values, best, 0), transition.slopes_before(chosen)


def _risk(term: Term, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Over the outcomes."""
    risks = term.measure.values(values, term.stage.probabilities)
    return risks, (term.weights(values)[..., None] * slopes).sum(axis=-2)
