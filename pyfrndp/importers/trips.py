"""A case from trip records alone: on another case's network, or on links that they imply."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from pyfrndp.case import Case, load_case
from pyfrndp.case.files import locate
from pyfrndp.case.static_settings import STATIC
from pyfrndp.importers.demand.hour import ENDS, hours_trips
from pyfrndp.importers.demand.records import read_records
from pyfrndp.importers.formats import title
from pyfrndp.importers.options import ABOUT_LINKS, ImportOptions, Zones
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.zones import zone_file, zone_rows
from pyfrndp.support.errors import InputError
from pyfrndp.tables.clock import format_time, parse_time
from pyfrndp.tables.table import Table

# The paper's first capacity, of 4 vehicles in 5 minutes.
_HOURLY = 48
_LEAST_RECORDS, _MOST_ZONES = 3, 2000
# Times that are all multiples of this many seconds were rounded, as Chicago's are for privacy.
_COARSE = 300


def read_trips(path: Path, options: ImportOptions) -> Case | Roads:
    if options.zones is None or options.hour is None:
        raise InputError(
            f"{path} is taken for trip records, which need zones and an hour. Give both, or else "
            "a network: TNTP, GMNS, GraphML, MATSim or SUMO."
        )
    options.refuse(
        f"{path} is taken for trip records, which have no roads", "demand", "modes", *ABOUT_LINKS
    )
    network = _read_zones(options.zones)
    if isinstance(network, Case):
        why = "The case given as zones has its own network and day"
        options.refuse(why, "step_minutes", "simplify", "max_zones")
        if options.model == STATIC != network.model:
            raise InputError(f"{why}, and is not static. Give a static case, or leave model out.")
    nodes = network.nodes if isinstance(network, Case) else network
    records, notes = read_records(path, options), list[str]()
    demand, start = hours_trips(records, set(nodes["node"]), options.hour, notes)
    if isinstance(network, Case):
        return _onto(network, demand, notes)
    roads = Roads(title(path), nodes, pd.DataFrame(), demand, notes, start=parse_time(start.time()))
    records.frame = records.frame[records.frame[ENDS].isin(set(nodes["node"])).all(axis=1)]
    roads.links = _links(records, roads)
    return roads


def _read_zones(zones: Zones) -> Case | pd.DataFrame:
    if isinstance(zones, Case):
        return zones
    if isinstance(zones, str | os.PathLike):
        found = locate(zones)
        if not found or found.suffix == ".toml":
            return load_case(zones)
        table = zone_file(found)
    elif isinstance(zones, pd.DataFrame | pd.Series) or not isinstance(zones, Iterable):
        raise InputError("zones must be a case, a file, or a list of the zones' names.")
    else:
        table = Table(pd.DataFrame({"node": list(zones)}, dtype=object), "zones")
    if len(table.frame) > _MOST_ZONES:
        raise InputError(f"{table.source}: the limit is {_MOST_ZONES:,} zones; merge some.")
    return zone_rows(table)


def _onto(network: Case, demand: pd.DataFrame, notes: list[str]) -> Case:
    if network.groups:
        raise InputError("The case given as zones has demand groups; give one without them.")
    if network._static:
        hours = sum(network._static_settings.day.lengths())
        case = network.replace(demand=demand, day={"hours": hours})
        case._notes = [*notes, f"The network, costs and uncertainty are those of {network.name}."]
        return case
    day = network.day
    arrival = format_time(parse_time(day.start) + np.ceil(60 * day.step_minutes * (day.steps // 2)))
    case = network.replace(demand=demand.assign(arrival=arrival)[[*ENDS, "arrival", "travellers"]])
    case._notes = [
        *notes,
        f"The network, costs, day and uncertainty are those of {network.name}. All want to arrive "
        f"in the middle of its day, at {arrival}.",
    ]
    return case


def _durations(records: Table, roads: Roads) -> tuple["pd.Series[float]", str]:
    """Each record's minutes or NaN, and the average to take of them."""
    frame = records.frame
    if "seconds" in records and (frame["seconds"] > 0).any():
        return frame["seconds"].where(frame["seconds"] > 0) / 60, "median"
    if "arrival" not in records:
        raise InputError(
            f"{records.source} has no times of arrival, from which to find the links. Add that "
            "column, or give a case with its own links as zones."
        )
    taken = (frame["arrival"] - frame["departure"]).dt.total_seconds() / 60
    times = pd.concat([frame["departure"], frame["arrival"]]).dropna()
    grid = np.gcd.reduce((60 * times.dt.minute + times.dt.second).unique(), initial=3600)
    if grid < _COARSE:
        return taken.where(taken > 0), "median"
    roads.warnings.append(
        f"The records' times are rounded to {grid / 60:g} minutes, so links' times are rough. If a "
        "column has each trip's duration, name it, as in --column seconds=HEADING."
    )
    # Rounding both ends leaves the mean as it was, if the trips of no time are counted.
    return taken.where(taken >= 0), "mean"


def _links(records: Table, roads: Roads) -> pd.DataFrame:
    """The Gabriel graph of the trips' times, which joins each zone to its neighbours."""
    (taken, average), index = _durations(records, roads), pd.Index(roads.nodes["node"])
    ends = np.sort([index.get_indexer(pd.Index(records.frame[end])) for end in ENDS], axis=0)
    pairs = taken.groupby(list(ends)).agg([average, "count"])
    pairs = pairs[pairs[average] > 0]
    # One or two records may be a fault of the meter.
    pairs = pairs[pairs["count"] >= (_LEAST_RECORDS if pairs["count"].median() > 10 else 1)]
    minutes = np.full((len(index),) * 2, np.inf)
    low, high = (pairs.index.get_level_values(k) for k in (0, 1))
    minutes[low, high] = minutes[high, low] = pairs[average]
    np.fill_diagonal(minutes, np.inf)
    squares = minutes**2
    direct = [np.isfinite(row) & (row <= (row[:, None] + squares).min(axis=0)) for row in squares]
    tail, head = np.nonzero(direct)
    roads.notes.append(
        "The records have no roads. Two zones are joined both ways unless a third lies between "
        f"them, by the {average} time of all records, and that is the link's time. Each link "
        f"starts with room for {_HOURLY} vehicles an hour, as in the paper."
    )
    times = minutes[tail, head].round(2)
    return pd.DataFrame(
        {"from": index[tail], "to": index[head], "minutes": times, "hourly": _HOURLY}
    )
