"""How a transport model's designs and days become labelled datasets."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.day.network import Network
from pyfrndp.models.day.path_lp import Flows
from pyfrndp.models.day.service import Service
from pyfrndp.models.labels import network_labels, variable
from pyfrndp.support.arrays import Floats, Ints

Figures = dict[str, Any]


class Report(ABC):
    """`variables` gives each of a day's figures its own dimensions, description and units."""

    components: ClassVar[tuple[str, ...]]
    unserved_remedy: ClassVar[str]
    variables: ClassVar[Mapping[str, tuple[tuple[str, ...], str, str]]] = {
        "fleet": ((), "SAV fleet", "vehicles"),
        "unserved": ((), "unserved demand", "travellers"),
        "cost": (("component",), "cost", "cost units"),
        "sav_flow": (("time", "link"), "SAV flow", "vehicles"),
        "sav_waiting": (("time", "node"), "SAVs waiting", "vehicles"),
        "traveller_flow": (("time", "link"), "traveller flow in SAVs", "travellers"),
        "traveller_waiting": (("time", "node"), "travellers waiting", "travellers"),
        "link_toll": (("time", "link"), "link toll", "cost units per vehicle"),
        "node_toll": (("time", "node"), "node toll", "cost units per vehicle"),
    }

    def __init__(self, case: Case, network: Network) -> None:
        self.case, self.network = case, network

    @abstractmethod
    def design(self, dims: Sequence[str], before: Floats, after: Floats) -> xr.Dataset:
        """What stands after building, and what was added. Designs are the arrays' last axis."""

    @abstractmethod
    def building_costs(self, before: Floats, after: Floats) -> Floats:
        """The first two components of cost, for designs by (scenario, period)."""

    @abstractmethod
    def read_design(self, built: xr.Dataset) -> Floats:
        """Undo `design`, for a dataset that a user gives."""

    def figures(self, service: Service, flows: Flows) -> Figures:
        """What every simulated day reports. `cost` is by the name of its component."""
        costs, savs = service.costs, flows.vehicles[: self.network.moves]
        return {
            "fleet": savs[self.network.move_start == 0].sum(),
            "unserved": flows.unserved,
            "cost": {
                "travel": service.legs.cost @ flows.travellers,
                "early": (costs.early * flows.arrivals).sum(),
                "late": (costs.late * flows.arrivals).sum(),
                "driving": costs.driving @ savs,
                "fleet": costs.fleet @ savs,
                "unserved": costs.unserved * flows.unserved,
            },
        }

    def details(self, service: Service, flows: Flows) -> Figures:
        """What a day reports by time, if its scenario is among those asked for."""
        return self.flows(flows.vehicles, self._travellers(service, flows))

    def flows(self, savs: Floats, travellers: Floats) -> Figures:
        return self._by_time(savs, "sav_flow", "sav_waiting") | self._by_time(
            travellers, "traveller_flow", "traveller_waiting"
        )

    def tolls(self, tolls: Floats) -> Figures:
        return self._by_time(tolls, "link_toll", "node_toll")

    def labelled(self, dims: Sequence[str], days: Sequence[Sequence[Figures]]) -> xr.Dataset:
        """Figures by (scenario, period), as variables."""
        dataset = xr.Dataset()
        for name in days[0][0]:
            own, description, units = self.variables[name]
            values = np.array([[day[name] for day in path] for path in days])
            dataset[name] = variable([*dims, *own], values, description, units)
        return dataset

    def labels(self) -> Figures:
        """The coordinates that the model's figures use, apart from time."""
        return network_labels(self.case, self.network)

    def _travellers(self, service: Service, flows: Flows) -> Floats:
        """By the vehicle column that they move with."""
        move: Ints = service.legs.move
        return np.bincount(move + 1, flows.travellers, len(flows.vehicles) + 1)[1:].astype(float)

    def _by_time(self, by_move: Floats, on_links: str, at_nodes: str) -> Figures:
        network = self.network
        by_arc = np.zeros((network.instants, network.arcs))
        by_arc[network.move_start, network.move_arc] = by_move[: network.moves]
        return {on_links: by_arc[:, : network.links], at_nodes: by_arc[:, network.links :]}
