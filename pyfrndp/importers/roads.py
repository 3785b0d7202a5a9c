"""What a source says, whatever its format."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyfrndp.case.coordinates import known_crs
from pyfrndp.case.shortest_paths import least_costs, sampled
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


@dataclass
class Roads:
    """A network and its demand.

    Attributes:
        nodes: `node`, and perhaps `name`, `x` and `y`.
        links: `from`, `to`, `minutes`, and `hourly`, the vehicles that may enter in an hour.
            Perhaps also `length_km`, `lanes`, and the `alpha` and `power` of their delay curves.
        demand: `origin`, `destination` and `travellers`. It is one hour's, unless it has each
            trip's `departure`, in seconds since midnight.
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

    def set_crs(self, text: str, source: object) -> None:
        """One that is not known is left out, with a warning."""
        try:
            self.crs = known_crs(text) if text else None
        except ValueError as error:
            self.warnings.append(f"{source}: {error}. It is left out, so set crs in case.toml.")

    def trip_times(self, link_times: Floats, trips: pd.DataFrame) -> Floats:
        """By trip, and 0 where there is no way."""
        return np.nan_to_num(least_costs(self.links, link_times, trips, self.centroids), posinf=0)

    def typical_trips(self) -> pd.DataFrame:
        """All, or on a large network a sample."""
        return sampled(self.demand, len(self.links))


def tidy(roads: Roads) -> None:
    """Leave out the links, trips and nodes that can play no part."""
    roads.drop_links(roads.links["from"] == roads.links["to"], "loops")
    roads.drop_links(roads.links["minutes"] == math.inf, "closed, with an infinite time")
    roads.demand = demand = roads.demand[roads.demand["travellers"] > 0]
    if roads.links.empty or demand.empty:
        raise InputError(f"{roads.name} has no open links, or no trips. Check that its files fit.")
    ends = roads.links["from"], roads.links["to"], demand["origin"], demand["destination"]
    if not (
        used := roads.nodes["node"].isin({name for end in ends for name in end.unique()})
    ).all():
        roads.notes.append(f"Nodes left out, with no open link and no trip: {(~used).sum():,}.")
        roads.nodes = roads.nodes[used]
    names = set(roads.nodes["node"])
    roads.centroids = tuple(name for name in roads.centroids if name in names)
    if len(roads.centroids) == len(names):
        roads.centroids = ()
        roads.notes.append(
            "Every node is marked as a centroid, so travellers may pass through all."
        )
