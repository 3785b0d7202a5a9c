"""A case from one hour of trip records, among given zones."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from pyfrndp.case import Case, load_case
from pyfrndp.case.files import locate
from pyfrndp.importers.assumptions import Roads, complete
from pyfrndp.importers.records import read_records
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.clock import format_time, parse_time
from pyfrndp.tables.sheets import Headings, read_sheet
from pyfrndp.tables.table import Table, blank, plain_heading

Zones = Case | str | os.PathLike[str] | Iterable[str | int]

_ENDS = ["origin", "destination"]
_ZONE_HEADINGS = dict.fromkeys(("node", "zone_id", "locationid", "location_id"), "node")
_ZONE_HEADINGS |= {"name": "name", "x": "x", "y": "y", "zone": "zone"}
# The paper's first capacity, of 4 vehicles in 5 minutes.
_HOURLY = 48
_LEAST_RECORDS, _MOST_ZONES = 3, 2000


def read_trips(path: Path, zones: Zones | None, hour: str | int | None, step: float | None) -> Case:
    if zones is None or hour is None:
        raise InputError(
            f"{path} is taken for trip records, which need zones and an hour. Give both, or else "
            "a TNTP file or a GMNS folder."
        )
    network = _read_zones(zones)
    if isinstance(network, Case) and step:
        raise InputError("The case given as zones has its own day, so leave step_minutes out.")
    nodes, records = network.nodes if isinstance(network, Case) else network, read_records(path)
    start = _start(records, hour)
    since = records.frame["departure"] - start
    then = (since >= pd.Timedelta(0)) & (since < pd.Timedelta(hours=1))
    for end in _ENDS:
        records.frame[end] = _names(records.frame[end])
    inside = records.frame[_ENDS].isin(set(nodes["node"])).all(axis=1)
    if not (then & inside).any():
        raise InputError(
            f"{path} has {then.sum():,} trips in the hour from {start:%Y-%m-%d %H:%M}, and none "
            f"among the zones. Its trips run from {records.frame['departure'].min()} to "
            f"{records.frame['departure'].max()}; check the hour and the zones' names."
        )
    notes = [
        f"Of {len(then):,} records, {then.sum():,} depart in the hour from {start:%Y-%m-%d %H:%M}. "
        f"The {(then & inside).sum():,} of those with both ends among the zones are the demand."
    ]
    demand = _demand(Table(records.frame[then & inside].copy(), records.source), notes)
    if isinstance(network, Case):
        return _onto(network, demand, notes)
    links = _links(records.frame[inside], nodes["node"], path, notes)
    seconds = parse_time(start.time())
    return complete(Roads(path.stem, nodes, links, demand, notes, start=seconds), step)


def _read_zones(zones: Zones) -> Case | pd.DataFrame:
    if isinstance(zones, Case):
        return zones
    if isinstance(zones, str | os.PathLike):
        found = locate(zones)
        if not found or found.suffix == ".toml":
            return load_case(zones)
        headings = Headings(lambda cell: _ZONE_HEADINGS.get(plain_heading(cell)))
        table = read_sheet(found, headings, "zones")
    elif isinstance(zones, pd.DataFrame | pd.Series) or not isinstance(zones, Iterable):
        raise InputError("zones must be a case, a file, or a list of the zones' names.")
    else:
        table = Table(pd.DataFrame({"node": list(zones)}, dtype=object), "zones")
    # New York's table numbers its zones by LocationID, and names them under Zone.
    table.frame = table.frame.rename(columns={"zone": "name" if "node" in table else "node"})
    table.require("node")
    table.text("node")
    table.find_decimal("x", "y")
    table.numbers("x", "y", optional=True, signed=True)
    if table.problems:
        raise CaseError(table.problems, [])
    if len(table.frame) > _MOST_ZONES:
        raise InputError(f"{table.source}: the limit is {_MOST_ZONES:,} zones; merge some.")
    return table.frame.filter(["node", "name", "x", "y"])


def _names(cells: "pd.Series[str]") -> "pd.Series[str]":
    # A column of whole numbers with gaps is often saved as 1.0, 2.0 and so on.
    names = {c: re.sub(r"^(\d+)\.0$", r"\1", str(c).strip()) for c in cells.dropna().unique()}
    return cells.map(names)


def _start(records: Table, hour: str | int) -> pd.Timestamp:
    match = re.fullmatch(r"(?:(\d{4}-\d\d-\d\d)[T ]\s*)?(.*)", str(hour).strip(), re.DOTALL)
    assert match
    try:
        clock = pd.Timedelta(seconds=parse_time(match[2] + ":00" * match[2].isdecimal()))
        if match[1]:
            return pd.Timestamp(match[1]) + clock
    except ValueError:
        raise InputError(f"hour is {hour!r}; write it as '2019-04-01 08:00'.") from None
    shifted = (records.frame["departure"] - clock).dropna()
    dates = shifted[shifted.dt.hour == 0].dt.normalize().value_counts().index
    if len(dates) != 1:
        example = f", as in '{dates[0] + clock:%Y-%m-%d %H:%M}'" if len(dates) else ""
        raise InputError(
            f"{records.source} has trips in that hour on {len(dates)} dates. "
            f"Give an hour with its date{example}."
        )
    return dates[0] + clock


def _demand(records: Table, notes: list[str]) -> pd.DataFrame:
    if "travellers" not in records:
        notes.append("The records count no passengers, so each is one traveller.")
        records.frame["travellers"] = 1.0
    elif missing := sum(map(blank, records.frame["travellers"])):
        notes.append(f"Records with no count of passengers, taken as one traveller: {missing:,}.")
    records.find_decimal("travellers")
    records.numbers("travellers", optional=True)
    if records.problems:
        raise CaseError(records.problems, [])
    if empty := (records.frame["travellers"] == 0).sum():
        notes.append(f"Records of 0 passengers, which add nothing: {empty:,}.")
    trips = records.frame.fillna({"travellers": 1})
    return trips.groupby(_ENDS, as_index=False)[["travellers"]].sum()


def _onto(network: Case, demand: pd.DataFrame, notes: list[str]) -> Case:
    if network.groups:
        raise InputError("The case given as zones has demand groups; give one without them.")
    day = network.day
    arrival = format_time(parse_time(day.start) + np.ceil(60 * day.step_minutes * (day.steps // 2)))
    case = network.replace(demand=demand.assign(arrival=arrival)[[*_ENDS, "arrival", "travellers"]])
    case._notes = [
        *notes,
        f"The network, costs, day and uncertainty are those of {network.name}. All want to arrive "
        f"in the middle of its day, at {arrival}.",
    ]
    return case


def _links(
    records: pd.DataFrame, zones: "pd.Series[str]", path: Path, notes: list[str]
) -> pd.DataFrame:
    """The Gabriel graph of the median trip times, which joins each zone to its neighbours."""
    if "arrival" not in records:
        raise InputError(
            f"{path} has no times of arrival, from which to find the links. Add that column, or "
            "give a case with its own links as zones."
        )
    taken = (records["arrival"] - records["departure"]).dt.total_seconds() / 60
    index = pd.Index(zones.unique())
    ends = np.sort([index.get_indexer(pd.Index(records[end])) for end in _ENDS], axis=0)
    pairs = taken.where(taken > 0).groupby(list(ends)).agg(["median", "count"])
    # A median of one or two records may be a fault of the meter.
    pairs = pairs[pairs["count"] >= (_LEAST_RECORDS if pairs["count"].median() > 10 else 1)]
    minutes = np.full((len(index),) * 2, np.inf)
    low, high = (pairs.index.get_level_values(k) for k in (0, 1))
    minutes[low, high] = minutes[high, low] = pairs["median"]
    np.fill_diagonal(minutes, np.inf)
    squares = minutes**2
    direct = [np.isfinite(row) & (row <= (row[:, None] + squares).min(axis=0)) for row in squares]
    tail, head = np.nonzero(direct)
    notes.append(
        "The records have no roads. Two zones are joined both ways unless a third lies between "
        "them, by the median times of all records, and that median is the link's time. Each link "
        f"starts with room for {_HOURLY} vehicles an hour, as in the paper."
    )
    times = minutes[tail, head].round(2)
    return pd.DataFrame(
        {"from": index[tail], "to": index[head], "minutes": times, "hourly": _HOURLY}
    )
