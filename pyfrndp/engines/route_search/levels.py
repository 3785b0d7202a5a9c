"""The range of each period's demand level, in a case with one demand group."""

import numpy as np

from pyfrndp.case.shocks import DemandProcess
from pyfrndp.support.arrays import Floats


def level_grids(process: DemandProcess, count: int) -> list[Floats]:
    """By period, `count` even levels from the least that its outcomes reach to the greatest.

    A period whose level is certain has just that one.
    """
    grids = [np.ones(1)]
    for period in range(len(process.growth)):
        reached = next_levels(process, period, grids[-1])
        grids.append(np.unique(np.linspace(reached.min(), reached.max(), count)))
    return grids[1:]


def next_levels(process: DemandProcess, period: int, before: Floats) -> Floats:
    """A period's level, by the level before and by its outcome."""
    return process.transition(period).level(before[:, None], process.growth[period][:, 0])
