"""OpenStreetMap networks, as OSMnx saves them in GraphML."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd

from pyfrndp.case.coordinates import known_crs
from pyfrndp.importers.demand.reading import set_demand
from pyfrndp.importers.options import ABOUT_LINKS, ImportOptions
from pyfrndp.importers.road_classes import CLASSES, NO_CARS, usual
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.units import find_unit
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.support.limits import check_file
from pyfrndp.tables.table import Table

_TAGS = ["highway", "access", "oneway", "lanes", "maxspeed", "from", "to"]
_NUMBERS = ["length", "speed_kph", "travel_time"]


def read_osm(path: Path, options: ImportOptions) -> Roads:
    options.refuse("OpenStreetMap has its own units and no capacities", *ABOUT_LINKS)
    if not options.demand_path:
        raise InputError(f"{path} has roads and no trips. Give those with --demand.")
    graph = _read_graph(path)
    nodes = pd.DataFrame([own for _, own in graph.nodes(data=True)], list(graph), ["x", "y"])
    rows = list(graph.edges(data=True))
    labels = [f"{number} of the edges" for number in range(1, len(rows) + 1)]
    edges = pd.DataFrame([own for *_, own in rows], labels, _TAGS + _NUMBERS, dtype=object)
    tags = edges[_TAGS].fillna("").astype(str)
    links = pd.DataFrame([row[:2] for row in rows], labels, ["from", "to"])

    tables = Table(nodes, str(path)), Table(edges, str(path))
    tables[0].numbers("x", "y", signed=True)
    tables[1].numbers("length")
    tables[1].numbers(*_NUMBERS[1:], optional=True)
    if problems := tables[0].problems + tables[1].problems:
        raise CaseError(problems, [])

    # Where OSMnx has joined several ways, a tag is a list. The link is as its worst way.
    classes = tags["highway"].str.findall(r"[a-z_]+")
    closed = classes.map(lambda own: bool(NO_CARS.intersection(own))).astype(bool)
    closed |= tags["access"].str.contains(r"\b(?:no|private)\b")
    kind = classes.map(lambda own: max(own, key=_rank, default="")).astype(str)
    kind = kind.where(usual(kind, "kmh").notna(), "unclassified")
    one_way = tags["oneway"].str.lower().isin(["true", "yes", "1"])
    roads = Roads(path.stem, tables[0].frame.rename_axis("node").reset_index(), links)
    roads.drop_links(closed, "closed to cars")
    numbers, tags, kind, one_way = (
        tables[1].frame[~closed],
        tags[~closed],
        kind[~closed],
        one_way[~closed],
    )
    roads.links = roads.links.assign(
        **_times(numbers, tags, kind, roads), **_capacities(tags, kind, one_way, roads)
    )
    if not graph.is_directed():
        roads.links = _both_ways(roads.links, tags, one_way)
    roads.links = roads.links.reset_index(drop=True)

    try:
        roads.crs = known_crs(str(graph.graph.get("crs")))
    except ValueError as error:
        raise InputError(f"{path}: its crs {error}. Save it with osmnx.save_graphml.") from None
    if problems := set_demand(roads, options.demand_path, options):
        raise CaseError(problems, [])
    return roads


def _read_graph(path: Path) -> Any:
    try:
        import networkx
    except ImportError:
        raise InputError("GraphML needs networkx: install pyfrndp with its extra, [osm].") from None
    try:
        check_file(path)
        graph = networkx.read_graphml(path, force_multigraph=True)
    except InputError:
        raise
    except (KeyError, OSError, ParseError, ValueError, networkx.NetworkXError) as error:
        raise InputError(f"{path}: {error}. Give a file that osmnx.save_graphml wrote.") from None
    if not graph.edges:
        raise InputError(f"{path} has no edges. Save a graph of a larger area.")
    return graph


def _rank(name: str) -> int:
    """From 0 for a motorway."""
    names = list(CLASSES)
    return names.index(name) if (name := name.removesuffix("_link")) in names else len(names)


def _times(
    numbers: pd.DataFrame, tags: pd.DataFrame, kind: "pd.Series[str]", roads: Roads
) -> dict[str, Any]:
    km, limit = numbers["length"] / 1000, tags["maxspeed"].map(_speed_limit).astype(float)
    kmh = numbers["speed_kph"].where(numbers["speed_kph"] > 0).fillna(limit)
    roads.notes.append(
        "A link takes its travel_time, or else its length at its speed_kph or maxspeed. Those with "
        f"none ({(kmh.isna() & numbers['travel_time'].isna()).sum():,}) have the median "
        "speed of their class of road, or a usual one. Junctions add no delay."
    )
    kmh = kmh.fillna(kmh.groupby(kind).transform("median")).fillna(usual(kind, "kmh"))
    minutes = (numbers["travel_time"] / 60).fillna(60 * km / kmh)
    return {"minutes": minutes.round(9), "length_km": km.round(6)}


def _speed_limit(tag: str) -> float:
    """In km/h, the mean of all that a tag such as `['30 mph', '50']` lists; or NaN."""
    found = re.findall(r"(?<![\w:])(\d+(?:\.\d+)?) *(mph)?", tag)
    limits = [unit.size for n, mph in found if (unit := find_unit("speed", n + (mph or "kph")))]
    return float(np.mean(limits)) if limits else np.nan


def _capacities(
    tags: pd.DataFrame, kind: "pd.Series[str]", one_way: "pd.Series[bool]", roads: Roads
) -> dict[str, Any]:
    """The tag `lanes` counts both directions of a two-way road."""
    counts = tags["lanes"].str.findall(r"\d+(?:\.\d+)?")
    lanes = counts.map(lambda own: min(map(float, own), default=np.nan)).astype(float)
    lanes = lanes.where(one_way, lanes / 2).clip(lower=1)
    hourly = ", ".join(f"{name} {one.hourly:,}" for name, one in CLASSES.items())
    roads.notes.append(
        f"OpenStreetMap has no capacities. A lane is given these vehicles an hour: {hourly}. Links "
        f"with no count of lanes ({lanes.isna().sum():,}) have one, or two on motorways and trunks."
    )
    lanes = lanes.fillna(usual(kind, "lanes").mask(kind.str.endswith("_link"), 1))
    return {"lanes": lanes, "hourly": lanes * usual(kind, "hourly")}


def _both_ways(links: pd.DataFrame, tags: pd.DataFrame, one_way: "pd.Series[bool]") -> pd.DataFrame:
    """In an undirected graph, OSMnx keeps a one-way street's direction in `from` and `to`."""
    backward = tags["from"] == links["to"]
    back = links[~one_way | backward].rename(columns={"from": "to", "to": "from"})
    return pd.concat([links[~one_way | ~backward], back])
