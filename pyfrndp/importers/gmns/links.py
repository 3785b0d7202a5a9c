"""The link table: one row for each direction in which cars may travel."""

from pathlib import Path

import pandas as pd

from pyfrndp.case.coordinates import straight_km
from pyfrndp.importers.gmns.tables import read_table, words
from pyfrndp.importers.gmns.uses import open_to_cars
from pyfrndp.importers.road_classes import CLASSES, NO_CARS, usual
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.units import unit_named
from pyfrndp.tables.table import Table

ENDS = ("from_node_id", "to_node_id")
# By figure, the columns that may give it, the better one first. Those that end in 1 are DTALite's
# and Path4GMNS's, for their first demand period.
_FIGURES = {
    "length": ("length",),
    "speed": ("free_speed",),
    "time": ("vdf_fftt", "vdf_fftt1", "bpr_fftt", "bpr_fftt1"),
    "miles": ("length_in_miles", "length_in_mile", "vdf_length_mi"),
    "mph": ("free_speed_in_mph", "vdf_free_speed_mph"),
    "lanes": ("lanes",),
    "capacity": ("capacity",),
    "link_capacity": ("vdf_cap", "vdf_cap1", "bpr_cap1"),
    "alpha": ("vdf_alpha", "vdf_alpha1", "bpr_alpha1"),
    "power": ("vdf_beta", "vdf_beta1", "bpr_beta1"),
}
_NUMBERS = [column for columns in _FIGURES.values() for column in columns]
_TEXT = ("link_id", "directed", "dir_flag", "allowed_uses", "facility_type", "link_type_name")
# These show which tool wrote the table.
_SIGNS = ("osm_way_id", "free_speed_raw")
# 1 is as written, -1 the other way, and 0 both ways.
_DIRECTED = {"": 1, "1": 1, "true": 1, "0": 0, "false": 0}
_DIR_FLAG = _DIRECTED | {"-1": -1, "-1.0": -1}


def read_link_table(folder: Path) -> Table:
    return read_table(folder, "link", *ENDS, *_NUMBERS, *_TEXT, *_SIGNS, required=2)


def set_links(roads: Roads, table: Table, folder: Path) -> None:
    """With the figures of `_FIGURES`, in the source's units. Problems are noted in `table`."""
    kind, other = (words(table, c).str.lower() for c in ("facility_type", "link_type_name"))
    kind, uses = kind.where(kind != "", other), words(table, "allowed_uses")
    roads.links = table.frame[list(ENDS)].set_axis(["from", "to"], axis=1)
    closed = ~open_to_cars(uses, folder, roads) | ((uses == "") & kind.isin(NO_CARS))
    roads.drop_links(closed | (words(table, "lanes") == "0"), "closed to cars, or without lanes")
    table.frame = table.frame.loc[roads.links.index].copy()

    table.find_decimal(*_NUMBERS)
    written = table.frame.filter(_NUMBERS) != ""
    table.numbers(*_NUMBERS, optional=True)
    links = roads.links.copy()
    for figure, columns in _FIGURES.items():
        cells = table.frame.reindex(columns=list(columns)).astype(float)
        links[figure] = cells.bfill(axis=1).iloc[:, 0]
    if (timed := links["time"].notna()).any():
        roads.notes.append(f"Links whose time is their VDF_fftt or BPR_fftt: {timed.sum():,}.")
    faulty = (written & table.frame.filter(_NUMBERS).isna()).any(axis=1)
    _fill_gaps(roads, links, table, kind.loc[links.index], faulty)

    direction = _directions(roads, table)
    back = links[direction <= 0].rename(columns={"from": "to", "to": "from"})
    roads.links = pd.concat([links[direction >= 0], back]).sort_index(kind="stable")
    roads.links = roads.links.reset_index(drop=True)


def _fill_gaps(
    roads: Roads,
    links: pd.DataFrame,
    table: Table,
    kind: "pd.Series[str]",
    faulty: "pd.Series[bool]",
) -> None:
    """Give each link with no time a length and a speed, as `set_times` takes them.

    The `faulty` ones have had their errors already.
    """
    # osm2gmns copies the number of a limit such as "30 mph" into a column of km/h.
    miles = words(table, "free_speed_raw").str.extract(r"^(\d+(?:\.\d+)?) *mph$")[0].astype(float)
    mile = unit_named("length", "mi", "").size
    links["kmh"] = miles.where(miles == links["speed"]) * mile
    if (in_miles := links["kmh"].notna()).any():
        roads.notes.append(f"Speeds in mph, as free_speed_raw shows: {in_miles.sum():,}.")

    links["kmh"] = links["kmh"].fillna(links["mph"].where(links["mph"] > 0) * mile)

    needed = links["time"].isna() & (links["length"] != 0) & ~faulty
    links["km"] = links["miles"] * mile
    if roads.crs and (missing := needed & links["length"].isna() & links["km"].isna()).any():
        links.loc[missing, "km"] = straight_km(roads.nodes, links[missing], roads.crs)
        roads.notes.append(f"Links with no length, which are taken as straight: {missing.sum():,}.")
    if (missing := needed & links["speed"].isna() & (kind != "")).any():
        # A path that is open to cars has the speed of the slowest road.
        slowest = pd.Series(min(one.kmh for one in CLASSES.values()), links.index).where(
            kind.isin(NO_CARS)
        )
        alike = links["speed"].where(~in_miles & (links["speed"] > 0)).groupby(kind)
        links["speed"] = links["speed"].mask(missing, alike.transform("median"))
        links["kmh"] = links["kmh"].mask(
            missing & links["speed"].isna() & links["kmh"].isna(),
            usual(kind, "kmh").fillna(slowest),
        )
        roads.notes.append(
            f"Links given the usual speed of their facility type: {missing.sum():,}."
        )
    for column, bad in (
        ("length", links["length"].isna() & links["km"].isna()),
        ("free_speed", ~(links["kmh"].fillna(links["speed"]) > 0)),
    ):
        if column in table:
            table.reject(needed & bad, column, "give a number over 0, or the link's VDF_fftt")
        elif (needed & bad).any():
            table.problems.append(f"{table.source}: add the column {column}, or VDF_fftt.")


def _directions(roads: Roads, table: Table) -> "pd.Series[float]":
    """In the specification, `dir_flag` only gives the order of the shape points."""
    column, meanings = ("directed", _DIRECTED) if "directed" in table else ("dir_flag", _DIR_FLAG)
    said = words(table, column).str.lower().map(meanings).astype(float)
    if column in table:
        table.reject(said.isna(), column, "write 1 or true for one way, and 0 or false for both")
    if column == "dir_flag" and column in table:
        roads.notes.append(
            "There is no column directed, so dir_flag gives the direction of travel: 1 is as "
            f"written, 0 both ways, and -1 the other way ({(said < 0).sum():,} links)."
        )
    # AequilibraE marks a two-way road as undirected, and then lists its other direction too.
    ids, (tail, head) = words(table, "link_id"), (table.frame[end] for end in ENDS)
    rows, opposite = (pd.MultiIndex.from_arrays([ids, *e]) for e in ((tail, head), (head, tail)))
    if (twice := (said == 0) & (ids != "") & (tail != head) & opposite.isin(rows)).any():
        roads.notes.append(f"Undirected rows whose other direction has its own: {twice.sum():,}.")
    direction = said.mask(twice, 1).fillna(1)
    if both := (direction == 0).sum():
        roads.notes.append(
            f"Undirected links, which become two with the stated lanes each: {both:,}."
        )
    return direction
