"""The rule that chooses among a menu's designs, by dynamic programming over the levels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.program.chain import Chain, Node, Term
from pyfrndp.rules.menu import Menu, Tangents
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import ValuedRule
from pyfrndp.workers import Workers


@dataclass(frozen=True)
class MenuRule(ValuedRule):
    """Its values are estimates, and no bounds. `onward` is each node's value after building."""

    chain: Chain
    menu: Menu
    onward: tuple[Tangents, ...]

    @staticmethod
    def of(menu: Menu) -> "MenuRule":
        onward: list[Tangents] = []
        for node, levels in reversed(list(zip(menu.chain.nodes, menu.levels, strict=True))):
            assert node.day
            values, slopes = _risk(node.day, *_day(menu, node.day, levels))
            if node.future:
                costs = _costs(menu, menu.chain.nodes[node.future.pool])
                later = _risk(node.future, *_future(menu, node.future, costs, onward[0], levels))
                values, slopes = values + later[0], slopes + later[1]
            onward.insert(0, Tangents(levels, values, slopes))
        return MenuRule(menu.chain, menu, tuple(onward))

    @cached_property
    def _costs(self) -> list[Floats]:
        return [_costs(self.menu, node) for node in self.chain.nodes]

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        menu, parts, step = self.menu, self.menu.designs.shape[1], node.own.pool
        design, before, rest = np.split(state, [parts, parts + len(noise)])
        levels, _ = menu.scout.next_levels(node.own.index, before, noise)
        costs = self._costs[step][menu.position(design)]
        values = costs + self.onward[step].at(levels)[0]
        best, future = int(values.argmin()), np.empty(0)
        assert node.day
        if node.future:
            ahead = self._costs[step + 1][[best]]
            future = _future(menu, node.future, ahead, self.onward[step + 1], levels)[0][0]
        return Decision(
            state=np.concatenate([menu.designs[best], levels, rest]),
            cost=float(costs[best]),
            decisions=np.empty(0),
            value=float(values[best]),
            day=_day(menu, node.day, levels)[0][best],
            future=future,
        )

    def first_estimates(self) -> Floats:
        root, start = self.chain.nodes[0], self.chain.initial_state
        return np.array([self.decide(root, start, k).value for k in root.own.stage.outcomes])

    def covering(self, node: Node, state: Floats, workers: Workers) -> "MenuRule":
        """With the state's design on the menu, and its best neighbours at the state's levels."""
        assert node.day
        design = state[: self.menu.designs.shape[1]]
        if self.menu.position(design) is not None:
            return self
        menu, day = self.menu.with_designs([design], workers), self.menu.days[node.day.pool]
        point = int(day.nearest(state[len(design) : len(design) + day.points.shape[1]]))
        better = menu.improvements(node, len(menu.designs) - 1, point, [], workers)
        return MenuRule.of(menu.with_designs(better, workers))


def _costs(menu: Menu, node: Node) -> Floats:
    """What a node charges for going from each design to each other."""
    costs = menu.scout.costs(node.own.index, menu.designs, menu.designs)
    if not node.tail:
        return costs
    # Any quantile gives an upper bound on ECRM, and this one is exact if building is rare.
    allowed, staying = np.isfinite(costs), costs.diagonal()[:, None]
    return np.where(allowed, node.tail.at_quantile(np.where(allowed, costs, 0), staying), np.inf)


def _day(menu: Menu, day: Term, levels: Floats) -> tuple[Floats, Floats]:
    """Values and slopes by design, by any axes of `levels` but the last, and by outcome."""
    demand = levels[..., None, :] + day.stage.outcomes
    values, slopes = menu.days[day.pool].at(np.maximum(demand, 0))
    return values, slopes * (demand > 0)


def _future(
    menu: Menu, future: Term, costs: Floats, onward: Tangents, levels: Floats
) -> tuple[Floats, Floats]:
    """Like `_day`, for the best choice at the next node from each design that `costs` has."""
    after, kept = menu.scout.next_levels(future.index, levels[..., None, :], future.stage.outcomes)
    values, slopes = onward.at(after)
    best = np.array([(values.T + row).argmin(axis=-1).T for row in costs])
    paid = np.take_along_axis(costs, best.reshape(len(costs), -1), 1).reshape(best.shape)
    chosen = np.take_along_axis(slopes, best[..., None], 0)
    return paid + np.take_along_axis(values, best, 0), kept * chosen


def _risk(term: Term, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Over the outcomes."""
    risks = term.measure.values(values, term.stage.probabilities)
    return risks, (term.weights(values)[..., None] * slopes).sum(axis=-2)
