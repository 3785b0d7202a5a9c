"""A TNTP file of trips."""

import re
from pathlib import Path

import pandas as pd

from pyfrndp.importers.tntp.file import TntpFile
from pyfrndp.support.errors import InputError


def read_tntp_trips(path: Path, nodes: set[str], notes: list[str]) -> pd.DataFrame:
    trips, rows, origin = TntpFile.read(path), [], ""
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
