"""`import_case`: cases from other tools' files."""

import os
import sys
import warnings
from collections.abc import Collection, Mapping

from pyfrndp.case import Case
from pyfrndp.case.plausibility import plausibility, report_text, report_warnings
from pyfrndp.case.writing import print_notes
from pyfrndp.importers.options import ImportOptions, Zones
from pyfrndp.importers.sources import read_source
from pyfrndp.support.errors import PlanWarning


def import_case(
    source: str | os.PathLike[str],
    *,
    demand: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    zones: Zones | None = None,
    hour: str | int | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    capacity_per: str | None = None,
    step_minutes: float | None = None,
    simplify: bool = False,
    max_zones: int | None = None,
    model: str = "sav",
    modes: Collection[str] | None = None,
) -> Case:
    """Make a case from TNTP, GMNS, OpenStreetMap, MATSim or SUMO files, or from trip records.

    Such files say nothing of costs, growth or the day, so each assumption is printed to standard
    error, and then a plausibility report. What is in doubt is a warning. `case.save(folder)` writes
    the case to edit, with the assumptions as comments.

    Args:
        source: A `_net.tntp` file, or a folder with one; a GMNS folder; a GraphML file from OSMnx;
            a MATSim or SUMO network; or a table with a row for each trip. Any may be compressed.
        demand: A network's trips, in place of its own: a table, a matrix, an OMX or TNTP file,
            MATSim plans, SUMO routes or, with `hour`, trip records.
        columns: The demand's headings where they are not the usual ones, such as
            `{"origin": "from_taz"}`. For OMX, `travellers` is the matrix and `zone` the lookup.
        zones: With a network, a table of zones with `x` and `y`, to put on the nearest nodes. With
            trip records alone: a case, or its name or path, whose demand the trips replace. Or
            else a table of zones, or a list of their names, which the records then join by links.
        hour: For trip records: when the hour starts, such as `"2019-04-01 08:00"`. If the
            records of that hour are all of one date, `"08:00"` or `8` will do. Without it, all
            of MATSim's or SUMO's trips are kept.
        time_unit: `"min"`, `"h"` or `"s"`, or a multiple such as `"0.01h"`.
        length_unit: `"km"`, `"mi"`, `"m"` or `"ft"`.
        speed_unit: `"km/h"`, `"mph"` or `"m/s"`. A unit that is not given is inferred.
        capacity_per: `"lane"` or `"link"`.
        step_minutes: The length of a time step. By default it is chosen to suit the links.
        simplify: Shrink the network, as the function `simplify` does.
        max_zones: Simplify, and cluster the zones down to this many.
        model: `"sav"`, for the paper's day of time steps; or `"sav-static"`, which keeps the whole
            network and each link's delay curve.
        modes: The modes of MATSim's legs, or the classes of SUMO's vehicles, whose trips to keep.
            By default they are cars, taxis and the like.
    """
    units = time_unit, length_unit, speed_unit, capacity_per
    size = step_minutes, simplify, max_zones
    options = ImportOptions(demand, columns, zones, hour, *units, *size, model, modes)
    case, warning_lines = read_source(source, options)
    figures = plausibility(case)
    print_notes(case._notes)
    print(report_text(figures), file=sys.stderr)
    warning_lines += report_warnings(figures)
    case._notes += [f"Warning: {line}" for line in warning_lines]
    for line in warning_lines:
        warnings.warn(line, PlanWarning, stacklevel=2)
    return case
