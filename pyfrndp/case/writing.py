"""Writing a case as files that people can edit."""

import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from pyfrndp.case.settings import FORMAT
from pyfrndp.support.errors import InputError
from pyfrndp.support.files import new_file, writable_folder
from pyfrndp.tables.sheets import write_sheet

_NAMES = ("nodes.csv", "links.csv", "demand.csv", "case.toml")
_STARTER = Path(__file__).parent / "starter"


def write_case(
    folder: Path,
    settings: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    notes: Sequence[str],
    overwrite: bool,
) -> None:
    """`notes` become comments."""
    names = [f"{kind}.csv" for kind in tables]
    *paths, settings_path = free_paths(folder, overwrite, [*names, "case.toml"])
    for path, table in zip(paths, tables.values(), strict=True):
        with new_file(path, overwrite) as partial:
            write_sheet(table, partial)
    files = {"files": {"originals": "originals.csv"}} if "originals" in tables else {}
    comments = "".join(_wrapped(note, "# ", "#   ") + "\n" for note in notes)
    with new_file(settings_path, overwrite) as partial:
        text = comments + tomli_w.dumps({"format": FORMAT, **settings, **files})
        partial.write_text(text, "utf-8")


def print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        print(_wrapped(note, "- ", "  "), file=sys.stderr)


def _wrapped(note: str, first: str, others: str) -> str:
    """A note may quote a file, and TOML allows no control character in a comment."""
    text = "".join(c if c.isprintable() else " " for c in note)
    indents: dict[str, Any] = {"initial_indent": first, "subsequent_indent": others}
    return textwrap.fill(text, 100, break_on_hyphens=False, **indents)


def write_starter(folder: Path) -> None:
    for path in free_paths(folder, overwrite=False):
        with new_file(path, overwrite=False) as partial:
            partial.write_bytes((_STARTER / path.name).read_bytes())


def free_paths(folder: Path, overwrite: bool, names: Sequence[str] = _NAMES) -> list[Path]:
    paths = [writable_folder(folder.expanduser()) / name for name in names]
    if not overwrite and (taken := [path.name for path in paths if path.exists()]):
        raise InputError(
            f"{folder} holds {', '.join(taken)} already. Choose another folder, or remove them."
        )
    return paths
