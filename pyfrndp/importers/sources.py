"""Which reader a source needs."""

from pathlib import Path

from pyfrndp.case import Case
from pyfrndp.case.static_settings import STATIC
from pyfrndp.importers.assumptions import complete
from pyfrndp.importers.demand.omx import is_omx
from pyfrndp.importers.gmns.network import read_gmns
from pyfrndp.importers.gmns.tables import table_path
from pyfrndp.importers.options import ImportOptions, existing
from pyfrndp.importers.osm import read_osm
from pyfrndp.importers.roads import tidy
from pyfrndp.importers.static_case import static_case
from pyfrndp.importers.tntp.network import read_tntp
from pyfrndp.importers.trips import read_trips
from pyfrndp.support.errors import InputError

_ENDINGS = (".tntp", ".graphml", ".omx", ".csv", ".parquet")


def is_source(path: Path, options_given: bool) -> bool:
    """Whether it is something to import, and no case."""
    if path.is_dir():
        return not (path / "case.toml").exists() and bool(
            _is_tntp(path) or table_path(path, "link")
        )
    ending = path.suffix.lower()
    return path.is_file() and (ending in _ENDINGS or (options_given and ending != ".toml"))


def read_source(source: object, options: ImportOptions) -> tuple[Case, list[str]]:
    """The case, with its notes; and the warnings of reading it."""
    path = existing("source", source)
    if _is_tntp(path):
        roads = read_tntp(path, options)
    elif path.is_dir():
        roads = read_gmns(path, options)
    elif path.suffix.lower() == ".graphml":
        roads = read_osm(path, options)
    elif is_omx(path):
        raise InputError(f"{path} has no roads. Import a network, and give this as its --demand.")
    elif isinstance(roads_or_case := read_trips(path, options), Case):
        return roads_or_case, []
    else:
        roads = roads_or_case
    tidy(roads)
    case = static_case(roads) if options.model == STATIC else complete(roads, options)
    return case, roads.warnings


def _is_tntp(path: Path) -> bool:
    return any(path.glob("*.[tT][nN][tT][pP]")) or path.suffix.lower() == ".tntp"
