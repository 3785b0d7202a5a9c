"""The figures of a static day."""

from typing import ClassVar

import numpy as np

from pyfrndp.models.capacity.report import CapacityReport
from pyfrndp.models.report import DISTANCES, Figures
from pyfrndp.models.static.costs import Rates, day_figures, delays, ratios, volumes
from pyfrndp.models.static.network import StaticNetwork
from pyfrndp.models.static.traffic import EMPTY, LOADED
from pyfrndp.support.arrays import Floats

_BY_LINK, _HOURLY = ("time_of_day", "link"), "vehicles per hour"


class StaticReport(CapacityReport):
    network: StaticNetwork
    units: ClassVar = {"link": _HOURLY}
    components = "expansion", "maintenance", "travel", "driving", "delay"
    variables: ClassVar = {
        "fleet": ((), "SAV fleet", "vehicles"),
        "cost": (("component",), "cost", "cost units"),
        **DISTANCES,
        "link_flow": (_BY_LINK, "flow of all vehicles", _HOURLY),
        "empty_flow": (_BY_LINK, "flow of empty SAVs", _HOURLY),
        "volume_over_capacity": (_BY_LINK, "volume over capacity", "1"),
        "link_delay": (_BY_LINK, "delay", "min"),
        "link_toll": (_BY_LINK, "link toll", "cost units per vehicle"),
    }

    def times(self) -> tuple[str, list[str]]:
        return "time_of_day", self.network.time_names

    def travellers(self) -> Floats:
        return self.network.day_travellers.astype(float)

    def day(
        self, rates: Rates, flows: Floats, capacity: Floats, detailed: bool, *, tolls: bool = True
    ) -> tuple[Figures, Figures]:
        """Its figures and any details, from the `rates` and `flows` of just that day.

        A toll is the cost of the delay that one more vehicle causes to all the others.
        """
        network = self.network
        [[*cost, fleet]] = day_figures(network, rates, flows, capacity[None])
        loaded, empty = (network.hours @ flows[0, :, kind] for kind in (LOADED, EMPTY))
        figures = {"fleet": fleet, "cost": cost} | self.distances(loaded, empty)
        if not detailed:
            return figures, {}
        [volume] = every = volumes(network, flows)
        [ratio] = ratios(every, capacity[None])
        delay = delays(network, ratio)
        return figures, {
            "link_flow": volume,
            "empty_flow": flows[0, :, EMPTY],
            "volume_over_capacity": np.where(capacity > 0, ratio, np.nan),
            "link_delay": delay,
            "link_toll": tolls * rates.delay * network.curves.beta * delay,
        }
