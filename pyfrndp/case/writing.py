"""Writing a case as files that people can edit."""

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
    tables: Sequence[pd.DataFrame],
    notes: Sequence[str],
    overwrite: bool,
) -> None:
    """`notes` become comments."""
    *paths, settings_path = free_paths(folder, overwrite)
    for path, table in zip(paths, tables, strict=True):
        with new_file(path, overwrite) as partial:
            write_sheet(table, partial)
    indents: dict[str, Any] = {"initial_indent": "# ", "subsequent_indent": "#   "}
    comments = "".join(textwrap.fill(note, 100, **indents) + "\n" for note in notes)
    with new_file(settings_path, overwrite) as partial:
        partial.write_text(comments + tomli_w.dumps({"format": FORMAT, **settings}), "utf-8")


def write_starter(folder: Path) -> None:
    for path in free_paths(folder, overwrite=False):
        with new_file(path, overwrite=False) as partial:
            partial.write_bytes((_STARTER / path.name).read_bytes())


def free_paths(folder: Path, overwrite: bool) -> list[Path]:
    paths = [writable_folder(folder.expanduser()) / name for name in _NAMES]
    if not overwrite and (taken := [path.name for path in paths if path.exists()]):
        raise InputError(
            f"{folder} holds {', '.join(taken)} already. Choose another folder, or remove them."
        )
    return paths
