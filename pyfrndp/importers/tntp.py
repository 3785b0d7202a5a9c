"""The TNTP format, of the Transportation Networks for Research collection."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pyfrndp.importers.assumptions import Roads
from pyfrndp.support.errors import InputError
from pyfrndp.tables.numerals import read_number
from pyfrndp.tables.text import read_text

_TAG = re.compile(r"<([^>]*)>(.*)")


@dataclass
class _File:
    """`lines` has the data by line number, without tags and comments."""

    path: Path
    tags: dict[str, str]
    lines: dict[int, str]

    @classmethod
    def read(cls, path: Path) -> "_File":
        made = cls(path, {}, {})
        for number, line in enumerate(read_text(path).splitlines(), 1):
            line = line.partition("~")[0].strip()
            if tag := _TAG.match(line):
                made.tags[" ".join(tag[1].upper().split())] = tag[2].strip(" \t;")
            elif line.strip("; \t"):
                made.lines[number] = line
        return made

    def number(self, cell: str, where: str, *, finite: bool = True) -> float:
        value = math.nan if "," in cell else read_number(cell)
        if not value >= 0 or (finite and value == math.inf):
            raise InputError(f"{self.path}, {where}: {cell!r} must be a number, 0 or more.")
        return value

    def node(self, cell: str, line: int) -> str:
        if not (value := self.number(cell, f"line {line}")).is_integer():
            raise InputError(f"{self.path}, line {line}: the node {cell!r} must be a whole number.")
        return str(int(cell) if cell.isdecimal() else int(value))

    def tag(self, name: str) -> float | None:
        return self.number(self.tags[name], f"<{name}>") if self.tags.get(name) else None

    def is_trips(self) -> bool:
        return any(line.lower().startswith("origin") for line in self.lines.values())


def read_tntp(source: Path) -> Roads:
    name, paths = _find(source)
    net, trips = _File.read(paths["net"]), _File.read(paths["trips"])
    links = _links(net)
    names = sorted({*links["from"], *links["to"]}, key=int)
    notes = [
        "TNTP files state no units. Free-flow times are taken as minutes, capacities as vehicles "
        "an hour, and trips as one hour's travellers. Lengths, tolls and delay curves are not used."
    ]
    demand = _demand(trips, set(names), notes)
    if (stated := net.tag("NUMBER OF NODES")) not in (None, len(names)):
        notes.append(
            f"The header counts {stated:,.0f} nodes. The {len(names):,} with links are kept."
        )
    zones, used = net.tag("NUMBER OF ZONES"), trips.tag("NUMBER OF ZONES")
    if zones and used and zones != used:
        notes.append(
            f"The network counts {zones:,.0f} zones and the trips {used:,.0f}. All are kept."
        )
    nodes = pd.DataFrame({"node": names})
    if "node" in paths:
        nodes = nodes.join(_places(_File.read(paths["node"])), on="node")
    first = net.tag("FIRST THRU NODE") or 0
    centroids = tuple(node for node in names if 0 < int(node) < first)
    return Roads(name, nodes, links, demand, notes, centroids)


def _find(source: Path) -> tuple[str, dict[str, Path]]:
    """A network's name, and its files by kind."""
    folder = source if source.is_dir() else source.parent
    networks: dict[str, dict[str, Path]] = {}
    for path in sorted(folder.iterdir()):
        if match := re.fullmatch(r"(?i)(.*?)[_.-]?(net|trips|node)s?\.tntp", path.name):
            networks.setdefault(match[1], {})[match[2].lower()] = path
    chosen = [name for name, paths in networks.items() if source in (folder, *paths.values())]
    if len(chosen) > 1:
        raise InputError(f"{source} holds {', '.join(chosen)}; give the _net.tntp file of one.")
    if not chosen or not {"net", "trips"} <= set(networks[chosen[0]]):
        raise InputError(
            f"{source}: a TNTP network needs NAME_net.tntp and NAME_trips.tntp in one folder; "
            "add or rename them."
        )
    return chosen[0] or folder.resolve().name, networks[chosen[0]]


def _links(net: _File) -> pd.DataFrame:
    if net.is_trips():
        raise InputError(f"{net.path} holds trips, and not links. Are the two files swapped?")
    rows, lines = [], dict(net.lines)
    if lines and lines[min(lines)][0].isalpha():
        del lines[min(lines)]  # a header that lacks its ~
    for number, line in lines.items():
        if len(cells := line.rstrip("; \t").split()) < 5 or ";" in "".join(cells):
            raise InputError(
                f"{net.path}, line {number}: give one link a line, with its two nodes, capacity, "
                "length and free-flow time."
            )
        hourly, minutes = (net.number(cells[k], f"line {number}", finite=False) for k in (2, 4))
        rows.append((net.node(cells[0], number), net.node(cells[1], number), minutes, hourly))
    if (stated := net.tag("NUMBER OF LINKS")) not in (None, len(rows)):
        raise InputError(
            f"{net.path} has {len(rows):,} links, and <NUMBER OF LINKS> says {stated:,.0f}. "
            "Copy the file again, or correct that line."
        )
    return pd.DataFrame(rows, columns=["from", "to", "minutes", "hourly"])


def _demand(trips: _File, nodes: set[str], notes: list[str]) -> pd.DataFrame:
    rows, origin = [], ""
    for number, line in trips.lines.items():
        if block := re.match(r"(?i)origin\s*([^\s;]+)(.*)", line):
            origin, line = trips.node(block[1], number), block[2]
        for entry in re.sub(r"\s*:\s*", ":", line).replace(";", " ").split():
            if not origin or entry.count(":") != 1:
                raise InputError(
                    f"{trips.path}, line {number}: write trips as 'destination : number;' under "
                    "an Origin line. Is this a file of trips?"
                )
            end, amount = entry.split(":")
            trip = origin, trips.node(end, number), trips.number(amount, f"line {number}")
            if trip[2] and (lost := set(trip[:2]) - nodes):
                raise InputError(
                    f"{trips.path}, line {number}: the zone {lost.pop()} has trips, and no link "
                    "touches it. Add a connector to the network."
                )
            rows.append(trip)
    demand = pd.DataFrame(rows, columns=["origin", "destination", "travellers"])
    total, stated = demand["travellers"].sum(), trips.tag("TOTAL OD FLOW")
    if stated is not None and abs(total - stated) > 1e-5 * stated:
        words = f"The trips add up to {total:,.10g}, and <TOTAL OD FLOW> says {stated:,.10g}."
        if abs(total - stated) > max(1e-3 * stated, 0.5):
            raise InputError(f"{trips.path}: {words} Copy the file again, or correct that line.")
        notes.append(f"{words} That is taken as rounding.")
    return demand


def _places(file: _File) -> pd.DataFrame:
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
