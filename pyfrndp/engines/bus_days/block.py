"""The solver of a block of 16 days, in rounds: new paths and step sizes, and then a run of PDHG."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.bus_days.cuts import Cuts, cuts_of, seat_prices
from pyfrndp.engines.bus_days.day_lp import DayLP
from pyfrndp.engines.bus_days.parameters import ROUNDS
from pyfrndp.engines.bus_days.paths import Paths, first_of_each
from pyfrndp.engines.bus_days.pdhg import Columns, Others, Rows, Travellers, iterate
from pyfrndp.engines.bus_days.pricing import Fares, Priced, priced
from pyfrndp.engines.bus_days.steps import Point, Setting, steps_at
from pyfrndp.engines.trees.timed.pdhg import DayVariable
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.lanes import WIDTH, Singles, aligned, zeros
from pyfrndp.support.workers import OutOfTime, current_workers


class Progress(NamedTuple):
    """By day: an estimate of its cost, a lower `bound`, and about how far the two could be out."""

    cost: Floats
    bound: Floats
    error: Floats
    cuts: Cuts


class Block:
    """Each `solve` starts from the last one's `point`, on its `paths`."""

    def __init__(self, lp: DayLP) -> None:
        network, self.lp, self.paths = lp.service.network, lp, Paths.none(lp)
        duals, prices = np.zeros((len(lp.side), WIDTH)), np.zeros((network.trips, WIDTH))
        self.point = Point(zeros(network.trips), zeros(len(lp.cost)), duals, prices)
        self._idle = np.zeros(network.trips)
        self._scales, self._cold = np.zeros((WIDTH, len(network.days.group))), True

    def solve(
        self, lower: Floats, upper: Floats, scales: Floats, lanes: Ints | None = None
    ) -> Iterator[Progress]:
        """Round after round, until it comes no closer. The first three have a row for each day.

        The bounds are those of all the columns; a vehicle that has a limit needs no upper one.
        `lanes` asks for the linking rows of `Paths`, and needs demand to have a single scale.
        """
        self._take(lower.T, upper.T, scales, lanes)
        for steps in ROUNDS.cold if self._cold else ():
            self._round(self._priced(ROUNDS.cold_tolerance)[0].paths, steps, ROUNDS.cold_tolerance)
        self._cold, gaps, tolerance = False, [np.inf] * ROUNDS.patience, ROUNDS.tolerance[1]
        found, cuts = self._priced(tolerance)[0], None
        while True:
            self._round(found.paths, ROUNDS.steps, tolerance)
            found, gains = self._priced(tolerance)
            yield (progress := self._progress(found.least, gains, cuts))
            cuts = progress.cuts
            gaps.append(min(gaps[-1], progress.error.sum() / (np.abs(progress.cost).sum() or 1)))
            if not gaps[-1] < (1 - ROUNDS.progress) * gaps[-1 - ROUNDS.patience]:
                return
            tolerance = float(np.clip(gaps[-1], *ROUNDS.tolerance))

    def polished(self) -> Point:
        """A point nearby that breaks the rows far less, from PDHG on the LP without its costs.

        This is the feasibility polishing of Applegate and others (2025).
        """
        steps = steps_at(self.lp, self.paths, self.setting, self.point, polishing=True)
        start = self.point._replace(duals=0 * self.point.duals, prices=0 * self.point.prices)
        return self._iterated(start, steps, ROUNDS.polishing, costed=False)

    def _take(self, lower: Floats, upper: Floats, scales: Floats, lanes: Ints | None) -> None:
        """Each day starts from the old one with the most like demand, or else from its own lane."""
        lp, network, upper = self.lp, self.lp.service.network, upper.copy()
        room = lp.room(lower[lp.design], upper[lp.design])
        room[np.flatnonzero(lp.net.closed)] = 0
        upper[lp.vehicles] = np.where(room > 0, upper[lp.vehicles], 0)
        demand = network.demand_at(scales).T
        self.setting = Setting(lower, upper, lp.closed_legs(upper), demand, scales[:, 0])

        distances = np.square(scales[:, None] - self._scales).mean(axis=2)
        nearest = (distances - 1e-9 * np.eye(WIDTH)).argmin(axis=1)
        flow, values, duals, prices = Point._make(part[:, nearest] for part in self.point)
        duals[len(lp.side) :] *= lanes is not None
        self.point = Point(flow, aligned(values.clip(lower, upper)), duals, prices)
        self._scales, self._lanes = scales, np.empty(0, np.intp) if lanes is None else lanes

    def _priced(self, tolerance: float) -> tuple[Priced, Floats]:
        """Also the vehicles' gains. A new path must save this share of its trip's cost."""
        lp, paths, network = self.lp, self.paths, self.lp.service.network
        seats, gains = seat_prices(lp, duals := self.point.duals)
        price = aligned(np.where(self.setting.closed, np.inf, lp.leg_cost[:, None] + seats), float)
        fares, travellers = duals[len(lp.side) :], network.trip_demand.sum(axis=1)
        costs = paths.end_cost[:, None] + paths.legs @ price + paths.riding @ fares
        known = aligned(np.minimum.reduceat(costs, paths.first[:-1]), float)
        trip, link = np.divmod(paths.keys[paid := fares.any(axis=1)], network.links)
        first = np.searchsorted(trip, np.arange(network.trips + 1))
        by_trip = Fares(first, link, aligned(fares[paid], float))
        most = np.ceil(ROUNDS.new_paths * travellers / travellers.sum()).clip(1, ROUNDS.most_paths)
        return priced(lp.ways, price, by_trip, known, tolerance, most.astype(np.intp)), gains

    def _round(self, new: Ints, steps: int, tolerance: float) -> None:
        """A path is idle unless it carries this share of its trip, or else of the mean trip."""
        if current_workers().seconds_left() < 0:
            raise OutOfTime
        lp, old, travellers = self.lp, self.paths, self.lp.service.network.trip_demand.sum(axis=1)
        flow = self.point.flow * old.open(self.setting.closed)
        least = tolerance * np.minimum(travellers, travellers.sum() / (len(travellers) or 1))
        idle = np.where((flow.max(axis=1) > least[old.trip]) | ~old.served, 0, self._idle + steps)
        kept = idle < ROUNDS.idle_steps
        rows = np.vstack([old.rows[kept], new])
        first, (duals, fares) = first_of_each(rows), np.split(self.point.duals, [len(lp.side)])
        paid = fares.any(axis=1)
        paths = Paths(lp, rows[first], self._lanes, old.keys[paid])
        duals = np.vstack([duals, zeros(len(paths.keys))])
        duals[len(lp.side) + np.searchsorted(paths.keys, old.keys[paid])] = fares[paid]
        flow = np.vstack([flow[kept], zeros(len(new))])[first]
        self._idle = np.append(idle[kept], np.zeros(len(new)))[first]
        self.paths, start = paths, self.point._replace(flow=flow, duals=duals)
        self.point = self._iterated(start, steps_at(lp, paths, self.setting, start), steps)

    def _iterated(
        self, start: Point, steps: tuple[Floats, Floats, Floats], count: int, costed: bool = True
    ) -> Point:
        """The kernel's costs and duals are in the day's unit of cost, to fit single precision."""
        paths, (lower, upper, _, demand, scale) = self.paths, self.setting
        unit = self.lp.service.cost_unit
        moving, live = np.flatnonzero((upper > lower).any(axis=1)), steps[2] > 0
        flow, values = (_variable(start[k], steps[k] * unit) for k in (0, 1))
        duals = _variable(start.duals * live / unit, steps[2] / unit)
        fixed = start.values.copy()
        fixed[moving] = 0
        side = aligned(-self._sums(0 * start.flow, fixed))
        least = np.where(self._equal(), -np.inf, 0).astype(np.float32)
        prices, trial = aligned(start.prices / unit), zeros(np.diff(paths.first).max(initial=0))
        by_path = Columns.of(paths.cost * costed / unit, paths.entries)
        columns = Columns.of(self.lp.cost * costed / unit, self.lp.by_column)
        linking = Columns.of(np.empty(0), paths.linking), aligned(scale[None])
        iterate(
            Travellers(by_path, flow, paths.first, aligned(demand), prices, trial),
            Others(columns, *linking, values, aligned(lower), aligned(upper), moving),
            Rows(duals, side, least, np.flatnonzero(live.any(axis=1)), zeros(len(side))),
            count,
        )
        return Point(
            flow.now, values.now, duals.now.astype(float) * unit, prices.astype(float) * unit
        )

    def _equal(self) -> np.ndarray:
        return np.pad(self.lp.equal, (0, len(self.paths.keys)))

    def _sums(self, flow: Singles, values: Singles) -> Floats:
        """By row, how far it passes its side."""
        sums = self.paths.entries.T @ flow + self.setting.scale * (self.paths.linking.T @ values)
        sums[: len(self.lp.side)] += self.lp.matrix @ values - self.lp.side[:, None]
        return sums

    def _progress(self, least: Floats, gains: Floats, old: Cuts | None) -> Progress:
        """The estimate is the Lagrangian's value, whose error is of the second order.

        A day keeps its `old` cut if that is the higher.
        """
        lp, (flow, values, duals, _) = self.lp, self.point
        fares, bounds = -(self.paths.linking @ duals), self.setting[:2]
        cuts = cuts_of(lp, duals, gains, least, fares, *bounds)
        cuts = cuts.or_higher(old or cuts, self._scales)
        sums, bound = self._sums(flow, values), cuts.least(self._scales)
        cost = self.paths.cost @ flow + lp.cost @ values + (duals * sums).sum(axis=0)
        broken = np.where(self._equal()[:, None], np.abs(sums), np.maximum(sums, 0))
        error = np.maximum(np.abs(cost - bound), (broken * np.abs(duals)).sum(axis=0))
        return Progress(cost, bound, error, cuts)


def first_within(
    rounds: Iterable[Progress], share: float, enough: Floats | float = np.inf
) -> Progress:
    """The first whose errors are within this share of its costs, or else the last.

    A day's error no longer counts once its bound is `enough`.
    """
    for progress in rounds:
        if progress.error @ (progress.bound < enough) <= share * progress.cost.sum():
            break
    return progress


def _variable(start: Singles | Floats, step: Floats) -> DayVariable:
    return DayVariable(aligned(start), aligned(start), aligned(step))
