"""A menu: designs whose days have been costed on a grid of demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pyfrndp.arrays import Floats, Ints
from pyfrndp.program.chain import Chain, Node
from pyfrndp.program.shortcuts import Answer, Oracle, OracleSolver, Scout
from pyfrndp.rules.days import solve_days
from pyfrndp.workers import Workers

_LEVELS, _DEMANDS = 100, 16
# A search keeps this many designs in play. Of their neighbours, this many are costed with integers.
BEAM, _TRIED = 3, 8


class Tangents(NamedTuple):
    """A function of the levels for each design: `values` and `slopes` by (design, point)."""

    points: Floats
    values: Floats
    slopes: Floats

    def nearest(self, levels: Floats) -> Ints:
        return ((levels[..., None, :] - self.points) ** 2).sum(axis=-1).argmin(axis=-1)

    def at(self, levels: Floats) -> tuple[Floats, Floats]:
        """The nearest point's tangent: its height and its slopes, for each design."""
        nearest = self.nearest(levels)
        slopes = self.slopes[:, nearest]
        return self.values[:, nearest] + (slopes * (levels - self.points[nearest])).sum(-1), slopes


@dataclass(frozen=True)
class Menu:
    """`levels` are points that cover each node's outgoing levels, and `days` is by pool."""

    chain: Chain
    designs: Floats
    levels: tuple[Floats, ...]
    days: dict[int, Tangents]

    @staticmethod
    def empty(chain: Chain) -> "Menu":
        scout, groups = _scout(chain), chain.nodes[0].own.stage.outcomes.shape[1]
        design, start = np.split(chain.program.initial_state, [-groups])
        levels, demands = [start[None]], dict[int, list[Floats]]()
        for node in chain.nodes:
            assert node.day
            after = scout.next_levels(node.own.index, levels[-1][:, None], node.own.stage.outcomes)
            levels.append(_spread(after[0], _LEVELS))
            demand = np.maximum(levels[-1][:, None] + node.day.stage.outcomes, 0)
            demands.setdefault(node.day.pool, []).append(np.concatenate(demand))
        days = {}
        for pool, parts in demands.items():
            points = _spread(np.vstack(parts), _DEMANDS)
            days[pool] = Tangents(points, np.empty((0, len(points))), np.empty((0, *points.shape)))
        return Menu(chain, np.empty((0, len(design))), tuple(levels[1:]), days)

    @property
    def scout(self) -> Scout:
        return _scout(self.chain)

    def untried(self) -> "Menu":
        """With only the design that stands at the start, as if its days were free."""
        days = {
            pool: Tangents(points, np.zeros((1, len(points))), np.zeros((1, *points.shape)))
            for pool, (points, _, _) in self.days.items()
        }
        design = self.chain.program.initial_state[None, : self.designs.shape[1]]
        return Menu(self.chain, design, self.levels, days)

    def position(self, design: Floats) -> int | None:
        matches = np.flatnonzero((self.designs == design).all(axis=1))
        return int(matches[0]) if len(matches) else None

    def with_designs(self, designs: Sequence[Floats], workers: Workers) -> "Menu":
        new = [design for design in _unique(designs) if self.position(design) is None]
        if not new:
            return self
        days = {}
        for pool, (points, values, slopes) in self.days.items():
            answers = self._solve(pool, np.array(new), _whole, points, workers)
            shape = (len(new), *points.shape)
            costs = np.reshape([answer.cost for answer in answers], shape[:2])
            prices = np.reshape([answer.cut[-shape[2] :] for answer in answers], shape)
            days[pool] = Tangents(points, np.vstack([values, costs]), np.vstack([slopes, prices]))
        return Menu(self.chain, np.vstack([self.designs, *new]), self.levels, days)

    def best(self, node: Node, point: int, count: int) -> list[int]:
        """The positions of the cheapest designs at one point of a node's day."""
        assert node.day
        costs = self.days[node.day.pool].values[:, point] + self._price(node, self.designs)
        return np.argsort(costs, kind="stable")[:count].tolist()

    def improvements(
        self, node: Node, position: int, point: int, leads: Sequence[Floats], workers: Workers
    ) -> list[Floats]:
        """A design's best few neighbours at one point of a node's day, if they might be of use."""
        assert node.day
        scout, design, day = self.scout, self.designs[position], self.days[node.day.pool]
        forms = {
            scout.canonical(other).tobytes(): other for other in scout.neighbours(design, leads)
        }
        others = np.array([other for other in forms.values() if self.position(other) is None])
        if not len(others):
            return []
        solve = partial(self._solve, node.day.pool, demands=day.points[[point]], workers=workers)
        costs = self._price(node, others)
        hopes = costs + [answer.cost for answer in solve(others, scout.relaxed_solver)]
        follows = np.isfinite(scout.costs(self.chain.nodes[-1].own.index, design[None], others)[0])
        order = np.argsort(hopes, kind="stable")
        tried = np.union1d(order[:_TRIED], order[follows[order]][:2])
        costs = costs[tried] + [answer.cost for answer in solve(others[tried], _whole)]

        standing = day.values[:, point] + self._price(node, self.designs)
        ranks = np.argsort(costs, kind="stable")
        among_best = ranks[costs[ranks] < standing[self.best(node, point, BEAM)[-1]]][:BEAM]
        # One that can follow the design is of use even if it is not among the best.
        successors = ranks[(costs < standing[position])[ranks] & follows[tried][ranks]][:1]
        return list(others[tried[np.append(among_best, successors)]])

    def _price(self, node: Node, designs: Floats) -> Floats:
        """Each design's upkeep, and one period's share of the cost of building it."""
        upkeep = self.scout.costs(node.own.index, designs, designs).diagonal()
        building = self.scout.costs(0, self.designs[:1], designs)[0] - upkeep
        return upkeep + building / len(self.chain.nodes)

    def _solve(
        self,
        pool: int,
        designs: Floats,
        solver: Callable[[Oracle], OracleSolver],
        demands: Floats,
        workers: Workers,
    ) -> list[Answer]:
        """By design, and then by demand."""
        stage = next(n.day.index for n in self.chain.nodes if n.day and n.day.pool == pool)
        designs = np.array([self.scout.canonical(design) for design in designs])
        levels = np.tile(demands, (len(designs), 1))
        states = np.hstack([designs.repeat(len(demands), axis=0), levels])
        return solve_days(
            self.chain.program,
            [stage] * len(states),
            states,
            np.zeros_like(levels),
            lambda oracle: solver(oracle).solve,
            workers,
        )


def _whole(oracle: Oracle) -> OracleSolver:
    return oracle.solver()


def _scout(chain: Chain) -> Scout:
    assert chain.program.scout
    return chain.program.scout


def _unique(designs: Sequence[Floats]) -> list[Floats]:
    return list({design.tobytes(): design for design in designs}.values())


def _spread(points: Floats, count: int) -> Floats:
    """At most `count` of the points, each as far as can be from those chosen before it."""
    points = points.reshape(-1, points.shape[-1])
    chosen = [int(((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin())]
    distances = np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        if distances.max() < 1e-20:
            break
        chosen.append(int(distances.argmax()))
    return np.unique(points[chosen], axis=0)
