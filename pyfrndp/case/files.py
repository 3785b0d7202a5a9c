"""Reading a case from a TOML file and three CSV tables."""

import csv
import io
import os
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from pyfrndp.case.case import TABLES, Case
from pyfrndp.case.tables import Table
from pyfrndp.errors import InputError

FORMAT = 1
_BUNDLED = Path(__file__).parent / "bundled"


def load_case(source: str | os.PathLike[str]) -> Case:
    """Load a bundled case by name, or a case from its TOML file or its folder.

    A case on disk comes before a bundled one of the same name.
    """
    path = _locate(source)
    try:
        settings = tomllib.loads(_read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Correct the TOML there.") from None
    version = settings.pop("format", FORMAT)
    if version != FORMAT:
        raise InputError(
            f"{path}: format is {version!r}, and this release reads format {FORMAT}. "
            "Upgrade pyfrndp, or correct the number."
        )
    name = settings.pop("name", path.resolve().parent.name if path.stem == "case" else path.stem)
    tables = [_read_table(path.parent / file) for file in _files(settings.pop("files", {}), path)]
    case = Case.__new__(Case)
    case._build(str(name), tables, settings, str(path))
    return case


def bundled() -> dict[str, Path]:
    """The bundled cases' files, by name."""
    return {file.parent.name: file for file in sorted(_BUNDLED.glob("*/case.toml"))}


def _locate(source: str | os.PathLike[str]) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A case is loaded from a name or a path; got {type(source).__name__}.")
    path = Path(source).expanduser()
    for candidate in (path, path / "case.toml", bundled().get(os.fspath(source))):
        if candidate and os.path.isfile(candidate):
            return candidate
    raise InputError(
        f"There is no case at {os.fspath(source)!r}. Give a TOML file, a folder that holds "
        f"case.toml, or a bundled name: {', '.join(bundled())}."
    )


def _files(section: Any, path: Path) -> list[str]:
    if not isinstance(section, dict) or not all(
        key in TABLES and isinstance(value, str) for key, value in section.items()
    ):
        raise InputError(
            f"{path}: [files] has {section!r}; give only nodes, links and demand, each a file name."
        )
    return [section.get(key, f"{key}.csv") for key in TABLES]


def _read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file's name and place.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, row {line}: the text is not UTF-8; save it as UTF-8.") from None


def _read_table(path: Path) -> Table:
    """Read every cell as text, labelling each row with its line in the file."""
    reader = csv.reader(io.StringIO(_read_text(path)), strict=True)
    numbered = ((reader.line_num, row) for row in reader)
    try:
        rows = {line: row for line, row in numbered if any(cell.strip() for cell in row)}
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; check its quotes.") from None
    if not rows:
        raise InputError(f"{path}: the file is empty; add a header and at least one row.")
    header = [cell.strip() for cell in rows.pop(min(rows))]
    for line, row in rows.items():
        if len(row) != len(header):
            raise InputError(
                f"{path}, row {line}: {len(row)} cells stand under {len(header)} headings; "
                "check the commas."
            )
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)
    return Table(frame, str(path))
