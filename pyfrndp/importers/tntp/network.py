"""A TNTP network, and the files beside it."""

import math
import re
from pathlib import Path

import pandas as pd

from pyfrndp.importers.capacities import set_capacities
from pyfrndp.importers.demand.reading import set_demand
from pyfrndp.importers.formats import title
from pyfrndp.importers.options import ImportOptions
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.times import set_times
from pyfrndp.importers.tntp.file import TntpFile
from pyfrndp.importers.units import Unit, find_unit
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.archives import plain_name
from pyfrndp.tables.numerals import read_number

# The kind may stand anywhere in a name, as in Goldcoast_network_2016_01.tntp.
_NAME = re.compile(r"(?i)(.*?)[_.-]?(net(?:work)?|trips?|nodes?)((?:[_.-]\w*)?)\.(?:tntp|txt|dat)")
_KINDS = {"ne": "net", "tr": "trips", "no": "node"}
# What a header calls a column, before its unit in brackets.
_HEADINGS = {"time": "time|fftt?", "length": "length"}


def read_tntp(source: Path, options: ImportOptions) -> Roads:
    options.refuse("A TNTP file gives each link's time, and its speeds are not used", "speed_unit")
    name, paths = _find(source, options.demand_path)
    net = TntpFile.read(paths["net"])
    links = _links(net)
    names = sorted({*links["from"], *links["to"]}, key=int)
    nodes, first = pd.DataFrame({"node": names}), net.tag("FIRST THRU NODE") or 0
    if "node" in paths and len(places := _places(TntpFile.read(paths["node"]))):
        nodes = nodes.join(places, on="node")
    roads = Roads(name, nodes, links, centroids=tuple(n for n in names if 0 < int(n) < first))
    roads.notes.append("Tolls are not used.")
    if (stated := net.tag("NUMBER OF NODES")) not in (None, len(names)):
        roads.notes.append(
            f"The header counts {stated:,.0f} nodes. The {len(names):,} with links are kept."
        )
    if problems := set_demand(roads, paths["trips"], options):
        raise CaseError(problems, [])

    header = " ".join([net.tags.get("ORIGINAL HEADER", "").lower(), *net.header])
    set_times(roads, _stated_units(header), options.units)
    per_lane = re.search(r"(per[ _]|/ ?)(lane|ln)", header)
    set_capacities(roads, "lane" if per_lane else "link", options.capacity_per)
    return roads


def _find(source: Path, trips: Path | None) -> tuple[str, dict[str, Path]]:
    """A network's name, and its files by kind."""
    folder = source if source.is_dir() else source.parent
    networks: dict[str, dict[str, Path]] = {}
    for path in sorted(folder.iterdir()):
        if match := _NAME.fullmatch(plain_name(path)):
            networks.setdefault(match[1] + match[3], {})[_KINDS[match[2][:2].lower()]] = path
    chosen = [n for n, paths in networks.items() if source in paths.values()]
    chosen += [n for n, paths in networks.items() if source == folder and "net" in paths]
    if len(chosen) > 1:
        raise InputError(f"{source} holds {', '.join(chosen)}; give the _net.tntp file of one.")
    if not chosen and source != folder:
        chosen, networks = [title(source)], {title(source): {"net": source}}
    paths = (networks[chosen[0]] if chosen else {}) | ({"trips": trips} if trips else {})
    if not {"net", "trips"} <= set(paths):
        raise InputError(
            f"{source}: a TNTP network needs NAME_net.tntp and NAME_trips.tntp in one folder. "
            "Add or rename them, or give the network's file, and the trips with --demand."
        )
    return chosen[0] or folder.resolve().name, paths


def _stated_units(header: str) -> dict[str, Unit]:
    """By kind, from headings such as `Length (ft)`."""
    found = (
        (kind, find_unit(kind, text))
        for kind, heading in _HEADINGS.items()
        for text in re.findall(rf"(?:{heading})\s*[(\[]([^)\]]*)", header)
    )
    return {kind: unit for kind, unit in found if unit}


def _links(net: TntpFile) -> pd.DataFrame:
    if net.is_trips():
        raise InputError(f"{net.path} holds trips, and not links. Are the two files swapped?")
    if net.lines and net.lines[min(net.lines)][0].isalpha():
        net.header.append(net.lines.pop(min(net.lines)).lower())  # a header that lacks its ~
    rows, lanes = [], _lanes_place(net)
    for number, line in net.lines.items():
        if len(cells := line.rstrip("; \t").split()) < 5 or ";" in "".join(cells):
            raise InputError(
                f"{net.path}, line {number}: give one link a line, with its two nodes, capacity, "
                "length and free-flow time."
            )
        where = f"line {number}"
        hourly, time = (net.number(cells[k], where, finite=False) for k in (2, 4))
        count = math.nan if lanes is None else net.number(" ".join(cells[lanes:][:1]), where)
        others = map(read_number, [cells[3], *cells[5:7], "", ""][:3])
        rows.append((*(net.node(c, number) for c in cells[:2]), hourly, time, count, *others))
    if (stated := net.tag("NUMBER OF LINKS")) not in (None, len(rows)):
        raise InputError(
            f"{net.path} has {len(rows):,} links, and <NUMBER OF LINKS> says {stated:,.0f}. "
            "Copy the file again, or correct that line."
        )
    columns = ["from", "to", "capacity", "time", "lanes", "length", "alpha", "power"]
    links = pd.DataFrame(rows, columns=columns)
    # Where every length is 1, it is a placeholder.
    known = links["length"].between(0, math.inf, "left") & bool((links["length"] != 1).any())
    return links.assign(length=links["length"].where(known))


def _lanes_place(net: TntpFile) -> int | None:
    """Its column, counted from the right, since the headings before it may have spaces."""
    for header in reversed(net.header):
        if found := re.search(r"\b(?:num_?)?lanes\b([^;]*)", header):
            return -1 - len(found[1].split())
    return None


def _places(file: TntpFile) -> pd.DataFrame:
    places = {}
    for number, line in file.lines.items():
        node, *cells = line.replace(";", " ").split()
        if node[0].isalpha() and number == min(file.lines):
            continue
        point = [read_number(cell) for cell in cells[:2]]
        if len(point) < 2 or not math.isfinite(sum(point)):
            raise InputError(f"{file.path}, line {number}: give a node, its x and its y.")
        places[file.node(node, number)] = point
    return pd.DataFrame(list(places.values()), list(places), ["x", "y"])
