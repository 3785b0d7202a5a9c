"""The lower bound, by dynamic programming over boxes of designs and the demand level.

Let W_t(b, x) be the least risk from period t on, with a design of the box b and the level x:

    W_t(b, x) = risk[the day of b at x + shock] + risk[min over c of W_t+1(c, next level)],

where c is any box whose designs can keep the lanes that those of b all have. Each W_t(b, ·) is
bounded by tangents at a grid of levels. The minimum over c is not convex, so it is bounded by the
highest line of each slope that lies below them all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.route_search.boxes import Box
from pyfrndp.engines.route_search.levels import level_grids, next_levels
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.pooled_day import PooledDays
from pyfrndp.program.nodes import Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.days import distinct
from pyfrndp.support.arrays import Flags, Floats, Ints

_LEVELS, _APART = 128, 1e-7
# Drawn shocks reach past the means of their bins. Lines then hold this many times as far out.
_REACH = 100
# The chance that a path takes the best box.
_BEST = 0.5


class Valued(NamedTuple):
    """A box and, by period, the risk of its day: a row of values and one of slopes, by level."""

    box: Box
    days: list[Floats]


class BoxVisit(NamedTuple):
    """The position of a box, and a pooled day's number and demand at which the bound uses it."""

    place: int
    day: int
    demand: float


class BoxProgram:
    """What the dynamic program knows of the case."""

    def __init__(self, graph: PolicyGraph, moves: RouteMoves, days: PooledDays) -> None:
        self.graph, self.moves, self.days = graph, moves, days
        self.grids = level_grids(moves.process, _LEVELS)
        self.day_terms = [node.day for node in graph.nodes if node.day]

    def reach(self, day: int) -> Floats:
        """The least and the greatest demand of a pooled day."""
        reached = [
            self.moves.demands(grid[[0, -1], None, None], term.stage.outcomes)
            for grid, term, number in zip(self.grids, self.day_terms, self.days.number, strict=True)
            if number == day
        ]
        return np.array([min(map(np.min, reached)), max(map(np.max, reached))]).clip(0)

    def valued(self, box: Box) -> Valued:
        """Without the tangents that are nowhere the highest."""
        used, days = [np.zeros(len(rows), bool) for rows in box.tangents], []
        for period, levels in enumerate(self.grids):
            highest, values, slopes = self.day_costs(box, period, levels)
            used[self.days.number[period]][highest] = True
            days.append(_tangents(self.day_terms[period], values, slopes))
        tangents = tuple(rows[kept] for rows, kept in zip(box.tangents, used, strict=True))
        return Valued(Box(box.lower, box.upper, tangents), days)

    def day_costs(self, box: Box, period: int, levels: Floats) -> tuple[Ints, Floats, Floats]:
        """By (level, outcome): the highest tangent, its height, and its slope in the level."""
        rows = self.days.weight[period] * box.tangents[self.days.number[period]]
        slopes = rows[:, 1:].sum(axis=1)
        shocked = rows[:, 0] + self.day_terms[period].stage.outcomes @ rows[:, 1:].T
        heights = (levels[:, None] * slopes)[:, None] + shocked
        highest = heights.argmax(axis=2)
        return highest, np.take_along_axis(heights, highest[..., None], 2)[..., 0], slopes[highest]


class BoxValues:
    """The dynamic program's solution for boxes that cover all designs. `bound` is its value."""

    def __init__(self, program: BoxProgram, boxes: list[Valued]) -> None:
        self._program, self._boxes = program, boxes
        moves, grids = program.moves, program.grids
        fewest, most = program.days.lanes([box for box, _ in boxes])
        # Boxes that must keep the same lanes have the same future.
        kept = fewest * (not moves.layout.settings.decommission)
        first, self._pattern = distinct(kept)
        self._follows = _can_follow(kept[first], most)
        self._fits = [moves.lanes_fit(period, fewest) for period in range(len(grids))]
        self._values: dict[int, Floats] = {}
        self._lines: dict[int, tuple[Floats, Floats]] = {}
        for period in reversed(range(len(grids))):
            self._values[period] = np.array([days[period] for _, days in boxes])
            if period + 1 < len(grids):
                self._values[period] += self._future(period)
            if period:
                self._lines[period] = self._lines_below(period)
        self.bound = float(self._values[0][self._fits[0], 0, 0].min())

    def path(self, random: np.random.Generator, breadth: float) -> Iterator[BoxVisit]:
        """Along levels and demands that are drawn where the bound's risk lies.

        Each period takes its best box or else one whose rank is drawn with the mean `breadth`. If
        all were drawn, a path would seldom follow the bound's own boxes to a late period.
        """
        program, process = self._program, self._program.moves.process
        place, level = 0, program.grids[0]
        for period, day in enumerate(program.day_terms):
            if period:
                [levels] = next_levels(process, period, level)
                slopes, intercepts = self._lines[period]
                values = (intercepts[self._row(place)] + levels[:, None] * slopes).max(axis=1)
                weights = program.graph.nodes[period].own.weights(values)
                level = random.choice(levels, 1, p=weights)
            if not (period and program.moves.single_stage):
                follows = self._follows[self._pattern[place]] | (not period)
                options = np.flatnonzero(_some(follows & self._fits[period]))
                point = np.abs(program.grids[period] - level).argmin()
                values, slopes = self._values[period][options, :, point].T
                ranked = np.argsort(values + slopes * (level - program.grids[period][point]))
                rank = int(random.exponential(breadth)) * (random.random() > _BEST)
                place = int(options[ranked[rank % len(options)]])
            [costs] = program.day_costs(self._boxes[place].box, period, level)[1]
            shock = random.choice(day.stage.outcomes, p=day.weights(costs))
            demand = program.moves.demands(level, shock).clip(0).item()
            yield BoxVisit(place, int(program.days.number[period]), demand)

    def _row(self, place: int) -> int:
        return place if self._program.moves.single_stage else int(self._pattern[place])

    def _lines_below(self, period: int) -> tuple[Floats, Floats]:
        """Slopes, and a row of intercepts for each future, of lines below all that may follow."""
        grid, fits = self._program.grids[period], self._fits[period]
        values, own_slopes = self._values[period].swapaxes(0, 1)
        best = np.where(fits[:, None], values, np.inf).argmin(axis=0)
        slopes = np.unique(own_slopes[best, np.arange(len(grid))])
        # Lines whose slopes differ only by rounding would cross anywhere.
        slopes = slopes[np.diff(slopes, prepend=-np.inf) > _APART * slopes]
        beyond = _REACH * np.ptp(grid) * self._program.moves.process.continuous
        ends = grid[0] - beyond, grid[-1] + beyond
        pairs = zip(values - own_slopes * grid, own_slopes, strict=True)
        intercepts = np.array([intercepts_at(slopes, *pair, *ends) for pair in pairs])
        if self._program.moves.single_stage:
            return slopes, intercepts
        return slopes, _least(intercepts, _some(self._follows & fits))

    def _future(self, period: int) -> Floats:
        """The risk of the periods after this one, as `Valued.days` has the day's, by box."""
        program, (slopes, intercepts) = self._program, self._lines[period + 1]
        process, term = program.moves.process, program.graph.nodes[period + 1].own
        levels = next_levels(process, period + 1, program.grids[period])
        first, rows = distinct(intercepts)
        futures = []
        for own in intercepts[first]:
            highest = np.searchsorted(-np.diff(own) / np.diff(slopes), levels.T).T
            before = process.transition(period + 1).slopes_before(slopes[highest])
            futures.append(_tangents(term, own[highest] + slopes[highest] * levels, before))
        return np.array(futures)[rows if program.moves.single_stage else rows[self._pattern]]


def intercepts_at(
    wanted: Floats, intercepts: Floats, slopes: Floats, low: float, high: float
) -> Floats:
    """Of lines with the `wanted` slopes that lie below the highest of these, from `low` to `high`.

    One is a mix of two of the lines, or the steepest or the flattest turned about an end.
    """
    order = np.argsort(slopes, kind="stable")
    intercepts, slopes = intercepts[order], slopes[order]
    turn = wanted - wanted.clip(slopes[0], slopes[-1])
    return np.interp(wanted, slopes, intercepts) - turn * np.where(turn > 0, high, low)


def _tangents(term: Term, values: Floats, slopes: Floats) -> Floats:
    """A row of risks and one of their slopes, from values and slopes by (level, outcome)."""
    risks = term.measure.values(values, term.stage.probabilities)
    return np.array([risks, np.vecdot(term.weights(values), slopes)])


def _can_follow(kept: Floats, most: Floats) -> Flags:
    """By (row of `kept`, row of `most`), whether the second has room for the first's lanes."""
    barred = np.zeros((len(kept), len(most)), bool)
    for link in np.flatnonzero(kept.any(axis=0)):
        rows = np.flatnonzero(kept[:, link])
        barred[rows] |= kept[rows, link, None] > most[:, link]
    return ~barred


def _some(allowed: Flags) -> Flags:
    """No plan uses a box that none may follow, but it needs a value all the same."""
    return allowed | ~allowed.any(axis=-1, keepdims=True)


def _least(values: Floats, allowed: Flags) -> Floats:
    """For each row of `allowed`, the least of the rows of `values` that it allows, by column."""
    least = np.empty((len(allowed), values.shape[1]))
    row, column = np.indices(least.shape).reshape(2, -1)
    for ranked in values.argsort(axis=0):
        met = allowed[row, ranked[column]]
        least[row[met], column[met]] = values[ranked[column[met]], column[met]]
        row, column = row[~met], column[~met]
        if not len(row):
            break
    return least
