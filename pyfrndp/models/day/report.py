"""The figures of the paper's day."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from pyfrndp.models.day.network import Network
from pyfrndp.models.day.path_lp import Flows
from pyfrndp.models.day.service import Service
from pyfrndp.models.report import DISTANCES, Figures, Report
from pyfrndp.support.arrays import Floats, Ints


class TimedReport(Report):
    network: Network
    unserved_remedy: ClassVar[str]
    variables: ClassVar[Mapping[str, tuple[tuple[str, ...], str, str]]] = {
        "fleet": ((), "SAV fleet", "vehicles"),
        "unserved": ((), "unserved demand", "travellers"),
        "cost": (("component",), "cost", "cost units"),
        **DISTANCES,
        "sav_flow": (("time", "link"), "SAV flow", "vehicles"),
        "sav_waiting": (("time", "node"), "SAVs waiting", "vehicles"),
        "traveller_flow": (("time", "link"), "traveller flow in SAVs", "travellers"),
        "traveller_waiting": (("time", "node"), "travellers waiting", "travellers"),
        "link_toll": (("time", "link"), "link toll", "cost units per vehicle"),
        "node_toll": (("time", "node"), "node toll", "cost units per vehicle"),
    }

    def times(self) -> tuple[str, list[str]]:
        return "time", self.case.day.times()

    def figures(self, service: Service, flows: Flows) -> Figures:
        """What every simulated day reports. `cost` is by the name of its component."""
        costs, savs = service.costs, flows.vehicles[: self.network.moves]
        return self.distances(*self.loaded_and_empty(savs, self._travellers(service, flows))) | {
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

    def loaded_and_empty(self, savs: Floats, travellers: Floats) -> Floats:
        """SAVs by link, from those by move. Travellers fill as few as they can."""
        network = self.network
        loaded = np.minimum(savs, travellers[: network.moves] / network.seats)
        by_arc = (
            np.bincount(network.move_arc, own, network.arcs) for own in (loaded, savs - loaded)
        )
        return np.array(list(by_arc), float)[:, : network.links]

    def details(self, service: Service, flows: Flows) -> Figures:
        """What a day reports by time, if its scenario is among those asked for."""
        return self.flows(flows.vehicles, self._travellers(service, flows))

    def flows(self, savs: Floats, travellers: Floats) -> Figures:
        return self._by_time(savs, "sav_flow", "sav_waiting") | self._by_time(
            travellers, "traveller_flow", "traveller_waiting"
        )

    def tolls(self, tolls: Floats) -> Figures:
        return self._by_time(tolls, "link_toll", "node_toll")

    def _travellers(self, service: Service, flows: Flows) -> Floats:
        """By the vehicle column that they move with."""
        move: Ints = service.legs.move
        return np.bincount(move + 1, flows.travellers, len(flows.vehicles) + 1)[1:].astype(float)

    def _by_time(self, by_move: Floats, on_links: str, at_nodes: str) -> Figures:
        network = self.network
        by_arc = np.zeros((network.instants, network.arcs))
        by_arc[network.move_start, network.move_arc] = by_move[: network.moves]
        return {on_links: by_arc[:, : network.links], at_nodes: by_arc[:, network.links :]}
