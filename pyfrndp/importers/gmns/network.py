"""A GMNS folder as roads: its nodes and zones, and what it says of its units."""

from pathlib import Path

import numpy as np
import pandas as pd

from pyfrndp.case.shortest_paths import reaches
from pyfrndp.importers.capacities import set_capacities
from pyfrndp.importers.demand.reading import set_demand
from pyfrndp.importers.gmns.links import ENDS, read_link_table, set_links
from pyfrndp.importers.gmns.tables import read_table, stop_at_problems, table_path, words
from pyfrndp.importers.options import ImportOptions
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.times import set_times
from pyfrndp.importers.units import Unit, unit_named
from pyfrndp.importers.zones import well_connected
from pyfrndp.support.errors import InputError
from pyfrndp.tables.table import Table, blank

_NODE = {"node_id": "node", "name": "name", "x_coord": "x", "y_coord": "y"}


def read_gmns(folder: Path, options: ImportOptions) -> Roads:
    nodes = read_table(folder, "node", *_NODE, "zone_id", "node_type", "is_centroid")
    links = read_link_table(folder)
    stop_at_problems(nodes, links)
    for table, columns in ((nodes, ["node_id"]), (links, ENDS)):
        table.frame = table.frame.assign(**{column: words(table, column) for column in columns})
    nodes.text("node_id")
    nodes.reject(nodes.frame["node_id"].duplicated(), "node_id", "it is listed twice")
    nodes.find_decimal("x_coord", "y_coord")
    nodes.numbers("x_coord", "y_coord", optional=True, signed=True)
    why = f"no such node, so add it to {nodes.source}"
    links.names_in(nodes.frame["node_id"].tolist(), why, *ENDS)

    places = nodes.frame.filter(list(_NODE)).rename(columns=_NODE).drop_duplicates("node")
    places = places.loc[:, [name == "node" or not all(map(blank, places[name])) for name in places]]
    roads = Roads(folder.resolve().name, places, pd.DataFrame())
    roads.notes.append("Turns, tolls and signals are not used.")
    stated = _read_config(folder, links, roads, options)
    set_links(roads, links, folder)
    roads.links = roads.links[roads.links[["from", "to"]].isin(set(places["node"])).all(axis=1)]
    if not (demand := options.demand_path or table_path(folder, "demand")):
        raise InputError(f"{folder} has no demand.csv. Add one, or give a file with --demand.")
    stop_at_problems(nodes)
    links.problems += set_demand(roads, demand, options, _zones(nodes, roads))
    stop_at_problems(links)

    _guess_centroids(nodes, roads)
    set_times(roads, stated, options.units)
    _set_capacities(roads, links, options.capacity_per)
    return roads


def _read_config(
    folder: Path, links: Table, roads: Roads, options: ImportOptions
) -> dict[str, Unit]:
    """Set the reference system. Return the units that are stated, by kind."""
    # osm2gmns and GMNS Plus write no config.csv, and always use these.
    metric = "vdf_length_mi" in links or ("osm_way_id" in links and "facility_type" in links)
    said = {"length": "m", "speed": "km/h"} if metric else {}
    if not (path := table_path(folder, "config")):
        return {kind: unit_named(kind, text, "") for kind, text in said.items()}
    config = read_table(folder, "config", "long_length", "speed", "crs", required=0)
    length, speed, crs = (
        "".join(words(config, key)[:1]) for key in ("long_length", "speed", "crs")
    )
    roads.set_crs(crs, path)
    said |= {kind: text for kind, text in (("length", length), ("speed", speed)) if text}
    return {
        kind: unit_named(kind, text, f"{path}: the unit of {kind}")
        for kind, text in said.items()
        if kind not in options.units
    }


def _zones(nodes: Table, roads: Roads) -> dict[str, str]:
    """Each zone's node. Also set the centroids that are marked."""
    names, zones = nodes.frame["node_id"], words(nodes, "zone_id")
    centroid = words(nodes, "node_type").str.lower() == "centroid"
    centroid |= words(nodes, "is_centroid").str.lower().isin(["1", "true"])
    roads.centroids = tuple(names[centroid])
    if (zones == "").all():
        roads.notes.append("No node has a zone_id, so the demand's zones are taken as nodes.")
    entered, left = (names.isin(roads.links[end]) for end in ("to", "from"))
    rank = 8 * well_connected(roads) + 4 * (entered & left) + 2 * centroid + (zones == names)
    ranked = pd.DataFrame({"node": names, "zone": zones, "rank": -rank})[zones != ""]
    ranked = ranked.sort_values("rank", kind="stable")
    if shared := ranked.loc[ranked["zone"].duplicated(), "zone"].nunique():
        roads.notes.append(
            f"Zones with several nodes: {shared:,}. Of those that can be both entered and left, "
            "trips use the centroid, else the node with the zone's id, else the first one listed."
        )
    chosen = ranked.drop_duplicates("zone")
    return dict(zip(chosen["zone"], chosen["node"], strict=True))


def _guess_centroids(nodes: Table, roads: Roads) -> None:
    """GMNS Plus marks none. It lists them first, with their own ids as zones, and no others."""
    names, zones = nodes.frame["node_id"], words(nodes, "zone_id")
    zoned = ~zones.isin(["", "0"])
    first = zoned.is_monotonic_decreasing and zoned.any() and not zoned.all()
    if (
        roads.centroids
        or "junction" in set(words(nodes, "node_type"))
        or not (first and (zones == names)[zoned].all())
    ):
        return
    guess = tuple(names[zoned])
    barred, unbarred = (reaches(roads.links, roads.demand, own) for own in (guess, ()))
    if np.array_equal(barred, unbarred):
        roads.centroids = guess
        roads.notes.append("The nodes that are zones are taken as centroids, as in GMNS Plus.")
    else:
        roads.notes.append(
            "The nodes that are zones are no centroids, as some trips must pass one."
        )


def _set_capacities(roads: Roads, table: Table, given: str | None) -> None:
    """By the specification `capacity` is for a lane. osm2gmns 1 has it for the link."""
    whole = "free_speed_raw" in table or ("osm_way_id" in table and "facility_type" in table)
    links = roads.links
    if (own := links["link_capacity"].notna()).any():
        roads.notes.append(f"Links whose capacity is their VDF_cap: {own.sum():,}.")
        others = links["capacity"] * (1 if whole or given else links["lanes"].fillna(1))
        roads.links, whole = links.assign(capacity=links["link_capacity"].fillna(others)), True
    set_capacities(roads, "link" if whole else "lane", given)
