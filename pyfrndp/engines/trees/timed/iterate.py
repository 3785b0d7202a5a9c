"""The days' part of the iterate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.trees.timed.paths import Paths, gathered, no_paths
from pyfrndp.models.day.network import Network
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.lanes import WIDTH, Singles, to_lanes, zeros
from pyfrndp.support.workers import Workers


class Iterate(NamedTuple):
    """Its arrays never change.

    Attributes:
        paths: By block.
        empty, toll, potential: By (block, move or spot, lane).
        scales, busy, reserve: By day: its scales of demand, and by arc its mean SAVs and the
            capacity that it leaves unused.
    """

    paths: Sequence[Paths]
    empty: Singles
    toll: Singles
    potential: Singles
    scales: Floats
    busy: Floats
    reserve: Floats

    @staticmethod
    def cold(network: Network) -> "Iterate":
        """One block with nobody served, to take others from."""
        busy = network.trip_demand.sum() / network.seats / network.arcs
        return Iterate(
            paths=[no_paths(network.trips)],
            empty=zeros(1, network.moves),
            toll=zeros(1, network.moves),
            potential=zeros(1, network.instants * network.nodes),
            scales=np.ones((WIDTH, len(network.days.group))),
            busy=np.full((WIDTH, network.arcs), busy),
            reserve=np.zeros((WIDTH, network.arcs)),
        )

    def taken(self, days: Ints, workers: Workers) -> "Iterate":
        """These of its days, in this order."""
        return Iterate(
            paths=workers.map(lambda own: gathered(self.paths, own), days.reshape(-1, WIDTH)),
            empty=_of_days(self.empty, days),
            toll=_of_days(self.toll, days),
            potential=_of_days(self.potential, days),
            scales=self.scales[days],
            busy=self.busy[days],
            reserve=self.reserve[days],
        )


def _of_days(by_block: Singles, days: Ints) -> Singles:
    return to_lanes(by_block[days // WIDTH, :, days % WIDTH])
