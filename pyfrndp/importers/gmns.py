"""The General Modeling Network Specification: a folder of node, link and demand tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from pyfrndp.case import matrix
from pyfrndp.importers.assumptions import Roads
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.sheets import Headings, read_sheet
from pyfrndp.tables.table import Table, blank

_NODE = ("node_id", "zone_id", "node_type", "name", "x_coord", "y_coord")
_ENDS, _WAYS = ("from_node_id", "to_node_id"), ("directed", "dir_flag", "allowed_uses")
_NUMBERS = ("length", "free_speed", "vdf_fftt", "lanes", "capacity")
_DEMAND = ("o_zone_id", "d_zone_id", "volume")
# 1 is as written, -1 the other way, and 0 both ways.
_DIRECTIONS = {"": 1, "1": 1, "true": 1, "0": 0, "false": 0, "-1": -1}
_KILOMETRES = {"mi": 1.609344, "mile": 1.609344, "km": 1, "kilometer": 1, "kilometre": 1}
_KILOMETRES |= {"m": 1e-3, "meter": 1e-3, "metre": 1e-3, "ft": 3.048e-4, "foot": 3.048e-4}
_KILOMETRES |= {"feet": 3.048e-4, "mph": 1.609344, "kph": 1, "kmh": 1, "km/h": 1, "kmph": 1}
_NO_CARS = r"(?i)(\W*(walk|pedestrian|bike|bicycle|bus|rail|transit|truck))+\W*"
_LANE_HOURLY, _LONGEST_USUAL_MINUTES = 1800, 60


def read_gmns(folder: Path) -> Roads:
    nodes = _read(folder, "node", Headings.among(*_NODE))
    links = _read(folder, "link", Headings.among(*_ENDS, *_WAYS, *_NUMBERS))
    nodes.require("node_id")
    links.require(*_ENDS)
    _stop_at_problems(nodes, links)
    nodes.text("node_id")
    nodes.reject(nodes.frame["node_id"].duplicated(), "node_id", "it is listed twice")
    nodes.find_decimal("x_coord", "y_coord")
    nodes.numbers("x_coord", "y_coord", optional=True, signed=True)
    why = f"no such node, so add it to {nodes.source}"
    links.names_in(nodes.frame["node_id"].tolist(), why, *_ENDS)

    notes = [
        "Each volume is taken as one hour's travellers. Turns, tolls and signals are not used."
    ]
    zones, centroids = _zones(nodes, notes)
    demand, ways = _demand(folder, zones, nodes.source), _links(links, folder, notes)
    _stop_at_problems(nodes, links, demand)
    names = {"node_id": "node", "name": "name", "x_coord": "x", "y_coord": "y"}
    places = nodes.frame.filter(list(names)).rename(columns=names)
    places = places.loc[:, ~places.map(blank).all()]
    origins, destinations = (demand.frame[column].map(zones) for column in _DEMAND[:2])
    trips = pd.DataFrame(
        {"origin": origins, "destination": destinations, "travellers": demand.frame["volume"]}
    )
    roads = Roads(folder.resolve().name, places, ways, trips, notes, centroids)
    roads.drop_links(ways["closed"], "closed to cars, or without lanes")
    return roads


def _path(folder: Path, kind: str) -> Path | None:
    names = (f"{kind}.csv", f"{kind}.xlsx")
    return next((path for path in sorted(folder.iterdir()) if path.name.lower() in names), None)


def _read(folder: Path, kind: str, headings: Headings) -> Table:
    if not (path := _path(folder, kind)):
        raise InputError(
            f"{folder} has no {kind}.csv. A GMNS folder needs node.csv, link.csv and demand.csv, "
            "and a TNTP one NAME_net.tntp and NAME_trips.tntp."
        )
    table = read_sheet(path, headings, kind)
    table.pointed = True  # the specification's numbers have a decimal point
    return table


def _stop_at_problems(*tables: Table) -> None:
    if problems := [problem for table in tables for problem in table.problems]:
        raise CaseError(problems, [])


def _words(table: Table, column: str) -> "pd.Series[str]":
    cells = table.frame.get(column, pd.Series("", table.frame.index))
    # A column of whole numbers with gaps is often saved as 1.0, 2.0 and so on.
    return cells.map(lambda cell: str(cell).strip().removesuffix(".0"))


def _zones(nodes: Table, notes: list[str]) -> tuple[dict[str, str], tuple[str, ...]]:
    """Each zone's node, and the nodes that are marked as centroids."""
    names, zones = nodes.frame["node_id"], _words(nodes, "zone_id")
    centroid = _words(nodes, "node_type").str.lower() == "centroid"
    if (zones == "").all():
        notes.append("No node has a zone_id, so the demand's zones are taken as nodes.")
        zones = names
    ranked = pd.DataFrame({"node": names, "zone": zones, "rank": -2 * centroid - (zones == names)})
    ranked = ranked[zones != ""].sort_values("rank", kind="stable")
    if shared := ranked.loc[ranked["zone"].duplicated(), "zone"].nunique():
        notes.append(
            f"Zones with several nodes: {shared:,}. Their trips use the centroid, else the node "
            "with the zone's id, else the first one listed."
        )
    chosen = ranked.drop_duplicates("zone")
    return dict(zip(chosen["zone"], chosen["node"], strict=True)), tuple(names[centroid])


def _demand(folder: Path, zones: dict[str, str], nodes: str) -> Table:
    table = _read(folder, "demand", Headings.among(*_DEMAND, zones=zones))
    if matrix.is_matrix(table, zones, "volume"):
        table = matrix.listed(table, _DEMAND)
    table.require(*_DEMAND)
    for column in filter(table.__contains__, _DEMAND[:2]):
        table.frame[column] = _words(table, column)
    table.names_in(zones, f"no node has this zone_id, so give it to one in {nodes}", *_DEMAND[:2])
    table.find_decimal("volume")
    table.numbers("volume")
    return table


def _links(table: Table, folder: Path, notes: list[str]) -> pd.DataFrame:
    table.find_decimal(*_NUMBERS)
    table.numbers(*_NUMBERS, optional=True)
    length, speed, stated, lanes, capacity = (
        table.frame.get(column, pd.Series(np.nan, table.frame.index)) for column in _NUMBERS
    )
    minutes = 60 * (length / speed.where(speed > 0)).mask(length == 0, 0)
    if stated.isna().any():
        minutes *= _length_scale(folder, float(minutes.median()), notes)
    if stated.notna().any():
        notes.append("Where a link has a VDF_fftt, that is its time in minutes.")
    minutes = stated.fillna(minutes)
    table.reject(minutes.isna(), "to_node_id", "this link needs a length, and a free_speed over 0")
    notes.append("Capacities are taken as vehicles an hour in each lane, and multiplied by lanes.")
    for cells, words in ((lanes, "one lane"), (capacity, f"a capacity of {_LANE_HOURLY:,} a lane")):
        if cells.isna().any():
            notes.append(f"Links given {words}, as they state none: {cells.isna().sum():,}.")

    links = pd.DataFrame({"from": table.frame[_ENDS[0]], "to": table.frame[_ENDS[1]]}).assign(
        minutes=minutes.round(9),
        hourly=lanes.fillna(1) * capacity.fillna(_LANE_HOURLY),
        closed=_words(table, "allowed_uses").str.fullmatch(_NO_CARS) | (lanes == 0),
    )
    direction = pd.Series(1.0, links.index)
    for column in filter(table.__contains__, _WAYS[:2]):
        said = _words(table, column).str.lower().map(_DIRECTIONS)
        table.reject(said.isna(), column, "write 1 or true for one way, and 0 or false for both")
        direction *= said.fillna(1)
    if both := (direction == 0).sum():
        notes.append(f"Undirected links, which become two with the stated lanes each: {both:,}.")
    back = links[direction <= 0].rename(columns={"from": "to", "to": "from"})
    return pd.concat([links[direction >= 0], back]).sort_index(kind="stable", ignore_index=True)


def _length_scale(folder: Path, median_minutes: float, notes: list[str]) -> float:
    """The unit of length, in the speed's unit of distance."""
    if path := _path(folder, "config"):
        config = read_sheet(path, Headings.among("long_length", "speed"), "config")
        units = ["".join(_words(config, key)[:1]).lower() for key in ("long_length", "speed")]
        if all(units):
            sizes = [_KILOMETRES.get(unit.removesuffix("s"), 0) for unit in units]
            if not all(sizes):
                raise InputError(
                    f"{path}: the units are {units[0]!r} and {units[1]!r}; write mile, km, meter "
                    "or foot for long_length, and mph or kph for speed."
                )
            notes.append("Lengths are in {} and speeds in {}, as config.csv says.".format(*units))
            return sizes[0] / sizes[1]
    metres = median_minutes > _LONGEST_USUAL_MINUTES
    guess = "metres, and speeds in km/h" if metres else "the speeds' unit, such as miles with mph"
    notes.append(
        f"No config.csv gives the units, so lengths are taken to be in {guess}. The median link "
        f"then takes {median_minutes / (1000 if metres else 1):.3g} minutes."
    )
    return 1e-3 if metres else 1.0
