"""OpenStreetMap networks, as OSMnx saves them in GraphML."""

import io
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd

from pyfrndp.case.coordinates import known_crs
from pyfrndp.importers.demand.reading import set_demand
from pyfrndp.importers.formats import title
from pyfrndp.importers.options import ABOUT_LINKS, ImportOptions
from pyfrndp.importers.road_classes import CLASSES, NO_CARS, usual
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.times import set_times
from pyfrndp.importers.units import find_unit, unit_named
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.table import Table, blank, each
from pyfrndp.tables.text import read_bytes

_TAGS = [
    "railway",
    "waterway",
    "reversed",
    "lanes:forward",
    "lanes:backward",
    "highway",
    "access",
    "oneway",
    "lanes",
    "maxspeed",
    "from",
    "to",
]
# Each number, with how those of several ways combine.
_NUMBERS: dict[str, Callable[[list[float]], float]] = {
    "length": sum,
    "speed_kph": fmean,
    "travel_time": sum,
}


def read_osm(path: Path, options: ImportOptions) -> Roads:
    options.refuse("OpenStreetMap has its own units and no capacities", *ABOUT_LINKS)
    if not options.demand_path:
        raise InputError(f"{path} has roads and no trips. Give those with --demand.")
    graph = _read_graph(path)
    nodes, numbers, links, tags = _tables(graph, path)
    roads = Roads(title(path), nodes, links, crs=_crs(graph, path) if "x" in nodes else None)

    # Where OSMnx has joined several ways, a tag is a list. The link is as its worst way.
    classes = tags["highway"].str.findall(r"[a-z_]+")
    untagged = tags["highway"].isin(["", "nan"])
    other = untagged & (not untagged.all() or (tags[["railway", "waterway"]] != "").any(axis=1))
    roads.drop_links(other, "no roads, with no highway tag")
    if untagged.all():
        roads.warnings.append(
            "No edge has a highway tag, so all are taken for minor roads. Save the graph with "
            "that tag."
        )
    closed = classes.map(lambda own: bool(NO_CARS.intersection(own))).astype(bool)
    closed |= tags["access"].str.contains(r"\b(?:no|private)\b")
    roads.drop_links(closed[~other], "closed to cars")
    kept = roads.links.index
    numbers, tags, classes = numbers.loc[kept], tags.loc[kept], classes.loc[kept]
    kind = classes.map(lambda own: max(own, key=_rank, default="")).astype(str)
    tags["highway"] = kind.where(usual(kind, "kmh").notna(), "unclassified")
    roads.links = roads.links.assign(**_speeds(numbers, tags, roads))
    roads.links = _with_directions(roads, tags, graph.is_directed()).reset_index(drop=True)
    if problems := set_demand(roads, options.demand_path, options):
        raise CaseError(problems, [])
    units = {kind: unit_named(kind, name, "") for kind, name in (("time", "s"), ("length", "m"))}
    set_times(roads, units, {})
    return roads


def _read_graph(path: Path) -> Any:
    """Finding its format has shown that it declares no entity."""
    try:
        import networkx
    except ImportError:
        raise InputError("GraphML needs networkx: install pyfrndp with its extra, [osm].") from None
    data = read_bytes(path)
    try:
        graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (KeyError, ParseError, ValueError, networkx.NetworkXError) as error:
        raise InputError(f"{path}: {error}. Give a file that osmnx.save_graphml wrote.") from None
    if not graph.edges:
        raise InputError(f"{path} has no edges. Save a graph of a larger area.")
    return graph


def _tables(
    graph: Any, path: Path
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The nodes; and by edge its numbers, its ends and its tags."""
    places = pd.DataFrame(
        [own for _, own in graph.nodes(data=True)], list(graph), ["x", "y"], object
    )
    rows = list(graph.edges(data=True))
    labels = [f"{number} of the edges" for number in range(1, len(rows) + 1)]
    edges = pd.DataFrame([own for *_, own in rows], labels, [*_TAGS, *_NUMBERS], dtype=object)
    for column, combine in _NUMBERS.items():
        edges[column] = each(edges[column], partial(_joined, combine=combine))
    tables = Table(places, str(path)), Table(edges, str(path))
    tables[0].numbers("x", "y", signed=True, optional=True)
    tables[1].numbers("length")
    tables[1].numbers("speed_kph", "travel_time", optional=True)
    if problems := tables[0].problems + tables[1].problems:
        raise CaseError(problems, [])
    nodes = tables[0].frame.dropna(axis=1, how="all").rename_axis("node").reset_index()
    links = pd.DataFrame([row[:2] for row in rows], labels, ["from", "to"])
    return (
        nodes,
        tables[1].frame[list(_NUMBERS)],
        links,
        edges[_TAGS].map(lambda cell: "" if blank(cell) else str(cell)),
    )


def _joined(cell: object, combine: Callable[[list[float]], float]) -> object:
    """One number for all the ways of an edge."""
    if isinstance(cell, str) and cell.startswith("["):
        numbers = re.findall(r"(?<![\w.])\d+(?:\.\d+)?(?:e[+-]?\d+)?", cell)
        return combine(list(map(float, numbers))) if numbers else ""
    return "" if str(cell).lower() in ("nan", "none") else cell


def _crs(graph: Any, path: Path) -> str | None:
    """Older releases of OSMnx wrote a dictionary, or began with `+init`."""
    if not (text := str(graph.graph.get("crs", ""))):
        return None
    if text.startswith("{"):
        pairs = re.findall(r"'(\w+)': u?'?([^,'}]+)", text)
        text = " ".join(
            f"+{key}" + f"={value}" * (value != "True") for key, value in pairs if value != "False"
        )
    try:
        return known_crs(code[1] if (code := re.search(r"\+init=(\S+)", text)) else text)
    except ValueError as error:
        raise InputError(f"{path}: its crs {error}. Save it with osmnx.save_graphml.") from None


def _rank(name: str) -> int:
    """From 0 for a motorway."""
    names = list(CLASSES)
    return names.index(name) if (name := name.removesuffix("_link")) in names else len(names)


def _speeds(numbers: pd.DataFrame, tags: pd.DataFrame, roads: Roads) -> dict[str, Any]:
    """As `set_times` takes them."""
    kind, limit, time = (
        tags["highway"],
        tags["maxspeed"].map(_speed_limit).astype(float),
        numbers["travel_time"],
    )
    kmh = numbers["speed_kph"].where(numbers["speed_kph"] > 0).fillna(limit)
    roads.notes.append(
        "A link takes its travel_time, or else its length at its speed_kph or maxspeed. Those with "
        f"none ({(kmh.isna() & time.isna()).sum():,}) have the median "
        "speed of their class of road, or a usual one. Junctions add no delay."
    )
    assumed = kmh.groupby(kind).transform("median").fillna(usual(kind, "kmh")).where(time.isna())
    return {"time": time, "length": numbers["length"], "kmh": kmh.fillna(assumed)}


def _speed_limit(tag: str) -> float:
    """In km/h, the mean of all that a tag such as `['30 mph', '50']` lists; or NaN."""
    found = re.findall(r"(?<![\w:])(\d+(?:\.\d+)?) *(mph)?", tag)
    limits = [unit.size for n, mph in found if (unit := find_unit("speed", n + (mph or "kph")))]
    return float(np.mean(limits)) if limits else np.nan


def _with_directions(roads: Roads, tags: pd.DataFrame, directed: bool) -> pd.DataFrame:
    """A link for each direction of travel, with its lanes and its capacity.

    An undirected graph keeps a street's own direction in `from` and `to`. One that was saved with
    `all_oneway` has each street once, in that direction, with OpenStreetMap's own tag.
    """
    links, said = roads.links, tags["oneway"].str.lower()
    one_way = said.isin(["true", "yes", "1", "-1", "reverse"])
    ends, turned = (
        pd.MultiIndex.from_frame(links[own]) for own in (["from", "to"], ["to", "from"])
    )
    two_way = said.isin(["false", "no", "0"]) & (links["from"] != links["to"])
    alone = two_way & ~turned.isin(ends)
    once = directed and (said.isin(["no", "-1"]).any() or (two_way.any() and alone.equals(two_way)))
    if once:
        roads.notes.append(
            "Each street is listed once. Two-way ones, which become two links: "
            f"{(~one_way).sum():,}."
        )
    elif directed and alone.any():
        roads.notes.append(
            f"Two-way edges with no opposite edge, which stay one way: {alone.sum():,}."
        )
    against = (tags["reversed"] == "True") if directed else (tags["from"] == links["to"])
    flipped = (said.isin(["-1", "reverse"]) & bool(once)) if directed else against
    both = ~one_way & bool(once or not directed)
    along, opposite = _lanes(tags, one_way, roads)
    forth = links.assign(lanes=along.mask(against & ~one_way, opposite))[both | ~flipped]
    back = links.assign(lanes=opposite.mask(against | one_way, along))[both | flipped]
    links = pd.concat([forth, back.rename(columns={"from": "to", "to": "from"})])
    return links.assign(
        hourly=links["lanes"] * usual(tags["highway"], "hourly").loc[links.index].to_numpy()
    )


def _lanes(
    tags: pd.DataFrame, one_way: "pd.Series[bool]", roads: Roads
) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """Along the street, and against it. The tag `lanes` counts both."""

    def count(tag: str) -> "pd.Series[float]":
        found = tags[tag].str.findall(r"\d+(?:\.\d+)?")
        return found.map(lambda own: min(map(float, own), default=np.nan)).astype(float)

    total, forward, backward, kind = (
        count("lanes"),
        count("lanes:forward"),
        count("lanes:backward"),
        tags["highway"],
    )
    along = total.where(one_way, forward.fillna(total - backward).fillna(total / 2))
    opposite = backward.fillna(total - forward).fillna(total / 2)
    # Without that mark, no edge shows which of the two directions it is.
    if (
        unmarked := ~one_way
        & (along != opposite)
        & (forward + backward).notna()
        & (tags["reversed"] == "")
        & (tags["from"] == "")
    ).any():
        roads.warnings.append(
            "Edges whose lanes:forward and lanes:backward may be swapped, as they lack the "
            f"mark reversed: {unmarked.sum():,}. Check their lanes."
        )
    hourly = ", ".join(f"{name} {one.hourly:,}" for name, one in CLASSES.items())
    roads.notes.append(
        f"OpenStreetMap has no capacities. A lane is given these vehicles an hour: {hourly}. Links "
        f"with no count of lanes ({along.isna().sum():,}) have one, or two on motorways and trunks."
    )
    assumed = usual(kind, "lanes").mask(kind.str.endswith("_link"), 1)
    return along.clip(lower=1).fillna(assumed), opposite.clip(lower=1).fillna(assumed)
