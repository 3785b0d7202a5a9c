"""One period with no tolls: every set of projects is listed, and tried in order of its bound.

A set's cost with tolls bounds its cost without. That is some percent too low, so thousands of sets
may need their own equilibrium, and a master problem for each would be far too slow.
"""

import math

import numpy as np

from pyfrndp.engines.projects.days import Day
from pyfrndp.engines.projects.valuation import Valuation
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.support.arrays import Floats, Ints

_MOST_PROJECTS = 22
# A round tries at most so many sets, in so many series. The first so many give cuts.
_MOST_SETS, _SERIES, _CUTS = 1024, 4, 16
# Sets are screened at each of these relative gaps, and dropped if they cost that share too much.
_SCREENS = ((2e-3, 0.02), (1e-4, 0.004))


def enumeration_suits(model: ProjectModel) -> bool:
    own, untolled = model.investments, model.case._routing == "equilibrium"
    return (
        untolled
        and model.tree.nodes == 1
        and own.all_or_nothing
        and not model.case._limits
        and 0 < len(own.most) <= _MOST_PROJECTS
    )


def _sums(values: Floats) -> Floats:
    """Over every subset. Bit k of its number says whether it has the kth."""
    sums = np.zeros(1)
    for value in values:
        sums = np.append(sums, sums + value)
    return sums


class Enumeration:
    def __init__(self, valuation: Valuation) -> None:
        self._valuation, model = valuation, valuation.model
        own, money = model.investments, model.case._money
        self._bits, self._opens = np.arange(len(own.most)), own.lead_time == 0
        fitting = _sums(model.prices[0]) <= money.budget[0] * (1 + 1e-12)
        [sets] = np.nonzero(fitting & (_sums(1.0 * ~own.allowed[0]) == 0))
        for project in np.flatnonzero(own.forced[0]):
            sets = sets[sets >> project & 1 == 1]
        for project, other in own.requires:
            sets = sets[sets >> project & 1 <= sets >> other & 1]
        for project, other in own.excludes:
            sets = sets[sets >> project & sets >> other & 1 == 0]
        self._prices = model.prices[0] * money.used_up[0] + own.maintenance[0] * self._opens
        self._sets, self._bounds, self._count = sets, np.zeros(len(sets)), _SERIES
        self._least_tried = math.inf

    def round(self, best: float) -> tuple[Floats | None, float]:
        """Any plan that may cost less than `best`, and a bound on all plans."""
        order = np.argsort(self._bounds, kind="stable")
        tried, left = np.split(order[self._bounds[order] < best], [self._count])
        sets, found = np.sort(self._sets[tried]), None
        cuts = self._cuts(self._sets[tried[:_CUTS]])
        for gap, margin in _SCREENS:
            costs = self._costs(sets, gap)
            kept = costs * (1 - margin) < min(best, costs.min(initial=best) * (1 + margin))
            sets = sets[kept]
        if len(costs := self._costs(sets)):
            self._least_tried = min(self._least_tried, costs.min())
            found = self._plans(sets)[costs.argmin()][None]
        self._sets, self._bounds = self._sets[left], self._bounds[left]
        half = len(self._bits) // 2
        low, high = self._sets % 2**half, self._sets >> half
        for constant, slopes in cuts:
            values = _sums(slopes[:half])[low] + (constant + _sums(slopes[half:]))[high]
            np.maximum(self._bounds, values, out=self._bounds)
        self._count = min(math.ceil(1.3 * self._count), _MOST_SETS)
        return found, min(best, self._least_tried, self._bounds.min(initial=best))

    def _plans(self, sets: Ints) -> Floats:
        return (sets[:, None] >> self._bits & 1).astype(float)

    def _days(self, sets: Ints) -> list[Day]:
        """By set and then by shock. Neighbours are alike, and so share a series."""
        level, shocks = self._valuation.tree.level[0], self._valuation.shocks
        return [
            Day(number * _SERIES // len(sets), 0, level, shock, plan * self._opens)
            for number, plan in enumerate(self._plans(sets))
            for shock in shocks
        ]

    def _costs(self, sets: Ints, *gap: float) -> Floats:
        valuation, chances = self._valuation, self._valuation.model.daily[0].chance
        costs = valuation.days.untolled(self._days(sets), *gap).reshape(-1, len(chances))
        return self._plans(sets) @ self._prices + valuation.day_measures[0].values(costs, chances)

    def _cuts(self, sets: Ints) -> list[tuple[float, Floats]]:
        """For each, a constant and slopes that are under the whole cost of any set."""
        valuation, days, cuts = self._valuation, self._days(sets), []
        chances, count = valuation.model.daily[0].chance, len(self._bits)
        solved = np.array([own.cut for own in valuation.days.tolled(days)])
        points = np.array([day.point for day in days])
        for own in np.arange(len(days)).reshape(-1, len(chances)):
            values = np.vecdot(solved[own], points[own])
            weights, offset = valuation.day_measures[0].tangent(values, chances)
            slopes = solved[own, 1 : 1 + count] * self._opens
            constant = weights @ (values - slopes @ days[own[0]].opened) - offset
            cuts.append((constant, weights @ slopes + self._prices))
        return cuts
