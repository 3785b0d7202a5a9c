"""What a model builds, as the results name, price and vary it."""

from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.capacity.building import arc_costs
from pyfrndp.models.network import BaseNetwork
from pyfrndp.support.arrays import Floats

# Capacity for this many times a day's travellers is as good as unlimited.
_VAST = 1e6


class Assets:
    """Capacity, on the links and then on any nodes. Bus lanes are a subclass.

    Its variants of the case are given as changes, for `Case.replace`.
    """

    # Whether any share of one may be built.
    divisible = True

    def __init__(self, case: Case, network: BaseNetwork) -> None:
        self._case, self._network = case, network

    def units(self) -> tuple[list[str], Floats]:
        """By asset: a planner's unit for it, and how many of those make one of the datasets'."""
        links, parking = self._network.links, len(self._network.capacity) - self._network.links
        factors = np.append(np.full(links, self._case._per_hour), np.ones(parking))
        return ["vehicles an hour"] * links + ["places"] * parking, factors

    def unit_costs(self) -> Floats:
        """Of building, by (period, asset). They are not discounted."""
        return arc_costs(self._case, "expansion_cost")

    def standing(self, plan: xr.Dataset) -> Floats:
        """Before each of a plan's decisions, with the assets as the last axis."""
        kinds = self._network.kinds
        return np.concatenate([plan[f"{k}_capacity"] - plan[f"{k}_expansion"] for k in kinds], -1)

    def first_prices(self) -> Floats:
        """Of having a unit in period 1. None is quite free."""
        prices = (self.unit_costs() + arc_costs(self._case, "maintenance_cost"))[0]
        return prices + (0.01 * np.mean(prices) or 1)

    def kept_up(self, added: Floats) -> Floats:
        """The amounts on which upkeep is paid, once period 1 has added these."""
        return added if self._case._static else added + self._network.capacity

    def charged(self, charges: Floats) -> dict[str, Any]:
        """With these added to the upkeep in period 1, which no budget limits."""
        upkeep, tables = arc_costs(self._case, "maintenance_cost")[0] + charges, self._case._arcs
        kinds = self._network.kinds.items()
        return {f"{k}s": tables[k].assign(maintenance_cost_1=upkeep[arcs]) for k, arcs in kinds}

    def free(self) -> dict[str, Any]:
        """With no limit on building, and no cost."""
        case, changes = self._case, dict[str, Any](budget=None, limits=None)
        vehicle = case._static_settings.vehicle.occupancy if case._static else case.vehicle.seats
        vast = _VAST * max(self._network.travellers.sum() / vehicle, 1)
        for kind, table in case._arcs.items():
            costs = dict.fromkeys(table.filter(regex=r"^(expansion|maintenance)_cost").columns, 0)
            changes[f"{kind}s"] = table.assign(
                capacity_max=table["capacity_max"].clip(vast), **costs
            )
        return changes
