"""The oracle for a day of SAV operation."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.models.sav.costs import DayCosts
from pyfrndp.models.sav.network import Network
from pyfrndp.models.sav.path_lp import PathLP
from pyfrndp.program.shortcuts import Answer

COMPONENTS = ("travel", "early", "late", "driving", "fleet", "unserved")


@dataclass(frozen=True)
class Operation:
    """A day's best operation: `costs` in the order of COMPONENTS, and flows and tolls by move."""

    costs: Floats
    fleet: float
    unserved: float
    vehicles: Floats
    travellers: Floats
    tolls: Floats


@dataclass(frozen=True, eq=False)
class DayOracle:
    """The state is the capacities and then the demand levels; the noise is the daily shocks."""

    network: Network
    costs: DayCosts

    def solver(self) -> "DaySolver":
        return DaySolver(self)

    def features(self, states: Floats, noises: Floats) -> Floats:
        # Scaling capacity and demand together leaves the optimal basis as it is.
        capacity, level = np.split(states, [self.network.arcs], axis=1)
        scale = np.maximum(level + noises, 0)
        both = np.hstack([capacity, scale * capacity.mean()])
        return both / np.maximum(scale.mean(axis=1, keepdims=True), 0.01)

    def answer(self, cost: float, tolls: Floats, prices: Floats) -> Answer:
        """From a day's dual solution. The cut's constant is zero, as cost scales with size."""
        by_arc = np.bincount(self.network.move_arc, tolls, self.network.arcs)
        return Answer(cost, np.concatenate([[0.0], -by_arc, prices, prices]), tolls)


class DaySolver:
    def __init__(self, oracle: DayOracle) -> None:
        self._oracle = oracle
        self._paths = PathLP(oracle.network, oracle.costs)

    def solve(self, state: Floats, noise: Floats) -> Answer:
        network = self._oracle.network
        capacity, level = np.split(state, [network.arcs])
        scale = np.maximum(level + noise, 0)
        limits = capacity[network.move_arc]
        self._paths.lp.set_bounds(self._paths.vehicles, np.zeros_like(limits), limits)
        value, tolls, prices = self._paths.solve(scale)
        return self._oracle.answer(value, tolls, prices * (scale > 0))

    def operate(self, state: Floats, noise: Floats) -> Operation:
        tolls = self.solve(state, noise).prices
        network, costs, paths = self._oracle.network, self._oracle.costs, self._paths
        vehicles, unserved, on_path = paths.flows()
        path, position = np.nonzero(paths.path_moves >= 0)
        travellers = np.bincount(paths.path_moves[path, position], on_path[path], network.moves)
        arrival = (paths.path_arrival, network.trip_goal[paths.path_trip])
        components = [
            costs.traveller @ travellers,
            costs.early[arrival] @ on_path,
            costs.late[arrival] @ on_path,
            costs.driving @ vehicles,
            costs.fleet @ vehicles,
            costs.unserved * unserved.sum(),
        ]
        fleet = vehicles[network.move_start == 0].sum()
        return Operation(
            np.array(components), fleet, unserved.sum(), vehicles, travellers.astype(float), tolls
        )
