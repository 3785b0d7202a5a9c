"""A network's demand, from a file of any kind."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pyfrndp.importers.demand.hour import ENDS, hours_trips
from pyfrndp.importers.demand.omx import read_omx
from pyfrndp.importers.demand.records import read_records
from pyfrndp.importers.demand.sheet import read_demand_sheet
from pyfrndp.importers.formats import Format, format_of
from pyfrndp.importers.options import ImportOptions, existing
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.tntp.trips import read_tntp_trips
from pyfrndp.importers.zones import PlacedZones, placed_zones
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.clock import parse_time
from pyfrndp.tables.table import Table, each


def set_demand(
    roads: Roads, path: Path, options: ImportOptions, zones: Mapping[str, str] | None = None
) -> list[str]:
    """Read it, and return its problems. `zones` has each zone's node, where the source has zones.

    Otherwise zones are nodes. So they are if the file names only nodes, and many are no zones.
    """
    nodes, why = {name: name for name in roads.nodes["node"]}, "no node has this zone_id"
    options.refuse(f"{path} has no modes", "modes")
    placed = None
    if options.zones is not None:
        placed = placed_zones(roads, table := existing("With a network, zones", options.zones))
        zones, nodes, why = placed.nodes, {}, f"it is not in {table}"
    elif not zones:
        zones, why = nodes, "no open link touches a node of this name"
    try:
        trips = _read(
            path,
            roads,
            options,
            {**zones, **dict.fromkeys(placed.outside if placed else (), "")},
            nodes,
        )
    except CaseError as error:
        return error.problems
    if trips.problems:
        return trips.problems

    trips.frame = trips.frame[trips.frame.iloc[:, 2] > 0]
    ends = list(trips.frame.columns[:2])
    if placed and placed.outside:
        trips.frame = _within(roads, trips.frame, placed)
    named = {name for end in ends for name in trips.frame[end].unique()}
    unknown = named - set(zones)
    # A few zones with no node are a fault. But nothing moves if the others are their nodes.
    meant = 2 * len(unknown) >= len(named) or all(zones[name] == name for name in named - unknown)
    if unknown and named <= set(nodes) and meant:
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
        demand[end] = each(
            demand[end], dict(zip(written, first.frame[heading].map(zones), strict=True)).get
        )
        problems += first.problems
    roads.demand = demand.reset_index(drop=True)
    return problems


def _within(roads: Roads, trips: pd.DataFrame, placed: PlacedZones) -> pd.DataFrame:
    """A table for a wider area, cut to the network."""
    kept, travellers = trips.iloc[:, :2].isin(set(placed.nodes)).all(axis=1), trips.iloc[:, 2]
    if not kept.any():
        raise InputError(placed.fault)
    if not kept.all():
        roads.warnings.append(
            "Travellers left out, with an end outside the network: "
            f"{travellers[~kept].sum():,.10g} of {travellers.sum():,.10g}. "
            f"Zones that lie outside it: {len(placed.outside):,}, such as {placed.outside[0]}. "
            "If any should be inside, correct its x and y."
        )
    return trips[kept]


def _read(
    path: Path,
    roads: Roads,
    options: ImportOptions,
    zones: Mapping[str, str],
    nodes: Mapping[str, str],
) -> Table:
    """Its three columns are origins and destinations as text, and travellers as numbers."""
    if (found := format_of(path)) not in (Format.TABLE, Format.TNTP, Format.OMX):
        raise InputError(
            f"{path} is {found.value}, which is no demand for {roads.name}. Give trips for its "
            "own nodes or zones."
        )
    if options.hour is not None:
        trips, start = hours_trips(read_records(path, options), zones, options.hour, roads.notes)
        roads.start = parse_time(start.time())
        return Table(trips, str(path))
    roads.notes.append("The demand is taken as one hour's travellers.")
    if found == Format.TNTP:
        options.headings(path)
        return Table(read_tntp_trips(path, {*zones, *nodes}, roads.notes), str(path))
    if found == Format.OMX:
        return read_omx(path, options, roads)
    return read_demand_sheet(path, options, {*zones, *nodes}, roads.notes)
