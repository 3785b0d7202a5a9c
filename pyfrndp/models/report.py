"""How a transport model's designs and days become labelled datasets."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.case.links import lengths
from pyfrndp.models.labels import network_labels, variable
from pyfrndp.models.network import BaseNetwork
from pyfrndp.support.arrays import Floats

Figures = dict[str, Any]
DISTANCES = {
    "vehicle_km": ((), "distance driven in a day", "km"),
    "loaded_km": ((), "distance driven with travellers", "km"),
    "empty_km": ((), "distance driven by empty SAVs", "km"),
}


class Report(ABC):
    """`variables` gives each of a day's figures its own dimensions, description and units."""

    variables: ClassVar[Mapping[str, tuple[tuple[str, ...], str, str]]]
    components: ClassVar[tuple[str, ...]]

    def __init__(self, case: Case, network: BaseNetwork) -> None:
        self.case, self.network = case, network
        self._km = lengths(case._tables["links"])
        self.has_lengths = bool(np.isfinite(self._km).all())

    def distances(self, loaded: Floats, empty: Floats) -> Figures:
        """From a day's vehicles by link. There are none unless every link has its length."""
        parts = (loaded + empty, loaded, empty) if self.has_lengths else ()
        return {name: own @ self._km for name, own in zip(DISTANCES, parts, strict=False)}

    @abstractmethod
    def design(self, dims: Sequence[str], before: Floats, after: Floats) -> xr.Dataset:
        """What stands after building, and what was added. Designs are the arrays' last axis."""

    @abstractmethod
    def building_costs(self, before: Floats, after: Floats) -> Floats:
        """The first two components of cost, for designs by (scenario, period)."""

    @abstractmethod
    def read_design(self, built: xr.Dataset) -> Floats:
        """Undo `design`, for a dataset that a user gives."""

    @abstractmethod
    def times(self) -> tuple[str, list[str]]:
        """The dimension of a day's details, and its labels. With none, they have no such axis."""

    def travellers(self) -> Floats:
        """On a usual day, by component of the daily shock."""
        return self.network.days.travellers

    @property
    def day_components(self) -> tuple[str, ...]:
        return self.components[2:]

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
