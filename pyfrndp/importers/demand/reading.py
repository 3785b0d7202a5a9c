"""A network's demand, from a file of any kind."""

from collections.abc import Mapping
from pathlib import Path

from pyfrndp.importers.demand.hour import ENDS, hours_trips
from pyfrndp.importers.demand.omx import is_omx, read_omx
from pyfrndp.importers.demand.records import read_records
from pyfrndp.importers.demand.sheet import read_demand_sheet
from pyfrndp.importers.options import ImportOptions, existing
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.tntp.trips import read_tntp_trips
from pyfrndp.importers.zones import nearest_nodes
from pyfrndp.support.errors import CaseError
from pyfrndp.tables.clock import parse_time
from pyfrndp.tables.table import Table


def set_demand(
    roads: Roads, path: Path, options: ImportOptions, zones: Mapping[str, str] | None = None
) -> list[str]:
    """Read it, and return its problems. `zones` has each zone's node, where the source has zones.

    Otherwise zones are nodes. So they are if the file names only nodes, and not only zones.
    """
    nodes, why = {name: name for name in roads.nodes["node"]}, "no node has this zone_id"
    if options.zones is not None:
        table = existing("With a network, zones", options.zones)
        zones, nodes, why = nearest_nodes(roads, table), {}, f"it is not in {table}"
    elif not zones:
        zones, why = nodes, "no open link touches a node of this name"
    try:
        trips = _read(path, roads, options, zones, nodes)
    except CaseError as error:
        return error.problems
    if trips.problems:
        return trips.problems

    trips.frame = trips.frame[trips.frame.iloc[:, 2] > 0]
    ends = list(trips.frame.columns[:2])
    named = {name for end in ends for name in trips.frame[end].unique()}
    if not named <= set(zones) and named <= set(nodes):
        zones = nodes
        roads.notes.append(
            "But the demand names nodes, and not only zones, so zone_id is not used."
        )
    demand, problems = trips.frame.set_axis([*ENDS, "travellers"], axis=1), []
    for end, heading in zip(ENDS, ends, strict=True):
        # A zone that is not known is named once, and not in each of its rows.
        first = Table(trips.frame[[heading]].drop_duplicates(), trips.source)
        written = first.frame[heading].tolist()
        first.names_in(zones, f"{why}, so correct it, or place the zones with --zones", heading)
        demand[end] = demand[end].map(
            dict(zip(written, first.frame[heading].map(zones), strict=True))
        )
        problems += first.problems
    roads.demand = demand.reset_index(drop=True)
    return problems


def _read(
    path: Path,
    roads: Roads,
    options: ImportOptions,
    zones: Mapping[str, str],
    nodes: Mapping[str, str],
) -> Table:
    """Its three columns are origins and destinations as text, and travellers as numbers."""
    if options.hour is not None:
        trips, start = hours_trips(read_records(path, options), zones, options.hour, roads.notes)
        roads.start = parse_time(start.time())
        return Table(trips, str(path))
    roads.notes.append("The demand is taken as one hour's travellers.")
    if path.suffix.lower() == ".tntp":
        options.headings(path)
        return Table(read_tntp_trips(path, {*zones, *nodes}, roads.notes), str(path))
    if is_omx(path):
        return read_omx(path, options, roads)
    return read_demand_sheet(path, options, {*zones, *nodes}, roads.notes)
