"""Upper bounds on a design's days, with whole timetables, in a case with one demand group.

A day's cost is convex in demand once its timetable is fixed, so it lies below the chord between
any two demands. The range of demand is cut into intervals. Each has the timetable that suits its
middle, and that timetable's costs at its two ends.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.route_search.warm_days import BusDay, WarmDays
from pyfrndp.models.brt.timetable import BusSolver
from pyfrndp.program.nodes import Term
from pyfrndp.support.arrays import Floats, Ints


class Interval(NamedTuple):
    """`costs` are by (end, shock). At its middle, with no shock, the chord is `error` too high."""

    low: float
    high: float
    timetable: bytes
    costs: Floats
    error: float


class Chords:
    """One design's, for demands between the `knots` plus each row of `shocks`. The first is 0."""

    def __init__(self, term: Term, design: Floats, shocks: Floats, knots: Floats) -> None:
        self.term, self.design, self.shocks = term, design, shocks
        self.intervals = [
            Interval(*ends, b"", np.empty((2, 0)), np.inf) for ends in pairwise(knots)
        ]

    @property
    def costed(self) -> bool:
        return self.intervals[0].error < np.inf

    @cached_property
    def corners(self) -> tuple[Floats, Floats]:
        """Both ends of each interval in turn, and the costs there by shock."""
        ends = np.array([interval[:2] for interval in self.intervals]).ravel()
        return ends, np.vstack([interval.costs for interval in self.intervals])

    def place(self, demands: Floats) -> Ints:
        """The interval that holds each."""
        return np.searchsorted(self.corners[0][1:-1:2], demands)

    def replace(self, parts: Mapping[int, list[Interval]]) -> None:
        kept = enumerate(self.intervals)
        self.intervals = [new for place, old in kept for new in parts.get(place, [old])]
        vars(self).pop("corners", None)


def halve(chosen: Sequence[tuple[Chords, int]], days: WarmDays) -> int:
    """Cut these intervals in two. Return about how many days that took."""

    def work(solver: BusSolver, position: int) -> list[Interval]:
        chords, place = chosen[position]
        return _halves(chords, chords.intervals[place], solver)

    starts = [BusDay(own.term, np.append(own.design, own.intervals[k].low)) for own, k in chosen]
    parts: dict[Chords, dict[int, list[Interval]]] = {chords: {} for chords, _ in chosen}
    for (chords, place), halves in zip(chosen, days.map(work, starts), strict=True):
        parts[chords][place] = halves
    for chords, own in parts.items():
        chords.replace(own)
    return sum(4 * (len(chords.shocks) + 1) for chords, _ in chosen)


def _halves(chords: Chords, whole: Interval, solver: BusSolver) -> list[Interval]:
    """An interval with no width stays one."""
    known = {(whole.timetable, end): whole.costs[side] for side, end in enumerate(whole[:2])}
    middle, halves = (whole.low + whole.high) / 2, []
    for low, high in dict.fromkeys([(whole.low, middle), (middle, whole.high)]):
        state = np.append(chords.design, (low + high) / 2)
        answer, timetable = solver.schedule(state, chords.shocks[0])
        buses = timetable[solver.oracle.layout.whole].tobytes()
        for end in (low, high):
            if not len(known.get((buses, end), ())):
                scales = np.maximum(end + chords.shocks, 0)
                known[buses, end] = np.array([solver.run(timetable, own)[0] for own in scales])
        costs = np.array([known[buses, low], known[buses, high]])
        halves.append(Interval(low, high, buses, costs, max(costs[:, 0].mean() - answer.cost, 0)))
    return halves


def above(knots: Floats, values: Floats, points: Floats) -> Floats:
    """Values at sorted `points` whose chords are nowhere below those between the `knots`."""
    heights = np.interp(points, knots, values)
    inner = slice(*np.searchsorted(knots, points[[0, -1]], "right"))
    gaps = values[inner] - np.interp(knots[inner], points, heights)
    excess = np.zeros(len(points) + 1)
    np.maximum.at(excess, np.searchsorted(points, knots[inner]), gaps)
    return heights + np.maximum(excess[:-1], excess[1:])
