"""The lower bounds that any duals of a block's days prove, by Lagrangian relaxation in float64."""

from typing import NamedTuple

import numpy as np

from pyfrndp.engines.bus_days.day_lp import DayLP
from pyfrndp.lp.solution import ROUNDING
from pyfrndp.support.arrays import Floats


class Cuts(NamedTuple):
    """By day. At the scales of demand s, no design y from `lower` to `upper` costs less than

        constant + prices @ s + (reduced - s * fares) @ y.

    The `fares` come from the linking rows, and so are 0 if demand has more than one scale. `gains`
    are by vehicle, as in `Duals`.
    """

    constant: Floats
    prices: Floats
    reduced: Floats
    fares: Floats
    lower: Floats
    upper: Floats
    gains: Floats

    def least(self, scales: Floats) -> Floats:
        """By day, the bound for its best design. `scales` may have further leading axes."""
        slopes = self.reduced - scales[..., :1] * self.fares
        design = np.where(slopes > 0, self.lower, self.upper)
        return self.constant + np.vecdot(self.prices, scales) + np.vecdot(slopes, design)

    def or_higher(self, other: "Cuts", scales: Floats) -> "Cuts":
        """For each day, the cut with the higher bound at its scales."""
        higher, pairs = other.least(scales) > self.least(scales), zip(self, other, strict=True)
        return Cuts(*(np.where(higher, theirs.T, own.T).T for own, theirs in pairs))


def seat_prices(lp: DayLP, duals: Floats) -> tuple[Floats, Floats]:
    """By (leg, day), the price of a seat; and by (vehicle, day), what one more would then gain.

    Where the duals would pay an SAV for a ride, its toll is raised until they do not.
    """
    duals, own = duals[: len(lp.side)], duals[: len(lp.side)].copy()
    own[lp.limits] = 0
    rides, gains = lp.service.network.rides, -(lp.cost[:, None] + lp.by_column @ own)
    driving = np.maximum(lp.cost[:, None] + lp.by_column @ duals, 0)
    gains[rides] += driving[rides]
    return lp.load @ driving + lp.bus_seat @ duals, gains[lp.vehicles]


def cuts_of(
    lp: DayLP,
    duals: Floats,
    gains: Floats,
    least: Floats,
    fares: Floats,
    lower: Floats,
    upper: Floats,
) -> Cuts:
    """From each trip's `least` cost at those seat prices, and the columns' bounds."""
    limited = lp.service.limits.vehicle
    gains = gains * (upper[lp.vehicles] > 0)
    mended = np.zeros((len(lp.side), duals.shape[1]))
    mended[lp.rules], mended[lp.limits] = duals[lp.rules], np.maximum(gains[limited], 0)
    others = lp.unlimited
    earned = gains[others] * np.where(gains[others] > 0, upper[others], lower[others])
    reduced = (lp.cost[:, None] + lp.by_column @ mended)[lp.design]
    prices = lp.service.network.prices_of(least.T)
    # Under a huge penalty, the rounding of these terms is more than a day's other costs.
    sizes = np.abs(lp.side) @ np.abs(mended) + np.abs(earned).sum(axis=0) + prices.sum(axis=1)
    constant = -(lp.side @ mended) - earned.sum(axis=0) - 100 * ROUNDING * sizes
    by_design = reduced, fares[lp.design], lower[lp.design], upper[lp.design], gains
    return Cuts(constant, prices * (1 - 100 * ROUNDING), *(part.T for part in by_design))
