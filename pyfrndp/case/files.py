"""Reading a case from a TOML file and three tables."""

import os
import tomllib
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from pyfrndp.case import matrix
from pyfrndp.case.case import TABLES, Case
from pyfrndp.case.checks import proper_heading
from pyfrndp.case.futures import named_demands
from pyfrndp.case.settings import FORMAT, Files, Reading
from pyfrndp.case.static_settings import STATIC
from pyfrndp.case.validation import read_section
from pyfrndp.case.writing import OPTIONAL_TABLES
from pyfrndp.support.bundled import bundled
from pyfrndp.support.errors import InputError
from pyfrndp.tables.archives import as_folder, renamed
from pyfrndp.tables.margins import TOTAL
from pyfrndp.tables.sheets import TABLE_ENDINGS, Headings, read_sheet
from pyfrndp.tables.table import Table, folded
from pyfrndp.tables.text import read_text


def load_case(source: str | os.PathLike[str]) -> Case:
    """Load a bundled case by name, or a case from its TOML file its folder, or a zip of that.

    A case on disk comes before a bundled one of the same name.
    """
    if not (path := locate(source)):
        raise InputError(
            f"There is no case at {os.fspath(source)!r}. Give a TOML file, a folder that holds "
            f"case.toml, or a bundled name: {', '.join(bundled())}."
        )
    with as_folder(path) as place:
        case = _load(place / "case.toml" if place.is_dir() else place)
    case._warnings = renamed(case._warnings, place, path)
    return case


def _load(path: Path) -> Case:
    settings = _read_settings(path)
    name = settings.pop("name", path.resolve().parent.name if path.stem == "case" else path.stem)
    files = read_section(Reading, {"files": settings.pop("files", {})}, str(path)).files
    tables = {kind: _table(path, files, kind) for kind in TABLES[:2]}
    _refuse_totals(**tables)

    @cache
    def demand(name: str | None) -> Table:
        own = files.model_copy(update={"demand": name})
        return _demand(path, own, tables["nodes"], settings.get("model") == STATIC)

    tables["demand"] = demand(files.demand)
    for kind in OPTIONAL_TABLES:
        if getattr(files, kind) or (
            kind == "projects" and os.path.exists(_path(path, files, kind))
        ):
            tables[kind] = _table(path, files, kind)
    case, named = (
        Case.__new__(Case),
        named_demands(settings, tables, lambda name: demand(str(name))),
    )
    case._build(str(name), tables, named, str(path))
    case._saved_for(files.saved_for)
    case._earlier_plan = path.resolve().parent / files.earlier_plan if files.earlier_plan else None
    return case


def locate(source: str | os.PathLike[str]) -> Path | None:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A case is loaded from a name or a path; got {type(source).__name__}.")
    path = Path(source).expanduser()
    candidates = (path, path / "case.toml", bundled().get(os.fspath(source)))
    return next((file for file in candidates if file and os.path.isfile(file)), None)


def _read_settings(path: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(read_text(path).replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        remedy = "Correct the TOML there" if path.suffix == ".toml" else "Give a case's TOML file"
        raise InputError(f"{path}: {error}. {remedy}.") from None
    if (version := settings.pop("format", FORMAT)) not in range(1, FORMAT + 1):
        raise InputError(
            f"{path}: format is {version!r}, and this release reads up to format {FORMAT}. "
            "Upgrade pyfrndp, or correct the number."
        )
    return settings


def _path(case: Path, files: Files, kind: str) -> Path:
    usual = (case.parent / f"{kind}.{ending}" for ending in TABLE_ENDINGS)
    path = next(filter(os.path.exists, usual), case.parent / f"{kind}.csv")
    return case.parent / given if (given := getattr(files, kind)) else path


def _table(case: Path, files: Files, kind: str, zones: Iterable[str] = ()) -> Table:
    """A table that can't be read has no columns, so that the others are still checked."""
    path = _path(case, files, kind)
    headings = Headings(partial(proper_heading, kind), frozenset(zones))
    try:
        return read_sheet(path, headings, kind, files.encoding, files.decimal)
    except InputError as error:
        return Table(pd.DataFrame(), str(path), [str(error)])


def _refuse_totals(nodes: Table, links: Table) -> None:
    """Any that add up have been skipped already."""
    named = nodes.frame.loc[:, nodes.frame.columns == "node"].to_numpy().ravel()
    if len(named) and TOTAL.fullmatch(folded(named[-1])):
        ends = links.frame.loc[:, links.frame.columns.isin(["from", "to"])].to_numpy().ravel()
        if folded(named[-1]) not in map(folded, ends):
            nodes.problems.append(
                f"{nodes.source}, row {nodes.frame.index[-1]}: it is labelled {named[-1]}, but is "
                "not the sum of the rows above it, and no link touches it; remove it."
            )


def _demand(case: Path, files: Files, nodes: Table, static: bool) -> Table:
    zones = [str(name).strip() for name in nodes.frame.filter(["node"]).to_numpy().ravel()]
    table = _table(case, files, "demand", zones)
    square = matrix.is_matrix(table, zones, "travellers")
    if square:
        table = matrix.listed(table, ("origin", "destination", "travellers"))
    if static:
        if files.arrival:
            table.problems.append(f"{case}: a static day has no arrivals; remove files.arrival.")
    elif files.arrival and "arrival" in table:
        table.problems.append(
            f"{case}: files.arrival is given, and {table.source} has arrivals too; remove one."
        )
    elif files.arrival and len(table.frame.columns):
        table.frame = table.frame.assign(arrival=files.arrival)
    elif square:
        table.problems.append(
            f'{table.source} is a matrix, so give a time under [files], as in arrival = "08:30".'
        )
        table.frame = pd.DataFrame()
    return table
