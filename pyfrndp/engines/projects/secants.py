"""A search for better plans of large projects, where cuts are a poor guide.

A cut's slope is what the first sliver of a project saves. The whole project saves less if it is
added, and more is lost if it is dropped. So here each slope is multiplied or divided by
`(capacity with it / capacity without) ** power`, and a master problem on those slopes proposes a
plan. This bounds nothing.
"""

import numpy as np

from pyfrndp.engines.projects.master import Master
from pyfrndp.engines.projects.valuation import Valuation
from pyfrndp.support.arrays import Floats

# The power starts here, and rises by this step, up to the last, whenever a proposal is no better.
_FIRST_POWER, _STEP, _LAST_POWER = 1.5, 0.25, 2.25
# A new road counts as one that grows so many times.
_MOST_GROWTH = 2.5


class Secants:
    def __init__(self, valuation: Valuation) -> None:
        self._valuation, self._power, model = valuation, _FIRST_POWER, valuation.model
        adds = model.investments.adds
        added, standing = (adds * adds).sum(axis=1), adds @ model.network.capacity
        self._growth = np.minimum(
            1 + added / np.maximum(standing, 1e-9 * added + 1e-300), _MOST_GROWTH
        )

    @property
    def spent(self) -> bool:
        return self._power > _LAST_POWER

    def failed(self) -> None:
        self._power += _STEP

    def master_at(self, plan: Floats, scale: float, tolerance: float) -> Master:
        days, secants = self._valuation.days_of(plan), []
        for day, costs in zip(days, self._valuation.days.tolled(days), strict=True):
            cut, slopes = costs.cut.copy(), costs.cut[1 : 1 + len(day.opened)]
            change = slopes * (self._growth ** (self._power * (2 * day.opened - 1)) - 1)
            cut[: 1 + len(change)] += np.append(-change @ day.opened, change)
            secants.append(costs._replace(cut=cut, low=float(cut @ day.point)))
        master = Master(self._valuation, scale, tolerance)
        master.learn(days, secants, None)
        return master
