"""A deterministic upper bound on the risk of choosing among designs, with one demand group.

From the last period back, each design's risk is bounded by a piecewise linear function of the
demand level. Its days are bounded by `chords`, and risk measures are convex, so the risk of chords
lies below the chord of the risks. Where the rule's choice changes between two levels of the grid,
the dearer choice is charged.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.bus_days.parameters import ACCURACY
from pyfrndp.engines.route_search.chords import Chords, above, halve
from pyfrndp.engines.route_search.design_pool import DesignPool, Tangents
from pyfrndp.engines.route_search.levels import level_grids, next_levels
from pyfrndp.engines.route_search.warm_days import WarmDays
from pyfrndp.program.nodes import Term
from pyfrndp.support.arrays import Flags, Floats, Ints
from pyfrndp.support.workers import OutOfTime, Workers

_LEVELS = 400
# A design begins by halving this many intervals, or fewer if its days have many shocks.
_INTERVALS = 8
# Chords are refined until their error is the first share of the gap. Once that has taken this
# many days, the second share will do, and so will any bound that meets its target.
_SHARP, _QUICK_DAYS, _ENOUGH = 0.02, 300, 0.1
# A gap under this share of the bound counts as this share.
_NEGLIGIBLE = 1e-5
# A round halves the intervals that hold this share of the error.
_HALVED = 0.7
# Values within this share of one another may round either way.
_TIED = 1e-10

# By a design's bytes, and by the pool of its day or, with independent shocks, by period.
KnownChords = dict[tuple[bytes, int], Chords]


class _After(NamedTuple):
    """Once a period has built a design: its risk by level, and weights by (level, outcome)."""

    risks: Floats
    day: Floats
    future: Floats | None


class PolicyBound:
    """For the rule that takes the least of `costs[t][old, new] + onward[t]` in the period t."""

    def __init__(
        self,
        pool: DesignPool,
        costs: Sequence[Floats],
        onward: Sequence[Tangents],
        known: KnownChords,
    ) -> None:
        self._graph, self._process, self._costs = pool.graph, pool.moves.process, costs
        self._estimate = float((costs[0][0] + onward[0].values[:, 0]).min())
        self._days = [node.day for node in pool.graph.nodes if node.day]
        pairs = zip(level_grids(self._process, _LEVELS), onward, strict=True)
        self._grids = [_with_boundaries(grid, tangents) for grid, tangents in pairs]
        # By period and by the design before: whether each design may be chosen beside each level.
        self._choices: list[dict[int, Flags]] = []
        self._chords: list[dict[int, Chords]] = []
        reached = [0]
        for period, (grid, tangents) in enumerate(zip(self._grids, onward, strict=True)):
            choices = {old: _may_choose(costs[period][old], tangents, grid) for old in reached}
            reached = np.flatnonzero(np.any([*choices.values()], axis=(0, 2))).tolist()
            designs = {new: pool.moves.canonical(pool.designs[new]) for new in reached}
            self._choices.append(choices)
            self._chords.append({k: self._of(own, period, known) for k, own in designs.items()})

    def refined(self, lower: float, target: float | None, workers: Workers) -> float:
        """The bound, once its chords are sharp enough beside the `lower` one, or time is up."""
        gap = min(self._estimate, np.inf if target is None else target) - lower
        days = WarmDays(workers, ACCURACY.for_gap(gap / (lower or 1)))
        needed = dict.fromkeys(own for period in self._chords for own in period.values())
        new = [(own, k) for own in needed if not own.costed for k in range(len(own.intervals))]
        spent, best = halve(new, days) if new else 0, np.inf
        with suppress(OutOfTime):
            while True:
                value, errors = self._evaluated()
                best, total = min(best, value), sum(errors.values())
                quick = spent < _QUICK_DAYS
                sharp = (_SHARP if quick else _ENOUGH) * max(best - lower, _NEGLIGIBLE * best)
                if total <= sharp or (not quick and target is not None and best <= target):
                    break
                ranked = sorted(errors, key=lambda interval: -errors[interval])
                held = np.cumsum([errors[interval] for interval in ranked])
                spent += halve(ranked[: 1 + np.searchsorted(held, _HALVED * total)], days)
        return best

    def _of(self, design: Floats, period: int, known: KnownChords) -> Chords:
        term, independent = self._days[period], self._process.days.independent
        key = design.tobytes(), period if independent else term.pool
        if key not in known:
            alike = [k for k, other in enumerate(self._days) if other.pool == term.pool]
            reach = np.concatenate(
                [self._demands(k).ravel() for k in ([period] if independent else alike)]
            )
            shocks = np.zeros((1, term.stage.outcomes.shape[1]))
            shocks = np.vstack([shocks, term.stage.outcomes]) if independent else shocks
            count = max(_INTERVALS // len(shocks), 1) if np.ptp(reach) else 1
            knots = np.linspace(reach.min(), reach.max(), count + 1)
            known[key] = Chords(term, design, shocks, knots)
        return known[key]

    def _demands(self, period: int) -> Floats:
        """By (level, outcome), the place along the chords. A common shock just moves that."""
        shocks = self._days[period].stage.outcomes[:, 0]
        return self._grids[period][:, None] + shocks * (not self._process.days.independent)

    def _evaluated(self) -> tuple[float, dict[tuple[Chords, int], float]]:
        """The bound, and about how much each interval's error adds to it."""
        after: dict[int, dict[int, _After]] = {}
        dearest: dict[int, dict[int, Ints]] = defaultdict(dict)
        before: dict[int, Floats] = {}
        for period in reversed(range(len(self._grids))):
            after[period] = {k: self._after(period, k, before.get(k)) for k in self._chords[period]}
            new, before = np.array([*after[period]]), {}
            risks = np.array([own.risks for own in after[period].values()])
            for old, choices in self._choices[period].items():
                values = np.where(
                    choices[new], self._costs[period][old, new, None] + risks, -np.inf
                )
                before[old], dearest[period][old] = values.max(axis=0), new[values.argmax(axis=0)]

        errors: dict[tuple[Chords, int], float] = defaultdict(float)
        weights: dict[int, np.ndarray] = {0: np.ones(1)}
        for period, own_chords in enumerate(self._chords):
            entering, weights = weights, {}
            for design, chords in own_chords.items():
                weight = sum(w * (dearest[period][old] == design) for old, w in entering.items())
                _, day, future = after[period][design]
                places, weight = chords.place(self._demands(period)), np.reshape(weight, (-1, 1))
                for place, held in enumerate(np.bincount(places.ravel(), (weight * day).ravel())):
                    errors[chords, place] += held * chords.intervals[place].error
                if future is not None:
                    grid = self._grids[period + 1]
                    levels = next_levels(self._process, period + 1, self._grids[period])
                    places = np.searchsorted(grid[:-1], levels.ravel())
                    weights[design] = np.bincount(places, (weight * future).ravel(), len(grid))
        return float(before[0].item()), errors

    def _after(self, period: int, design: int, later: Floats | None) -> _After:
        """`later` is the next period's risk from this design, before it builds."""
        knots, costs = self._chords[period][design].corners
        demands = self._demands(period).T
        rows = costs.T[1:] if costs.shape[1] > 1 else costs.T.repeat(len(demands), axis=0)
        days = [above(knots, *pair) for pair in zip(rows, demands, strict=True)]
        risks, day = _risks(self._days[period], days)
        if later is None:
            return _After(risks, day, None)
        levels = next_levels(self._process, period + 1, self._grids[period]).T
        futures = [above(self._grids[period + 1], later, own) for own in levels]
        ahead, future = _risks(self._graph.nodes[period + 1].own, futures)
        return _After(risks + ahead, day, future)


def _risks(term: Term, by_outcome: list[Floats]) -> tuple[Floats, Floats]:
    values = np.column_stack(by_outcome)
    return term.measure.values(values, term.stage.probabilities), term.weights(values)


def _with_boundaries(grid: Floats, onward: Tangents) -> Floats:
    """With the levels at which the rule goes from one tangent to the next."""
    points = np.sort(onward.points[:, 0])
    return np.union1d(grid, ((points[1:] + points[:-1]) / 2).clip(grid[0], grid[-1]))


def _may_choose(costs: Floats, onward: Tangents, grid: Floats) -> Flags:
    """By (design, level), whether the rule may choose it between that level and one beside it.

    There the values are lines, and a line that lies above another at both ends is never chosen.
    """
    padded = np.pad(grid, 1, "edge")
    ends = np.array([padded[:-1], padded[1:]])
    nearest, between = onward.nearest(ends.mean(axis=0)[:, None]), np.arange(ends.shape[1])
    offsets = ends - onward.points[nearest, 0]
    values = onward.values[:, None, nearest] + onward.slopes[:, None, nearest, 0] * offsets
    values += costs[:, None, None]
    possible = np.ones((len(costs), len(between)), bool)
    for best in values.argmin(axis=0):
        least = values[best, :, between].T
        possible &= (values <= least + _TIED * np.abs(least)).any(axis=1)
    return possible[:, :-1] | possible[:, 1:]
