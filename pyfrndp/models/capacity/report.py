"""Capacities as labelled datasets."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.capacity.building import Building
from pyfrndp.models.labels import variable
from pyfrndp.models.network import BaseNetwork
from pyfrndp.models.report import Report
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


class CapacityReport(Report):
    # Of capacity, by the kind of arc.
    units: ClassVar[Mapping[str, str]]

    def __init__(self, case: Case, network: BaseNetwork, building: Building) -> None:
        super().__init__(case, network)
        self._building = building

    def design(self, dims: Sequence[str], before: Floats, after: Floats) -> xr.Dataset:
        dataset = xr.Dataset(coords=self.labels())
        for name, values in (("capacity", after), ("expansion", np.maximum(after - before, 0))):
            for kind, arcs in self.network.kinds.items():
                words, units = f"{kind} {name}", self.units[kind]
                dataset[f"{kind}_{name}"] = variable([*dims, kind], values[..., arcs], words, units)
        return dataset

    def building_costs(self, before: Floats, after: Floats) -> Floats:
        expansion = self._building.expansion * np.maximum(after - before, 0)
        maintenance = self._building.upkeep(np.arange(after.shape[1]), after).clip(0)
        return np.stack([expansion.sum(axis=2), maintenance], axis=2)

    def read_design(self, built: xr.Dataset) -> Floats:
        network, least, most = self.network, self._building.initial, self._building.most
        names = {"link": network.link_names, "node": network.node_names}
        try:
            parts = [built[f"{k}_capacity"].sel({k: names[k]}).transpose(k) for k in network.kinds]
        except (IndexError, KeyError, TypeError, ValueError):
            needed = " and ".join(f"{kind}_capacity for every {kind}" for kind in network.kinds)
            raise InputError(
                f"built must be a dataset with {needed}, like the one that decide returned for "
                "the period before."
            ) from None
        capacity: Floats = np.concatenate(parts, dtype=float)
        allowed = (least <= capacity) & (capacity <= most)
        for arc in np.flatnonzero(~allowed):
            raise InputError(
                f"built: the capacity of {network.arc_names[arc]} is {capacity[arc]:g}; the case "
                f"allows {least[arc]:g} to {most[arc]:g}."
            )
        return capacity
