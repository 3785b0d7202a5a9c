"""Upper bounds on a design's days, with whole timetables, in a case with one demand group.

A day's cost is convex in demand once its timetable is fixed, so it lies below the chord between
any two demands. The range of demand is cut into intervals. Each has the timetable that suits its
middle, and that timetable's costs at its two ends.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from pyfrndp.engines.bus_days.timetables import BusDays
from pyfrndp.engines.route_search.warm_days import WarmDays
from pyfrndp.program.nodes import Term
from pyfrndp.support.arrays import Floats, Ints

Result = TypeVar("Result")


class Interval(NamedTuple):
    """`costs` are by (end, shock), and `slopes` in demand by end, with no shock."""

    low: float
    high: float
    timetable: bytes
    costs: Floats
    slopes: Floats

    @property
    def error(self) -> float:
        """About how far the chord is too high at the middle."""
        return max(self.slopes[1] - self.slopes[0], 0) * (self.high - self.low) / 8


class Chords:
    """One design's, for demands between the `knots` plus each row of `shocks`. The first is 0."""

    def __init__(self, term: Term, design: Floats, shocks: Floats, knots: Floats) -> None:
        self.term, self.design, self.shocks = term, design, shocks
        self.intervals = [Interval(*ends, b"", *np.empty((2, 0))) for ends in pairwise(knots)]

    @property
    def costed(self) -> bool:
        return bool(self.intervals[0].timetable)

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
    """Cut these intervals in two; one with no width stays one. Return how many days that took."""
    halves: list[tuple[Chords, int, float, float]] = []
    # By design, timetable and demand: the costs by shock, and the slope with no shock.
    ends: dict[tuple[Chords, bytes, float], tuple[Floats, float]] = {}
    for chords, place in chosen:
        low, high, timetable, costs, slopes = chords.intervals[place]
        middle = (low + high) / 2
        halves += dict.fromkeys([(chords, place, low, middle), (chords, place, middle, high)])
        for end, own, slope in zip((low, high), costs, slopes, strict=False):
            ends[chords, timetable, end] = own, slope

    middles = [(chords, b"", (low + high) / 2, 0) for chords, _, low, high in halves]
    timetables = _solved(_timetables, middles, days)
    wanted = dict.fromkeys(
        (chords, timetable, end)
        for (chords, _, *pair), timetable in zip(halves, timetables, strict=True)
        for end in pair
        if (chords, timetable, end) not in ends
    )
    shocked = [(*key, shock) for key in wanted for shock in range(len(key[0].shocks))]
    found = iter(_solved(_costs, shocked, days))
    for key in wanted:
        costs, slopes = np.transpose([next(found) for _ in key[0].shocks])
        ends[key] = costs, slopes[0]

    parts: dict[Chords, dict[int, list[Interval]]] = defaultdict(lambda: defaultdict(list))
    for (chords, place, low, high), timetable in zip(halves, timetables, strict=True):
        pairs = zip(ends[chords, timetable, low], ends[chords, timetable, high], strict=True)
        parts[chords][place].append(Interval(low, high, timetable, *map(np.array, pairs)))
    for chords, own in parts.items():
        chords.replace(own)
    return len(middles) + len(shocked)


def _solved(
    work: Callable[[BusDays, Floats, Floats, list[bytes]], Iterable[Result]],
    points: Sequence[tuple[Chords, bytes, float, int]],
    days: WarmDays,
) -> list[Result]:
    """Each point is a design's chords, a timetable, a demand and the number of a shock."""
    if not points:
        return []
    designs = np.array([chords.design for chords, *_ in points])
    scales = np.array([np.maximum(end + chords.shocks[k], 0) for chords, _, end, k in points])
    return days.map(
        lambda solver, own: work(solver, designs[own], scales[own], [points[k][1] for k in own]),
        [chords.term.stage.oracle for chords, *_ in points],
        designs,
        scales,
    )


def _timetables(solver: BusDays, designs: Floats, scales: Floats, _: list[bytes]) -> list[bytes]:
    return [day.timetable.astype(bool).tobytes() for day in solver.scheduled(designs, scales)]


def _costs(
    solver: BusDays, designs: Floats, scales: Floats, timetables: list[bytes]
) -> list[tuple[float, float]]:
    buses = np.array([np.frombuffer(own, bool) for own in timetables], float)
    return [(day.cost, day.prices.sum()) for day in solver.operated(designs, scales, buses)]


def above(knots: Floats, values: Floats, points: Floats) -> Floats:
    """Values at sorted `points` whose chords are nowhere below those between the `knots`."""
    heights = np.interp(points, knots, values)
    inner = slice(*np.searchsorted(knots, points[[0, -1]], "right"))
    gaps = values[inner] - np.interp(knots[inner], points, heights)
    excess = np.zeros(len(points) + 1)
    np.maximum.at(excess, np.searchsorted(points, knots[inner]), gaps)
    return heights + np.maximum(excess[:-1], excess[1:])
