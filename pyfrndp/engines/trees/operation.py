"""Days of a large network, run as a blend of the upper tree's. No LP is solved.

Each of those days is feasible at its node's capacity, so their blend is at the policy's. Its cost
is the one that the upper bound counts, and under the plan's risk is within the gap of the least.
"""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pyfrndp.engines.trees.lanes import WIDTH, to_lanes
from pyfrndp.engines.trees.layout import costs_of, layout_of
from pyfrndp.engines.trees.repair import (
    LEFT_BEHIND,
    SAVS,
    UNSERVED,
    feasible_operation,
    travellers_by_move,
)
from pyfrndp.models.report import Figures
from pyfrndp.program.distributions import interpolation
from pyfrndp.support.arrays import Floats

if TYPE_CHECKING:
    from pyfrndp.engines.trees.rule import TreeRule

_BLOCKS_KEPT = 16


class BlendedDays:
    def __init__(self, rule: "TreeRule") -> None:
        self._rule, self._net = rule, layout_of(rule.model.network)
        counts = [len(layer.day_node) for layer in rule.tree.layers]
        self._first = rule.first_day + np.cumsum([0, *counts])
        self._flows = lru_cache(_BLOCKS_KEPT)(self._block_flows)
        self._travellers = rule.model.network.prices_of(np.ones(rule.model.network.trips))

    def day(
        self, period: int, state: Floats, noise: Floats, detailed: bool
    ) -> tuple[Figures, Figures, bool]:
        """A day's figures, its details by time, and whether the blend covers all of its demand.

        Demand beyond the tree's goes unserved where the capacity has no room for it.
        """
        rule, network = self._rule, self._rule.model.network
        layer, blend = rule.tree.layers[period], rule.blend(state)
        capacity, level = np.split(state[: network.arcs + network.groups], [network.arcs])
        weights = self._weights(period, blend, level, noise)
        [used] = np.nonzero(weights)

        # Scale the blend to the day's demand, as far as there is room.
        scale, travellers = network.days.scales(level, noise), self._travellers
        planned = network.days.scales(layer.levels[layer.day_node[used]], layer.shocks[used])
        planned = weights[used] @ planned
        held = blend @ rule.plan.capacity[period]
        room = np.append((capacity / np.where(held > 0, held, 1))[held > 0], np.inf).min()
        carried = planned * travellers > 0
        factor = (scale[carried] / planned[carried]).min(
            initial=max(room, 1) if carried.any() else 0
        )
        left = float((scale - factor * planned) @ travellers)
        left = left if left > 1e-9 * (scale @ travellers) else 0.0

        totals = factor * weights @ rule.plan.figures[period]
        totals[UNSERVED] += left * rule.model.oracles[period].service.costs.unserved
        figures = {
            "fleet": totals[SAVS],
            "unserved": totals[LEFT_BEHIND] + left,
            "cost": totals[:SAVS],
        }
        return figures, self._details(period, weights, factor) if detailed else {}, not left

    def _weights(self, period: int, blend: Floats, level: Floats, noise: Floats) -> Floats:
        """By day of the period's layer."""
        layer, shocks = self._rule.tree.layers[period], self._rule.tree.shocks[period][1]
        if self._rule.model.network.days.independent:
            nearest = np.abs(shocks.points - noise).sum(axis=1).argmin()
            return blend[layer.day_node] * layer.daily[:, nearest]
        weights, shock = np.zeros(len(layer.day_node)), level + noise - blend @ layer.levels
        for node in np.flatnonzero(blend):
            own = layer.day_node == node
            weights[own] = blend[node] * interpolation(layer.shocks[own], shock)
        return weights

    def _details(self, period: int, weights: Floats, factor: float) -> Figures:
        report, total = self._rule.model.report, np.zeros((3, len(self._net.arc)))
        for day in np.flatnonzero(weights):
            block, lane = divmod(int(self._first[period] + day), WIDTH)
            total += weights[day] * np.array([part[:, lane] for part in self._flows(block)])
        return report.flows(factor * total[0], factor * total[1]) | report.tolls(total[2])

    @cached_property
    def _most(self) -> Floats:
        """By (day, arc), the capacity within which it was run."""
        rule = self._rule
        most = np.tile(self._net.capacity_max, (len(rule.solution.scales), 1))
        for period, layer in enumerate(rule.tree.layers) if rule.model.building.budgeted else ():
            most[slice(*self._first[period:][:2])] = rule.plan.capacity[period][layer.day_node]
        return most

    def _block_flows(self, block: int) -> tuple[Floats, ...]:
        """SAVs, travellers and tolls, by (move, lane)."""
        net, solution = self._net, self._rule.solution
        lanes = slice(block * WIDTH, (block + 1) * WIDTH)
        [demand] = to_lanes(self._rule.model.network.demand_at(solution.scales[lanes]), float)
        [most] = to_lanes(self._most[lanes], float)
        # Costs have no bearing on the flows, so those of any period will do.
        costs, paths = (
            costs_of(self._rule.model, np.zeros(WIDTH, int)).block(0),
            solution.paths[block],
        )
        made = feasible_operation(net, costs, paths, solution.empty[block], demand, most)
        return (
            made.savs,
            travellers_by_move(net, paths, made.flow),
            solution.toll[block].astype(float),
        )
