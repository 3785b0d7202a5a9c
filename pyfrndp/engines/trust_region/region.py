"""A box that keeps each period's capacities near a stability centre.

Cuts underestimate cost most where no one has looked, so an LP over cuts alone heads for just
those places. The box keeps it where the cuts are accurate. Lower bounds never use the box.
"""

from dataclasses import dataclass

import numpy as np

from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.periods import period_of
from pyfrndp.support.arrays import Floats


@dataclass(frozen=True)
class StabilityCentre:
    """Good capacities as an affine function of demand: `centre + (levels - origin) @ slope`."""

    centre: Floats
    origin: Floats
    slope: Floats

    def at(self, levels: Floats) -> Floats:
        return self.centre + (levels - self.origin) @ self.slope


@dataclass(frozen=True)
class TrustRegion:
    """A centre for each stage that builds, and the box's half-width as a share of the centre."""

    model: CapacityModel
    centres: dict[int, StabilityCentre]
    radius: float

    def box(self, stage: int, state: Floats, noise: Floats) -> tuple[Floats, Floats]:
        lower, upper = self.feasible(stage, state)
        if self.radius == np.inf:
            return lower, upper
        centre = self.centres[stage].at(self.levels(stage, state, noise)).clip(lower, upper)
        # A capacity of zero needs room to move too.
        width = self.radius * (np.abs(centre) + 0.1 * np.abs(centre).mean())
        least = self.model.building.allowed(period_of(stage), lower, centre - width)
        # The box holds that point, which meets all the rules.
        return np.minimum(least, (centre - width).clip(lower)), np.minimum(
            centre + width, upper
        ).clip(least)

    def allowed(self, stage: int, state: Floats, left: Floats) -> Floats:
        arcs = self.model.network.arcs
        capacity = self.model.building.allowed(period_of(stage), state[:arcs], left[:arcs])
        return np.append(capacity, left[arcs:])

    def levels(self, stage: int, state: Floats, noise: Floats) -> Floats:
        """The demand levels that a stage sees, once its growth shock is known."""
        arcs = self.model.network.arcs
        transition = self.model.process.transition(period_of(stage))
        return transition.level(state[arcs : arcs + len(noise)], noise)

    def feasible(self, stage: int, state: Floats) -> tuple[Floats, Floats]:
        """The least and the most capacity that a stage can leave."""
        return self.model.building.extent(period_of(stage), state[: self.model.network.arcs])
