"""`import_case`: cases from other tools' files."""

import os
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path

from pyfrndp.case import Case
from pyfrndp.importers.assumptions import complete
from pyfrndp.importers.gmns import read_gmns
from pyfrndp.importers.tntp import read_tntp
from pyfrndp.importers.trips import read_trips
from pyfrndp.support.arguments import number
from pyfrndp.support.errors import InputError


def import_case(
    source: str | os.PathLike[str],
    *,
    zones: Case | str | os.PathLike[str] | Iterable[str | int] | None = None,
    hour: str | int | None = None,
    step_minutes: float | None = None,
) -> Case:
    """Make a case from TNTP files, a GMNS folder or trip records.

    Such files say nothing of costs, growth or the day, so each assumption is printed to standard
    error. `case.save(folder)` writes the case to edit, with the assumptions as comments.

    Args:
        source: A `_net.tntp` file, or a folder with one; a GMNS folder; or a CSV or Parquet file
            with a row for each trip.
        zones: For trip records: a case, or its name or path, whose demand the trips replace. Or
            else a table of zones, or a list of their names, which the records then join by links.
        hour: For trip records: when the hour starts, such as `"2019-04-01 08:00"`. If the
            records of that hour are all of one date, `"08:00"` or `8` will do.
        step_minutes: The length of a time step. By default it is chosen to suit the links.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"source must be a path; got {type(source).__name__}.")
    path = Path(source).expanduser()
    step = None if step_minutes is None else number("step_minutes", step_minutes, 0.1, 360)
    if not path.exists():
        raise InputError(f"There is nothing at {path}. Check the name and the place.")
    tntp = any(path.glob("*.[tT][nN][tT][pP]")) or path.suffix.lower() == ".tntp"
    if not (tntp or path.is_dir()):
        case = read_trips(path, zones, hour, step)
    elif zones is None and hour is None:
        case = complete(read_tntp(path) if tntp else read_gmns(path), step)
    else:
        raise InputError(f"zones and hour are for trip records. For {path}, leave them out.")
    for note in case._notes:
        print(textwrap.fill(f"- {note}", 100, subsequent_indent="  "), file=sys.stderr)
    return case
