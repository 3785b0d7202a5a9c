"""Days of a large network, run as a blend of the upper tree's. No LP is solved.

Each of those days is feasible at its node's capacity, so their blend is at the policy's. Its cost
is the one that the upper bound counts, and under the plan's risk is within the gap of the least.
"""

from functools import cache, cached_property, lru_cache

import numpy as np

from pyfrndp.engines.trees.solver import SolvedTree
from pyfrndp.engines.trees.timed.layout import costs_of, layout_of
from pyfrndp.engines.trees.timed.repair import (
    LEFT_BEHIND,
    SAVS,
    UNSERVED,
    feasible_operation,
    travellers_by_move,
)
from pyfrndp.engines.trees.upper import day_weights
from pyfrndp.models.report import Figures
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import WIDTH, to_lanes

_BLOCKS_KEPT = 16
# With more moves than this, the simplex method would take many minutes over one day.
_MOST_SOLVED_MOVES = 30_000


class BlendedDays:
    def __init__(self, model: SavModel, solved: SolvedTree) -> None:
        self._model, self._solved, self._net = model, solved, layout_of(model.network)
        self._flows = lru_cache(_BLOCKS_KEPT)(self._block_flows)
        self._driven = cache(self._block_driven)
        self._travellers = model.network.prices_of(np.ones(model.network.trips))

    def day(
        self, period: int, blend: Floats, state: Floats, noise: Floats, detailed: bool
    ) -> tuple[Figures, Figures] | None:
        """Demand beyond the tree's goes unserved where the capacity has no room for it.

        Such a day is left to be solved, unless that is too slow.
        """
        (tree, plan, *_), network = self._solved, self._model.network
        capacity, level = np.split(state[: network.arcs + network.groups], [network.arcs])
        layer, weights = (
            tree.layers[period],
            day_weights(network.days, tree, period, blend, level, noise),
        )
        [used] = np.nonzero(weights)

        # Scale the blend to the day's demand, as far as there is room.
        scale, travellers = network.days.scales(level, noise), self._travellers
        planned = network.days.scales(layer.levels[layer.day_node[used]], layer.shocks[used])
        planned = weights[used] @ planned
        held = blend @ plan.capacity[period]
        room = np.append((capacity / np.where(held > 0, held, 1))[held > 0], np.inf).min()
        carried = planned * travellers > 0
        factor = (scale[carried] / planned[carried]).min(
            initial=max(room, 1) if carried.any() else 0
        )
        left = float((scale - factor * planned) @ travellers)
        left = left if left > 1e-9 * (scale @ travellers) else 0.0
        if left and network.moves <= _MOST_SOLVED_MOVES:
            return None

        totals = factor * weights @ plan.figures[period]
        totals[UNSERVED] += left * self._model.oracles[period].service.costs.unserved
        figures = {
            "fleet": totals[SAVS],
            "unserved": totals[LEFT_BEHIND] + left,
            "cost": totals[:SAVS],
        }
        if (report := self._model.report).has_lengths:
            days = (divmod(self._solved.days(period).start + day, WIDTH) for day in used.tolist())
            driven = np.array([self._driven(block)[lane] for block, lane in days])
            figures |= report.distances(*factor * np.tensordot(weights[used], driven, 1))
        return figures, self._details(period, weights, factor) if detailed else {}

    def _details(self, period: int, weights: Floats, factor: float) -> Figures:
        report, total = self._model.report, np.zeros((3, len(self._net.arc)))
        for day in np.flatnonzero(weights):
            block, lane = divmod(int(self._solved.days(period).start + day), WIDTH)
            total += weights[day] * np.array([part[:, lane] for part in self._flows(block)])
        return report.flows(factor * total[0], factor * total[1]) | report.tolls(total[2])

    @cached_property
    def _most(self) -> Floats:
        """By (day, arc), the capacity within which it was run."""
        tree, plan, solution, _ = self._solved
        most = np.tile(self._net.capacity_max, (len(solution.day_traits), 1))
        for period, layer in enumerate(tree.layers) if self._model.building.priced_rows else ():
            most[self._solved.days(period)] = plan.capacity[period][layer.day_node]
        return most

    def _block_driven(self, block: int) -> list[Floats]:
        """By lane, the loaded and the empty SAVs on each link."""
        savs, travellers, _ = self._flows(block)
        return list(map(self._model.report.loaded_and_empty, savs.T, travellers.T))

    def _block_flows(self, block: int) -> tuple[Floats, ...]:
        """SAVs, travellers and tolls, by (move, lane)."""
        net, solution = self._net, self._solved.solution.days
        lanes = slice(block * WIDTH, (block + 1) * WIDTH)
        [demand] = to_lanes(self._model.network.demand_at(solution.scales[lanes]), float)
        [most] = to_lanes(self._most[lanes], float)
        # Costs have no bearing on the flows, so those of any period will do.
        costs, paths = (
            costs_of(self._model, np.zeros(WIDTH, int)).block(0),
            solution.paths[block],
        )
        made = feasible_operation(net, costs, paths, solution.empty[block], demand, most)
        return (
            made.savs,
            travellers_by_move(net, paths, made.flow),
            solution.toll[block].astype(float),
        )
