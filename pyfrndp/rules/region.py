"""The trust region: a box that keeps decisions near a stage's anchor.

Cuts underestimate cost most where no one has looked, so an LP over cuts alone heads for just
those places. The box keeps it where the cuts are accurate. Lower bounds never use the box.
"""

from dataclasses import dataclass

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.program.shortcuts import Anchor, Guide


@dataclass(frozen=True)
class Region:
    """An anchor for each node, by stage, and the box's half-width as a share of the anchor."""

    guide: Guide
    anchors: dict[int, Anchor]
    radius: float

    def box(self, stage: int, state: Floats, noise: Floats) -> tuple[Floats, Floats]:
        lower, upper = self.guide.reach(stage, state)
        if self.radius == np.inf:
            return lower, upper
        centre = self.anchors[stage].at(self.guide.drivers(stage, state, noise)).clip(lower, upper)
        # A state at zero needs room to move too.
        width = self.radius * (np.abs(centre) + 0.1 * np.abs(centre).mean())
        return np.maximum(centre - width, lower), np.minimum(centre + width, upper)
