"""A policy's static days, as a blend of the upper tree's flows.

The cost is convex in flows and capacity together, so a blend costs no more than the bound counts.
"""

import numpy as np

from pyfrndp.engines.trees.solver import SolvedTree
from pyfrndp.engines.trees.upper import day_weights
from pyfrndp.models.report import Figures
from pyfrndp.models.static.model import StaticModel
from pyfrndp.support.arrays import Floats


class BlendedFlows:
    def __init__(self, model: StaticModel, solved: SolvedTree) -> None:
        self._model, self._solved = model, solved

    def day(
        self, period: int, blend: Floats, state: Floats, noise: Floats, detailed: bool
    ) -> tuple[Figures, Figures] | None:
        """None on a small network, and where no blend has just this demand on open links."""
        model, network, tree = self._model, self._model.network, self._solved.tree
        if network.is_small:
            return None
        capacity, level = np.split(state[: network.arcs + network.groups], [network.arcs])
        weights = day_weights(network.days, tree, period, blend, level, noise)
        [used] = np.nonzero(weights)
        days, rows = self._solved.solution.days, self._solved.days(period).start + used
        rates, flows = (
            model.rates.at(np.array([period])),
            np.tensordot(weights[used], days.flows[rows], 1),
        )
        wanted = rates.vehicles * network.days.scales(level, noise)
        served = np.allclose(weights[used] @ days.vehicles[rows], wanted, rtol=1e-9, atol=0)
        if not served or flows[..., capacity == 0].any():
            return None
        return model.report.day(rates, flows[None], capacity, detailed)
