"""The design pool: the designs found so far, whose days have been costed on a grid of demand."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.bus_days.parameters import ACCURACY
from pyfrndp.engines.bus_days.timetables import BusDays
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.warm_days import WarmDays
from pyfrndp.program.nodes import Node
from pyfrndp.program.oracle import Oracle
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats, Ints

# The levels that cover a period, and the demands at which each design is costed: one block of days.
_LEVELS, _DEMANDS = 100, 16
# Of a design's neighbours, this many are costed with whole buses.
_TRIED = 8
# A search keeps this many designs in play.
BEAM = 3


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
class DesignPool:
    """`levels` are points that cover each node's outgoing levels, and `days` is by pool."""

    graph: PolicyGraph
    moves: RouteMoves
    designs: Floats
    levels: tuple[Floats, ...]
    days: dict[int, Tangents]

    @staticmethod
    def empty(graph: PolicyGraph, moves: RouteMoves) -> "DesignPool":
        groups = graph.nodes[0].own.stage.outcomes.shape[1]
        design, start = np.split(graph.program.initial_state, [-groups])
        levels, demands = [start[None]], dict[int, list[Floats]]()
        for node in graph.nodes:
            assert node.day
            transition = moves.transition(node.own.index)
            after = transition.level(levels[-1][:, None], node.own.stage.outcomes)
            levels.append(spread(after, _LEVELS))
            demand = np.maximum(moves.demands(levels[-1][:, None], node.day.stage.outcomes), 0)
            demands.setdefault(node.day.pool, []).append(np.concatenate(demand))
        days = {}
        for pool, parts in demands.items():
            points = spread(np.vstack(parts), _DEMANDS)
            days[pool] = Tangents(points, np.empty((0, len(points))), np.empty((0, *points.shape)))
        return DesignPool(graph, moves, np.empty((0, len(design))), tuple(levels[1:]), days)

    def untried(self) -> "DesignPool":
        """With only the design that stands at the start, as if its days were free."""
        days = {
            pool: Tangents(points, np.zeros((1, len(points))), np.zeros((1, *points.shape)))
            for pool, (points, _, _) in self.days.items()
        }
        design = self.graph.program.initial_state[None, : self.designs.shape[1]]
        return DesignPool(self.graph, self.moves, design, self.levels, days)

    @cached_property
    def denoised(self) -> dict[int, Tangents]:
        """`days`, without the gains that the solver's errors alone might give to further lanes.

        A lane may cost less than those errors, and would then be built for nothing. So at a point
        where a design does not clearly beat one with fewer lanes, it has that one's slopes, and at
        least its value.
        """
        lanes = self.designs[:, self.moves.layout.lanes].sum(axis=1)
        counts, days = lanes.sum(axis=1), {}
        for pool, day in self.days.items():
            values, slopes = day.values.copy(), day.slopes.copy()
            for own in counts.argsort():
                fewer = np.flatnonzero((lanes <= lanes[own]).all(axis=1) & (counts < counts[own]))
                if not len(fewer):
                    continue
                rival = fewer[values[fewer].argmin(axis=0)], np.arange(len(day.points))
                unclear = values[own] > (1 - ACCURACY.usual) * values[rival]
                values[own, unclear] = np.maximum(values[own], values[rival])[unclear]
                slopes[own, unclear] = slopes[rival][unclear]
            days[pool] = Tangents(day.points, values, slopes)
        return days

    def position(self, design: Floats) -> int | None:
        matches = np.flatnonzero((self.designs == design).all(axis=1))
        return int(matches[0]) if len(matches) else None

    def with_designs(self, designs: Sequence[Floats], solvers: WarmDays) -> "DesignPool":
        new = [design for design in _unique(designs) if self.position(design) is None]
        if not new:
            return self
        days = {}
        for pool, (points, values, slopes) in self.days.items():
            costs, prices = self._costed(pool, np.array(new), points, solvers)
            days[pool] = Tangents(points, np.vstack([values, costs]), np.vstack([slopes, prices]))
        return DesignPool(
            self.graph, self.moves, np.vstack([self.designs, *new]), self.levels, days
        )

    def best(self, node: Node, point: int, count: int) -> list[int]:
        """The positions of the cheapest designs at one point of a node's day."""
        assert node.day
        costs = self.days[node.day.pool].values[:, point] + self._price(node, self.designs)
        return np.argsort(costs, kind="stable")[: min(count, np.isfinite(costs).sum())].tolist()

    def improvements(
        self, node: Node, position: int, point: int, neighbours: Iterable[Floats], solvers: WarmDays
    ) -> list[Floats]:
        """The best few of a design's `neighbours` at one point of a day, if any are of use."""
        assert node.day
        moves, design, day = self.moves, self.designs[position], self.days[node.day.pool]
        distinct = {moves.canonical(other).tobytes(): other for other in neighbours}
        others = np.array([other for other in distinct.values() if self.position(other) is None])
        standing = day.values[:, point] + self._price(node, self.designs)
        last = standing[self.best(node, point, BEAM)[-1]]
        if not len(others):
            return []
        costs, demand = self._price(node, others), day.points[[point]]
        oracles, forms, scales = self._days(node.day.pool, others, demand)
        enough = max(last, standing[position]) - costs

        def relaxed(solver: BusDays, days: Ints) -> Floats:
            return solver.relaxed(forms[days], scales[days], enough[days])

        hopes = costs + solvers.map(relaxed, oracles, forms, scales)
        later = [one.own.index for one in self.graph.nodes[1:] or self.graph.nodes]
        follows = np.isfinite(np.min([moves.costs(k, design[None], others)[0] for k in later], 0))
        order = np.argsort(hopes, kind="stable")
        tried = np.union1d(order[:_TRIED], order[follows[order]][:2])
        costs = costs[tried] + self._costed(node.day.pool, others[tried], demand, solvers)[0][:, 0]

        ranks = np.argsort(costs, kind="stable")
        among_best = ranks[costs[ranks] < last][:BEAM]
        # One that can follow the design is of use even if it is not among the best.
        successors = ranks[(costs < standing[position])[ranks] & follows[tried][ranks]][:1]
        return list(others[tried[np.append(among_best, successors)]])

    def _price(self, node: Node, designs: Floats) -> Floats:
        """Each design's upkeep, and one period's share of building it; or infinity."""
        [building] = self.moves.installation(0, self.designs[:1], designs)
        price = self.moves.upkeep(node.own.index, designs) + building / len(self.graph.nodes)
        return np.where(self.moves.fit(node.own.index, designs), price, np.inf)

    def _costed(
        self, pool: int, designs: Floats, demands: Floats, solvers: WarmDays
    ) -> tuple[Floats, Floats]:
        """Estimates with whole buses by (design, demand), and their slopes by group."""
        oracles, forms, scales = self._days(pool, designs, demands)

        def costed(solver: BusDays, days: Ints) -> list[Floats]:
            by_group, made = (
                self.moves.process.days.by_group,
                solver.scheduled(forms[days], scales[days]),
            )
            return [np.append(day.cost, by_group(day.prices)) for day in made]

        found = np.reshape(
            solvers.map(costed, oracles, forms, scales), (len(designs), len(demands), -1)
        )
        return found[..., 0], found[..., 1:]

    def _days(
        self, pool: int, designs: Floats, demands: Floats
    ) -> tuple[list[Oracle], Floats, Floats]:
        """Each design at each demand, as `WarmDays` takes them."""
        forms = np.array(list(map(self.moves.canonical, designs))).repeat(len(demands), axis=0)
        scales = np.tile(demands[:, self.moves.process.days.group], (len(designs), 1))
        return [self.graph.oracles[pool]] * len(forms), forms, scales


def _unique(designs: Sequence[Floats]) -> list[Floats]:
    return list({design.tobytes(): design for design in designs}.values())


def spread(points: Floats, count: int) -> Floats:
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
