"""Whose demand each component of a day's shock moves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pyfrndp.support.arrays import Floats, Ints


@dataclass(frozen=True)
class DailyShocks:
    """There is a component for each demand group or, if shocks are `independent`, for each trip.

    Here a trip is an origin, a destination, an arrival and a group.

    Attributes:
        of_row: By row of the demand table, its component.
        group, travellers: By component.
    """

    independent: bool
    of_row: Ints
    group: Ints
    travellers: Floats

    @staticmethod
    def of(demand: pd.DataFrame, independent: bool) -> "DailyShocks":
        demand = demand if "group" in demand else demand.assign(group="all")
        keys = ["group", *["origin", "destination", "arrival"] * independent]
        of_row = demand.groupby(keys, sort=False).ngroup().to_numpy().astype(np.intp)
        group = pd.factorize(demand["group"])[0][np.unique(of_row, return_index=True)[1]]
        travellers = np.bincount(of_row, demand["travellers"]).astype(float)
        return DailyShocks(independent, of_row, group, travellers)

    def scales(self, level: Floats, shock: Floats) -> Floats:
        """By component, `max(its group's level + its shock, 0)`. Both may be rows of points."""
        return np.maximum(level[..., self.group] + shock, 0)

    def by_group(self, values: Floats) -> Floats:
        """Sum a last axis of components."""
        return values @ self._members if self.independent else values

    def common(self, shocks: Floats) -> Floats:
        """By group, the one shock that gives it as many travellers as these do."""
        if not self.independent:
            return shocks
        return self.by_group(shocks * self.travellers) / (self.by_group(self.travellers) + 1e-300)

    @cached_property
    def _members(self) -> Floats:
        return np.eye(self.group.max() + 1)[self.group]
