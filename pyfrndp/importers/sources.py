"""Which reader a source needs."""

from pathlib import Path

from pyfrndp.case import Case
from pyfrndp.case.static_settings import STATIC
from pyfrndp.importers.assumptions import complete
from pyfrndp.importers.formats import NETWORKS, Format, files_of, format_of
from pyfrndp.importers.gmns.network import read_gmns
from pyfrndp.importers.gmns.tables import table_path
from pyfrndp.importers.matsim.network import read_matsim
from pyfrndp.importers.options import ImportOptions, existing
from pyfrndp.importers.osm import read_osm
from pyfrndp.importers.roads import Roads, tidy
from pyfrndp.importers.static_case import static_case
from pyfrndp.importers.sumo.network import read_sumo
from pyfrndp.importers.tntp.network import read_tntp
from pyfrndp.importers.trips import read_trips
from pyfrndp.support.errors import InputError
from pyfrndp.tables.archives import as_folder, holds_folder, plain_name, renamed

_READERS = {
    Format.TNTP: read_tntp,
    Format.GRAPHML: read_osm,
    Format.MATSIM: read_matsim,
    Format.SUMO: read_sumo,
}


def is_source(path: Path, options_given: bool) -> bool:
    """Whether it is something to import, and no case."""
    if holds_folder(path):
        with as_folder(path) as folder:
            return is_source(folder, options_given)
    if path.is_dir():
        return not (path / "case.toml").exists() and bool(
            table_path(path, "link") or files_of(path, Format.TNTP, *NETWORKS)
        )
    ending = Path(plain_name(path)).suffix.lower()
    if not path.is_file() or ending == ".toml":
        return False
    return options_given or ending in (".csv", ".parquet") or format_of(path) != Format.TABLE


def read_source(source: object, options: ImportOptions) -> tuple[Case, list[str]]:
    """The case, with its notes; and the warnings of reading it."""
    with as_folder(path := existing("source", source)) as place:
        if isinstance(roads := _read(place, options), Case):
            return roads, []
        tidy(roads)
        case = static_case(roads) if options.model == STATIC else complete(roads, options)
    case._notes = renamed(case._notes, place, path)
    return case, renamed(roads.warnings, place, path)


def _read(path: Path, options: ImportOptions) -> Roads | Case:
    if path.is_dir():
        if files_of(path, Format.TNTP):
            return read_tntp(path, options)
        if table_path(path, "link") or not (networks := files_of(path, *NETWORKS)):
            return read_gmns(path, options)
        if networks[1:]:
            raise InputError(
                f"{path} holds {', '.join(own.name for own in networks)}; give the file of one."
            )
        [path] = networks
    if (found := format_of(path)) == Format.TABLE:
        return read_trips(path, options)
    if found not in _READERS:
        raise InputError(
            f"{path} is {found.value}, and has no roads. Import a network, and give this as "
            "its --demand."
        )
    return _READERS[found](path, options)
