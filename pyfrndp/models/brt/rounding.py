"""From fractional buses to a timetable of whole ones."""

from collections.abc import Iterator

import numpy as np

from pyfrndp.models.brt.layout import Layout
from pyfrndp.rules.days import distinct
from pyfrndp.support.arrays import Floats, Ints

# A bus that the relaxation runs this much of is in the first timetable tried.
_WORTH_RUNNING = 0.3


class Rounding:
    """It runs the buses that the relaxation runs most of, and tries each doubtful one otherwise.

    While there is a `trial`, the caller solves that timetable's day, and calls `take`. A timetable
    has a value for each vehicle column, and `timetable` is the best so far. A flow that is within
    `trace` of a whole number is taken for one.
    """

    def __init__(self, layout: Layout, design: Floats, vehicles: Floats, trace: float) -> None:
        buses = list(_buses(layout, design, vehicles, trace))
        self.cost, self.timetable = np.inf, np.zeros_like(vehicles)
        for share, columns in buses:
            self.timetable[columns] = share >= _WORTH_RUNNING
        buses.sort(key=lambda bus: abs(bus[0] - _WORTH_RUNNING))
        self._doubtful = (columns for share, columns in buses if share < 1 - trace)
        self.trial: Floats | None = self.timetable

    def take(self, cost: float, gains: Floats) -> None:
        """The trial's cost and, by vehicle column, at most what one more would gain."""
        assert self.trial is not None
        if cost < self.cost:
            self.cost, self._gains, self.timetable = cost, gains, self.trial
        for columns in self._doubtful:
            self.trial = self.timetable.copy()
            self.trial[columns] = 1 - self.timetable[columns]
            if self._gains[columns] @ (self.trial - self.timetable)[columns] > 1e-9 * self.cost:
                return
        self.trial = None


def _buses(
    layout: Layout, design: Floats, vehicles: Floats, trace: float
) -> Iterator[tuple[float, Ints]]:
    """Whole buses that follow a relaxed flow, and share no column: each one's flow and columns.

    Equal routes may share their flow in any way. So it is pooled, and the fullest buses go first.
    """
    first, kind = distinct(design[layout.by_route])
    left = np.zeros((len(first), layout.whole.shape[1]))
    np.add.at(left, kind, vehicles[layout.whole])
    free = np.ones(layout.whole.shape, bool)
    for least in (1 - trace, _WORTH_RUNNING, trace):
        for route, own in enumerate(left[k] for k in kind):
            for places in _journeys(layout, own * free[route], least):
                share, free[route, places] = min(own[places].min(), 1), False
                own[places] -= share
                yield float(share), layout.whole[route, places]


def _journeys(layout: Layout, flow: Floats, least: float) -> Iterator[Ints]:
    """Ways from a route's start to its end that share no column, and have more than `least` flow.

    Columns count from the route's first, and its runs come first.
    """
    entering, leaving = (own[0] - layout.whole[0, 0] for own in (layout.entering, layout.leaving))
    runs = np.flatnonzero(flow[: len(layout.run_link)] > least)
    for instant, node in np.argwhere(flow[entering] > least):
        # By (instant, node): the most flow on any way there, and that way.
        ways = {(instant, node): (flow[entering[instant, node]], [entering[instant, node]])}
        for run in runs[flow[runs] > least]:
            if way := ways.get((layout.run_start[run], layout.run_tail[run])):
                head, most = (layout.run_end[run], layout.run_head[run]), min(way[0], flow[run])
                if most > ways.get(head, (0,))[0]:
                    ways[head] = most, [*way[1], run]
        whole = [
            (min(most, flow[leaving[end]]), [*way, leaving[end]])
            for end, (most, way) in ways.items()
        ]
        most, columns = max(whole, key=lambda option: option[0])
        if most > least:
            flow[columns] = 0
            yield np.array(columns)
