"""The solver's iterate, which is also where other trees, and later runs, start from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyfrndp.engines.trees.forest import Forest
from pyfrndp.engines.trees.lanes import WIDTH, Singles, to_lanes, zeros
from pyfrndp.engines.trees.paths import Paths, gathered, no_paths
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers


class Solution(NamedTuple):
    """The iterate between two rounds. Its arrays never change.

    Attributes:
        paths: By block.
        empty, toll, potential: By (block, move or spot, lane).
        scales, busy, reserve: By day: its scales of demand, and by arc its mean SAVs and the
            capacity that it leaves unused.
        capacity, rent, tail_weight, quantile: By branch; the last is its parent's.
        budget_price, budget_reserve: By branch: what a unit of spending costs beyond itself, and
            the share of the budget that it leaves unused.
        branch_traits, day_traits: As in `Forest`.
    """

    paths: Sequence[Paths]
    empty: Singles
    toll: Singles
    potential: Singles
    scales: Floats
    busy: Floats
    reserve: Floats
    capacity: Floats
    rent: Floats
    tail_weight: Floats
    quantile: Floats
    budget_price: Floats
    budget_reserve: Floats
    branch_traits: Floats
    day_traits: Floats

    @staticmethod
    def cold(model: SavModel, forest: Forest) -> "Solution":
        """One branch and one block with nothing built and nobody served, to take others from."""
        network, trips = model.network, model.network.trip_demand
        busy = np.full((WIDTH, network.arcs), trips.sum() / network.seats / network.arcs)
        return Solution(
            paths=[no_paths(network.trips)],
            empty=zeros(1, network.moves),
            toll=zeros(1, network.moves),
            potential=zeros(1, network.instants * network.nodes),
            scales=np.ones((WIDTH, len(network.days.group))),
            busy=busy,
            reserve=0 * busy,
            capacity=model.building.initial[None],
            rent=np.zeros((1, network.arcs)),
            tail_weight=np.ones((1, 1)),
            quantile=np.zeros((1, 1)),
            budget_price=np.zeros((1, 1)),
            budget_reserve=np.zeros(1),
            branch_traits=forest.branch_traits[:1],
            day_traits=forest.day_traits[:1],
        )

    def moved_to(self, forest: Forest, workers: Workers) -> "Solution":
        """A start for other trees: each day and each branch takes after the most alike one here."""
        days = np.asarray(KDTree(self.day_traits).query(forest.day_traits)[1])
        branches = KDTree(self.branch_traits).query(forest.branch_traits)[1]
        return Solution(
            paths=workers.map(lambda own: gathered(self.paths, own), days.reshape(-1, WIDTH)),
            empty=_of_days(self.empty, days),
            toll=_of_days(self.toll, days),
            potential=_of_days(self.potential, days),
            scales=self.scales[days],
            busy=self.busy[days],
            reserve=self.reserve[days],
            capacity=self.capacity[branches],
            rent=self.rent[branches],
            tail_weight=self.tail_weight[branches],
            quantile=self.quantile[branches],
            budget_price=self.budget_price[branches],
            budget_reserve=self.budget_reserve[branches],
            branch_traits=forest.branch_traits,
            day_traits=forest.day_traits,
        )


def _of_days(by_block: Singles, days: np.ndarray) -> Singles:
    return to_lanes(by_block[days // WIDTH, :, days % WIDTH])
