"""A TNTP file: its tags, its comments and its lines of data."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from pyfrndp.support.errors import InputError
from pyfrndp.tables.numerals import read_number
from pyfrndp.tables.text import read_text

_TAG = re.compile(r"<([^>]*)>(.*)")


@dataclass
class TntpFile:
    """`lines` has the data by line number. `header` has the comments above it, in lower case."""

    path: Path
    tags: dict[str, str]
    lines: dict[int, str]
    header: list[str]

    @classmethod
    def read(cls, path: Path) -> "TntpFile":
        made = cls(path, {}, {}, [])
        for number, whole in enumerate(read_text(path).splitlines(), 1):
            line, _, comment = (part.strip() for part in whole.partition("~"))
            if tag := _TAG.match(line):
                made.tags[" ".join(tag[1].upper().split())] = tag[2].strip(" \t;")
            elif line.strip("; \t"):
                made.lines[number] = line
            if comment and not made.lines:
                made.header.append(comment.lower())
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
