"""Bus lanes, as the results name, price and vary them."""

from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.assets import Assets
from pyfrndp.models.brt.layout import Layout
from pyfrndp.support.arrays import Floats


class BusLanes(Assets):
    """By link, the routes that have a lane there."""

    divisible = False

    def __init__(self, case: Case, layout: Layout) -> None:
        super().__init__(case, layout.network)
        self._layout = layout

    def units(self) -> tuple[list[str], Floats]:
        return ["bus lanes"] * self._network.links, np.ones(self._network.links)

    def unit_costs(self) -> Floats:
        return self._layout.by_link(self._case, "lane_installation")

    def standing(self, plan: xr.Dataset) -> Floats:
        return (plan["lane"] - plan["lane_change"]).sum("route").to_numpy()

    def first_prices(self) -> Floats:
        """All count alike, as a lane's real price is the road that it takes."""
        return np.ones(self._network.links)

    def kept_up(self, added: Floats) -> Floats:
        return added

    def charged(self, charges: Floats) -> dict[str, Any]:
        upkeep = self._layout.maintenance[0] + charges
        return {"links": self._case.links.assign(lane_maintenance_1=upkeep)}

    def free(self) -> dict[str, Any]:
        """They also take no road."""
        links, costs = self._case.links, ("lane_capacity", "lane_installation", "lane_maintenance")
        own = links.filter(regex="^lane_").columns
        return {"links": links.drop(columns=own), "brt": dict.fromkeys(costs, 0)}
