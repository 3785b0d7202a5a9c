"""A TNTP file of trips."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from pyfrndp.importers.tntp.file import TntpFile
from pyfrndp.support.errors import InputError

# An origin's destinations, and their travellers.
_Block = tuple[np.ndarray, np.ndarray]
_PLAIN = re.compile(r"(?:\s*+\d++\s*+:\s*+[\d.]++(?:[eE]-?\d{1,2})?+[\s;]*+)*+")


def read_tntp_trips(path: Path, nodes: set[str], notes: list[str]) -> pd.DataFrame:
    trips, blocks = TntpFile.read(path), list[tuple[str, dict[int, str]]]()
    for number, line in trips.lines.items():
        if line[0] in "Oo" and (block := re.match(r"(?i)origin\s*([^\s;]+)(.*)", line)):
            blocks.append((trips.node(block[1], number), {number: block[2]}))
        elif blocks:
            blocks[-1][1][number] = line
        else:
            raise _misplaced(path, number)
    names = {int(name): name for name in nodes if name.isdecimal() and name == str(int(name))}
    parts = [_plain_block(*block, names) or _block(trips, *block, nodes) for block in blocks]
    origins = np.array([origin for origin, _ in blocks], object).repeat(
        [len(own) for _, own in parts]
    )
    ends, amounts = (
        np.concatenate([np.empty(0, kind), *(part[k] for part in parts)])
        for k, kind in enumerate((object, float))
    )
    demand = pd.DataFrame({"origin": origins, "destination": ends, "travellers": amounts})
    total, stated = demand["travellers"].sum(), trips.tag("TOTAL OD FLOW")
    if stated is not None and abs(total - stated) > 1e-5 * stated:
        words = f"The trips add up to {total:,.10g}, and <TOTAL OD FLOW> says {stated:,.10g}."
        if abs(total - stated) > max(1e-3 * stated, 0.5):
            raise InputError(f"{trips.path}: {words} Copy the file again, or correct that line.")
        notes.append(f"{words} That is taken as rounding.")
    return demand


def _plain_block(origin: str, lines: dict[int, str], names: dict[int, str]) -> _Block | None:
    """The quick way, for an origin that has nothing to explain."""
    if not (_PLAIN.fullmatch(text := " ".join(lines.values())) and int(origin) in names):
        return None
    cells = text.replace(":", " ").replace(";", " ").split()
    try:
        return np.array([names[int(end)] for end in cells[::2]], object), np.array(
            cells[1::2], float
        )
    except (KeyError, ValueError):
        return None


def _block(trips: TntpFile, origin: str, lines: dict[int, str], nodes: set[str]) -> _Block:
    ends, amounts = [], []
    for number, line in lines.items():
        for entry in re.sub(r"\s*:\s*", ":", line).replace(";", " ").split():
            if entry.count(":") != 1:
                raise _misplaced(trips.path, number)
            end, amount = entry.split(":")
            ends.append(trips.node(end, number))
            amounts.append(trips.number(amount, f"line {number}"))
            if amounts[-1] and (lost := {origin, ends[-1]} - nodes):
                raise InputError(
                    f"{trips.path}, line {number}: the zone {lost.pop()} has trips, and no link "
                    "touches it. Add a connector to the network."
                )
    return np.array(ends, object), np.array(amounts, float)


def _misplaced(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: write trips as 'destination : number;' under an Origin line. Is "
        "this a file of trips?"
    )
