"""A file's format, from what it holds."""

import re
from enum import Enum
from pathlib import Path

from pyfrndp.importers.markup import root
from pyfrndp.support.errors import InputError
from pyfrndp.tables.archives import first_bytes, plain_name, refuse_other_formats


class Format(Enum):
    TNTP = "a TNTP file"
    GRAPHML = "a GraphML network"
    MATSIM = "a MATSim network"
    PLANS = "a file of MATSim plans"
    SUMO = "a SUMO network"
    ROUTES = "a file of SUMO routes or trips"
    OMX = "an OMX file"
    TABLE = "a table"


NETWORKS = Format.GRAPHML, Format.MATSIM, Format.SUMO
_ROOTS = {"graphml": Format.GRAPHML, "network": Format.MATSIM, "net": Format.SUMO}
_ROOTS |= dict.fromkeys(("population", "plans"), Format.PLANS) | dict.fromkeys(
    ("routes", "trips"), Format.ROUTES
)
_OTHER_ROOTS = {
    "osm": "OpenStreetMap's own XML; save its roads with OSMnx or osm2gmns",
    "config": "a MATSim configuration; give the network that it names",
    "events": "a file of MATSim events; give the plans",
    "edges": "a SUMO file of plain edges; make a network of it with netconvert",
    **dict.fromkeys(
        ("configuration", "sumoConfiguration"),
        "a SUMO configuration; give the network that it names",
    ),
}
_KNOWN = "give TNTP, GMNS, GraphML, MATSim or SUMO files, or a table"
_TNTP = re.compile(rb"(?im)^\s*(<(number of|end of metadata|total od)|origin\s+\d+\s*$)")
# The endings of files that are taken at their word if their content shows nothing.
_BY_ENDING = {
    ".tntp": Format.TNTP,
    ".graphml": Format.GRAPHML,
    ".omx": Format.OMX,
    ".h5": Format.OMX,
    ".hdf5": Format.OMX,
}


def format_of(path: Path) -> Format:
    """An error names any that can't be read."""
    start = first_bytes(path, 4096)
    refuse_other_formats(start, path)
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"\x89HDF"):
        return Format.OMX
    if _TNTP.search(text):
        return Format.TNTP
    if text.startswith(b"<") and (name := root(path)):
        if name not in _ROOTS:
            raise InputError(
                f"{path} is "
                f"{_OTHER_ROOTS.get(name, f'XML of an unknown kind, <{name}>; {_KNOWN}')}."
            )
        return _ROOTS[name]
    if re.match(rb'(\[\s*)?\{\s*"', text):
        raise InputError(
            f"{path} is {'GeoJSON' if b'Feature' in text else 'JSON'}, which can't be read; "
            f"{_KNOWN}."
        )
    return _BY_ENDING.get(Path(plain_name(path)).suffix.lower(), Format.TABLE)


def files_of(folder: Path, *formats: Format) -> list[Path]:
    """Those in a folder. Any that can't be read are of none."""
    found = []
    for path in sorted(path for path in folder.iterdir() if path.is_file()):
        try:
            found += [path] * (format_of(path) in formats)
        except InputError:
            continue
    return found


def title(path: Path) -> str:
    """`town` for `town.net.xml.gz`, and the folder's name for `network.xml`."""
    name = Path(plain_name(path)).stem.removesuffix(".net")
    return path.resolve().parent.name if name in ("network", "output_network") else name
