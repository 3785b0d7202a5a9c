"""SAV capacities as labelled datasets."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.day.network import Network
from pyfrndp.models.labels import variable
from pyfrndp.models.report import Report
from pyfrndp.models.sav.building import Building
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


class CapacityReport(Report):
    components = (
        *("expansion", "maintenance"),
        *("travel", "early", "late", "driving", "fleet", "unserved"),
    )
    unserved_remedy = "raise costs.unserved, capacity_max or the day's steps"

    def __init__(self, case: Case, network: Network, building: Building) -> None:
        super().__init__(case, network)
        self._building = building

    def design(self, dims: Sequence[str], before: Floats, after: Floats) -> xr.Dataset:
        links, dataset = self.network.links, xr.Dataset(coords=self.labels())
        for name, values in (("capacity", after), ("expansion", np.maximum(after - before, 0))):
            for kind, part, units in (
                ("link", values[..., :links], "vehicles per step"),
                ("node", values[..., links:], "vehicles"),
            ):
                dataset[f"{kind}_{name}"] = variable([*dims, kind], part, f"{kind} {name}", units)
        return dataset

    def building_costs(self, before: Floats, after: Floats) -> Floats:
        expansion = self._building.expansion * np.maximum(after - before, 0)
        maintenance = self._building.maintenance * after
        return np.stack([expansion.sum(axis=2), maintenance.sum(axis=2)], axis=2)

    def read_design(self, built: xr.Dataset) -> Floats:
        network, least, most = self.network, self._building.initial, self._building.most
        try:
            links = built["link_capacity"].sel(link=network.link_names).transpose("link")
            nodes = built["node_capacity"].sel(node=network.node_names).transpose("node")
        except (IndexError, KeyError, TypeError, ValueError):
            raise InputError(
                "built must be a dataset with link_capacity for every link and node_capacity for "
                "every node, like the one that decide returned for the period before."
            ) from None
        capacity: Floats = np.concatenate([links, nodes], dtype=float)
        allowed = (least <= capacity) & (capacity <= most)
        for arc in np.flatnonzero(~allowed):
            raise InputError(
                f"built: the capacity of {network.arc_names[arc]} is {capacity[arc]:g}; the case "
                f"allows {least[arc]:g} to {most[arc]:g}."
            )
        return capacity
