"""Tables of zones, and the nodes that a zone's trips can use."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pyfrndp.case.coordinates import DEGREES, in_degrees
from pyfrndp.importers.roads import Roads
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.sheets import Headings, read_sheet
from pyfrndp.tables.table import Table, plain_heading

_HEADINGS = dict.fromkeys(("node", "zone_id", "taz", "locationid", "location_id"), "node")
_HEADINGS |= dict.fromkeys(("x", "x_coord", "lon", "longitude"), "x")
_HEADINGS |= dict.fromkeys(("y", "y_coord", "lat", "latitude"), "y")
_HEADINGS |= {"name": "name", "zone": "zone"}
_EARTH_KM = 6371


def zone_file(path: Path) -> Table:
    return read_sheet(path, Headings(lambda cell: _HEADINGS.get(plain_heading(cell))), "zones")


def zone_rows(table: Table, *, placed: bool = False) -> pd.DataFrame:
    """`node`, and any `name`, `x` and `y`. If the zones must be `placed`, each has the last two."""
    # New York's table numbers its zones by LocationID, and names them under Zone.
    table.frame = table.frame.rename(columns={"zone": "name" if "node" in table else "node"})
    table.require("node", *("x", "y") * placed)
    table.text("node")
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


def nearest_nodes(roads: Roads, path: Path) -> dict[str, str]:
    """By zone of a table, the nearest node that can be both entered and left."""
    zones = zone_rows(zone_file(path), placed=True)
    nodes = roads.nodes[well_connected(roads)].reindex(columns=["node", "x", "y"]).dropna()
    if nodes.empty:
        raise InputError(f"{roads.name} has no coordinates, so {path} can't place its zones on it.")
    points, places = (table[["x", "y"]].to_numpy(float) for table in (zones, nodes))
    if roads.crs:
        degrees = (np.abs(points) <= [180, 90]).all()
        points, places = (
            _on_globe(zones, DEGREES if degrees else roads.crs),
            _on_globe(nodes, roads.crs),
        )
    distances, nearest = KDTree(places).query(np.nan_to_num(points, nan=1e9))
    for row in np.flatnonzero(
        np.asarray(distances) > np.linalg.norm(np.ptp(places, axis=0))
    ).tolist():
        raise InputError(
            f"{path}, row {zones.index[row]}: the zone {zones['node'].iloc[row]} lies far outside "
            "the network. Give x and y as the network does, or as longitude and latitude."
        )
    far = f" The furthest is {np.max(distances):.2g} km from its own." if roads.crs else ""
    roads.notes.append(f"Each zone's trips use the nearest node that can be entered and left.{far}")
    return dict(zip(zones["node"], nodes["node"].to_numpy()[nearest], strict=True))


def _on_globe(places: pd.DataFrame, crs: str) -> Floats:
    """Rows of three coordinates in km."""
    east, north = np.radians(np.nan_to_num(in_degrees(places, crs), posinf=np.nan)).T
    across = np.cos(north)
    return _EARTH_KM * np.column_stack(
        [across * np.cos(east), across * np.sin(east), np.sin(north)]
    )
