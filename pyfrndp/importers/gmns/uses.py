"""Which links cars may use, by `allowed_uses` and the tables that define them."""

import re
from pathlib import Path

import pandas as pd

from pyfrndp.importers.gmns.tables import read_table, stop_at_problems, table_path, words
from pyfrndp.importers.roads import Roads

_CARS = re.compile(
    r"(passenger |private |motor ?)?(cars?|auto(mobile)?s?|vehicles?)|sov|hov.*|all|drive|taxi"
    r"|[sc]?av"
)
_OTHERS = re.compile(
    r"walk(ing)?|foot|ped(estrian)?s?|(bike|bicycle|cycle|truck|tram|train|metro|subway)s?"
    r"|bus(es)?|rail(way)?|transit|ferry|freight|hgv|aeroway|shoulder|parking|none"
)
# AequilibraE writes a letter for each mode, and these are its usual ones.
_LETTERS = {"c": "car", "t": "transit", "w": "walk", "b": "bicycle"}


def open_to_cars(allowed: "pd.Series[str]", folder: Path, roads: Roads) -> "pd.Series[bool]":
    """By link. One that lists no use is open, and so is one with a use that is not known."""
    uses, unknown = _Uses(folder), set[str]()

    def is_open(cell: str) -> bool:
        verdicts = {use: uses.is_car(use) for use in uses.listed(cell)}
        if not any(verdicts.values()):
            unknown.update(use for use, verdict in verdicts.items() if verdict is None)
        return set(verdicts.values()) != {False}

    found = allowed.map({cell: is_open(cell) for cell in allowed.unique()}).astype(bool)
    if unknown:
        roads.warnings.append(
            f"Links are taken to be open to cars for the uses {sorted(unknown)[:10]}, which are "
            "not known. List the uses that are cars as the group car, in use_group.csv."
        )
    return found


class _Uses:
    def __init__(self, folder: Path) -> None:
        groups = _rows(folder, "use_group", "use_group", "uses")
        self._groups = {name: _split(members) for name, members in groups}
        defined = _rows(folder, "use_definition", "use", "mode_id", "description", "pce")
        self._letters = {letter: use for use, letter, *_ in defined if letter} or _LETTERS
        self._defined = {use: (description, pce) for use, _, description, pce in defined}
        self._cars = self._members("car", set()) if "car" in self._groups else None

    def listed(self, cell: str) -> set[str]:
        """The single uses that a cell stands for."""
        uses = set[str]()
        for name in _split(cell):
            spelt = set(name) <= set(self._letters) and self._by_name(name) is None
            spelt &= name not in self._groups and name not in self._defined
            for use in map(self._letters.__getitem__, name) if spelt else [name]:
                uses |= self._members(use, set())
        return uses

    def is_car(self, use: str) -> bool | None:
        """None if that is not known."""
        if self._cars is not None:
            return use in self._cars or bool(self._by_name(use))
        if (verdict := self._by_name(use)) is not None:
            return verdict
        description, pce = self._defined.get(use, ("", ""))
        verdicts = {self._by_name(word) for word in re.findall(r"\w+", description)} - {None}
        return verdicts.pop() if len(verdicts) == 1 else False if pce == "0" else None

    def _by_name(self, use: str) -> bool | None:
        return True if _CARS.fullmatch(use) else False if _OTHERS.fullmatch(use) else None

    def _members(self, name: str, seen: set[str]) -> set[str]:
        if name not in self._groups or name in seen:
            return {name}
        return {use for one in self._groups[name] for use in self._members(one, seen | {name})}


def _rows(folder: Path, kind: str, *columns: str) -> list[tuple[str, ...]]:
    if not table_path(folder, kind):
        return []
    table = read_table(folder, kind, *columns)
    table.text(columns[0])
    stop_at_problems(table)
    return list(zip(*(words(table, column).str.lower() for column in columns), strict=True))


def _split(cell: str) -> list[str]:
    """Spaces part uses only where nothing else does, and the whole is no known use."""
    names = [name.strip(" '\"[]") for name in re.split("[,;|]", cell.lower())]
    names = names[0].split() if len(names) == 1 and not _CARS.fullmatch(names[0]) else names
    return list(filter(None, names))
