"""Tables of zones, and the nodes that a zone's trips can use."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pyfrndp.case.coordinates import DEGREES, in_degrees
from pyfrndp.importers.demand.sheet import zone_name
from pyfrndp.importers.roads import Roads
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.sheets import Headings, read_sheet
from pyfrndp.tables.table import Table, each, plain_heading

_HEADINGS = dict.fromkeys(("node", "zone_id", "taz", "locationid", "location_id"), "node")
_HEADINGS |= dict.fromkeys(("x", "x_coord", "lon", "longitude"), "x")
_HEADINGS |= dict.fromkeys(("y", "y_coord", "lat", "latitude"), "y")
_HEADINGS |= {"name": "name", "zone": "zone"}
# Those of the US Census Bureau's crosswalks and gazetteers.
_HEADINGS |= dict.fromkeys(("tabblk2020", "tabblk2010", "geoid", "geoid20"), "node")
_HEADINGS |= dict.fromkeys(("blklondd", "intptlong", "intptlon"), "x") | dict.fromkeys(
    ("blklatdd", "intptlat"), "y"
)
_EARTH_KM = 6371
# Where a table is of a wider area, a zone is kept within this many km of the network's outline.
_FRINGE_KM = 1.0


def zone_file(path: Path) -> Table:
    return read_sheet(path, Headings(lambda cell: _HEADINGS.get(plain_heading(cell))), "zones")


def zone_rows(table: Table, *, placed: bool = False) -> pd.DataFrame:
    """`node`, and any `name`, `x` and `y`. If the zones must be `placed`, each has the last two."""
    # New York's table numbers its zones by LocationID, and names them under Zone.
    table.frame = table.frame.rename(columns={"zone": "name" if "node" in table else "node"})
    table.require("node", *("x", "y") * placed)
    table.text("node")
    if "node" in table:
        table.frame["node"] = each(table.frame["node"], zone_name)
    table.find_decimal("x", "y")
    table.numbers("x", "y", optional=not placed, signed=True)
    if "node" in table:
        table.reject(table.frame["node"].duplicated(), "node", "it is listed twice, so remove one")
    if table.problems:
        raise CaseError(table.problems, [])
    return table.frame.filter(["node", "name", "x", "y"])


def well_connected(roads: Roads) -> Flags:
    """By node, whether it is in the largest part of the network in which all can reach all."""
    names = pd.Index(roads.nodes["node"])
    ends = tuple(names.get_indexer(pd.Index(roads.links[end])) for end in ("from", "to"))
    graph = sparse.coo_array((np.ones(len(roads.links)), ends), (len(names),) * 2)
    _, parts = connected_components(graph, connection="strong")
    return parts == np.bincount(parts).argmax()


class NearestNodes:
    """For each of some `places`, the nearest node that can be both entered and left.

    Attributes:
        far_outside: Whether it is further off than the network is wide.
    """

    def __init__(
        self, roads: Roads, places: pd.DataFrame, source: Path, *, in_own_crs: bool = False
    ) -> None:
        nodes = roads.nodes[well_connected(roads)].reindex(columns=["node", "x", "y"]).dropna()
        if nodes.empty:
            raise InputError(
                f"{roads.name} has no coordinates, so {source} can't place its trips on it."
            )
        points, self._nodes = (table[["x", "y"]].to_numpy(float) for table in (places, nodes))
        if roads.crs:
            degrees = not in_own_crs and (np.abs(points) <= [180, 90]).all()
            points, self._nodes = (
                _on_globe(places, DEGREES if degrees else roads.crs),
                _on_globe(nodes, roads.crs),
            )
        self._points, self._fringe = np.nan_to_num(points, nan=1e9), _FRINGE_KM * bool(roads.crs)
        self.distances, nearest = map(np.asarray, KDTree(self._nodes).query(self._points))
        self.nodes = nodes["node"].to_numpy(object)[nearest]
        self.far_outside = self.distances > np.linalg.norm(np.ptp(self._nodes, axis=0))

    def outside(self) -> Flags:
        """Whether each lies beyond the network's outline, by more than a fringe or a usual link."""
        centre, turns = self._nodes.mean(axis=0), np.linspace(0, 2 * np.pi, 64, endpoint=False)
        plane = np.linalg.svd(np.cov((self._nodes - centre).T, bias=True))[2][:2]
        directions = np.column_stack([np.cos(turns), np.sin(turns)]) @ plane
        beyond = (self._points @ directions.T - (self._nodes @ directions.T).max(axis=0)).max(
            axis=1
        )
        spacing = np.median(np.asarray(KDTree(self._nodes).query(self._nodes, 2)[0])[:, 1])
        return self.far_outside | (beyond > max(self._fringe, float(spacing)))


class PlacedZones(NamedTuple):
    """Each zone's node, the zones that are `outside` the network, and an error for the first."""

    nodes: dict[str, str]
    outside: list[str]
    fault: str


def placed_zones(roads: Roads, path: Path) -> PlacedZones:
    """A zone that lies far outside shows that the table is of a wider area."""
    zones = zone_rows(zone_file(path), placed=True)
    nearest, names = NearestNodes(roads, zones, path), zones["node"].to_numpy()
    outside, row = nearest.outside() & nearest.far_outside.any(), int(nearest.far_outside.argmax())
    fault = (
        f"{path}, row {zones.index[row]}: the zone {names[row]} lies far outside the network, "
        "and no "
        "trip is left inside it. Give x and y as the network does, or as longitude and latitude."
    )
    if outside.all():
        raise InputError(fault)
    far = (
        f" The furthest is {nearest.distances[~outside].max():.2g} km from its own."
        if roads.crs
        else ""
    )
    roads.notes.append(f"Each zone's trips use the nearest node that can be entered and left.{far}")
    return PlacedZones(
        dict(zip(names[~outside], nearest.nodes[~outside], strict=True)),
        names[outside].tolist(),
        fault,
    )


def _on_globe(places: pd.DataFrame, crs: str) -> Floats:
    """Rows of three coordinates in km."""
    east, north = np.radians(np.nan_to_num(in_degrees(places, crs), posinf=np.nan)).T
    across = np.cos(north)
    return _EARTH_KM * np.column_stack(
        [across * np.cos(east), across * np.sin(east), np.sin(north)]
    )
