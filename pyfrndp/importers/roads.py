"""What a source says, whatever its format."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyfrndp.case.shortest_paths import least_costs
from pyfrndp.support.arrays import Floats


@dataclass
class Roads:
    """A network and one hour's demand.

    Attributes:
        nodes: `node`, and perhaps `name`, `x` and `y`.
        links: `from`, `to`, `minutes`, and `hourly`, the vehicles that may enter in an hour.
            Perhaps also `length_km` and `lanes`.
        demand: `origin`, `destination` and `travellers`.
        notes: Each assumption that was made in reading.
        warnings: Those that are in doubt, each with its remedy.
        start: When the hour starts, in seconds since midnight.
    """

    name: str
    nodes: pd.DataFrame
    links: pd.DataFrame
    demand: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    centroids: tuple[str, ...] = ()
    crs: str | None = None
    start: int = 8 * 3600

    def drop_links(self, dropped: "pd.Series[bool]", why: str) -> None:
        if dropped.any():
            tail, head = self.links.loc[dropped, ["from", "to"]].iloc[0]
            self.notes.append(
                f"Links left out as {why}: {dropped.sum():,}, such as {tail}->{head}."
            )
            self.links = self.links[~dropped]

    def trip_times(self, link_times: Floats) -> Floats:
        """By trip, and 0 where there is no way."""
        times = least_costs(self.links, link_times, self.demand, self.centroids)
        return np.nan_to_num(times, posinf=0)
