"""A MATSim network, of either version of its format."""

from functools import partial
from pathlib import Path

import pandas as pd

from pyfrndp.importers.formats import Format, title
from pyfrndp.importers.markup import tags
from pyfrndp.importers.matsim.plans import CAR_MODES, CRS, CRS_NAMES, read_plans
from pyfrndp.importers.options import ImportOptions
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.simulators import finish, seconds
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.table import Table

# What is read of each element: its own attributes, and then those that `export` adds to it.
_NODE = ("id", "x", "y", "name", "centroid")
_LINK = (
    "id",
    "from",
    "to",
    "length",
    "freespeed",
    "capacity",
    "permlanes",
    "modes",
    "alpha",
    "beta",
)


def read_matsim(path: Path, options: ImportOptions) -> Roads:
    nodes, links, general = _tables(path)
    nodes.text("id")
    nodes.reject(nodes.frame["id"].duplicated(), "id", "it is listed twice, so remove one")
    nodes.numbers("x", "y", signed=True, optional=True)
    links.names_in(nodes.frame["id"].tolist(), "no such node, so add it", "from", "to")
    modes = links.frame["modes"].replace("", "car").str.lower().str.findall(r"[^,\s]+")
    closed = ~modes.map(lambda own: any(map(CAR_MODES.fullmatch, own))).astype(bool)
    every = dict(zip(links.frame["id"], links.frame["to"], strict=True))

    places = nodes.frame[["id", "name", "x", "y"]].rename(columns={"id": "node"})
    roads = Roads(title(path), places.loc[:, (places != "").any()], links.frame[["from", "to"]])
    roads.drop_links(closed, "closed to cars")
    links.frame = links.frame[~closed].copy()
    unlimited = {
        key: links.frame[key].str.lower() == "infinity" for key in ("freespeed", "capacity")
    }
    for key, rows in unlimited.items():
        links.frame.loc[rows, key] = "1"
    links.numbers("length", "freespeed", "capacity")
    links.numbers("permlanes", "alpha", "beta", optional=True)
    links.reject(
        (links.frame["freespeed"] == 0) & (links.frame["length"] > 0),
        "freespeed",
        "give a speed over 0",
    )
    if problems := nodes.problems + links.problems:
        raise CaseError(problems, [])

    own = links.frame.rename(columns={"freespeed": "speed", "permlanes": "lanes", "beta": "power"})
    own["capacity"] *= (hourly := 3600 / _capacity_period(path, general))
    for key, column in (("freespeed", "speed"), ("capacity", "capacity")):
        own.loc[unlimited[key], column] = float("inf")
    roads.links = own.drop(columns=["id", "modes"])
    roads.centroids = tuple(places["node"][nodes.frame["centroid"] == "true"])
    roads.notes.append(
        f"Capacities are for {60 / hourly:g} minutes, as its capperiod says. Turns and signals "
        "are not used."
    )
    crs = general.get(CRS, "")
    roads.set_crs(CRS_NAMES.get(crs, crs), path)
    return finish(
        roads,
        path,
        options,
        Format.PLANS,
        partial(read_plans, ends=every, roads=roads, modes=options.modes),
    )


def _tables(path: Path) -> tuple[Table, Table, dict[str, str]]:
    """Its nodes and links, and what it says of them all."""
    columns, general, name = {"node": _NODE, "link": _LINK}, dict[str, str](), ""
    rows: dict[str, list[list[str]]] = {kind: [] for kind in columns}
    lines: dict[str, list[int]] = {kind: [] for kind in columns}
    current = general
    for tag, attributes, text, line in tags(path):
        if tag in columns and attributes is not None:
            current = attributes
            lines[tag].append(line)
        elif tag in columns:
            rows[tag].append([current.get(key, "") for key in columns[tag]])
            current = general
        elif tag == "attribute" and attributes is not None:
            name = attributes.get("name", "")
        elif tag == "attribute":
            current.setdefault(name, text)
        elif tag == "links":
            general |= attributes or {}
    if not rows["link"]:
        raise InputError(f"{path} has no links. Give a whole MATSim network.")
    # A file may have all of its elements on one line.
    labels = {
        k: own
        if len(set(own)) == len(own)
        else [f"{n} of the {k}s" for n in range(1, len(own) + 1)]
        for k, own in lines.items()
    }
    nodes, links = (
        Table(pd.DataFrame(rows[k], labels[k], list(columns[k]), object), str(path), decimal=".")
        for k in columns
    )
    return nodes, links, general


def _capacity_period(path: Path, general: dict[str, str]) -> float:
    try:
        if (period := seconds(text := general.get("capperiod", "01:00:00"))) > 0:
            return period
    except (IndexError, ValueError):
        pass
    raise InputError(f"{path}: capperiod is {text!r}; write it as 01:00:00.")
