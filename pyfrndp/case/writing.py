"""Writing a case as files that people can edit."""

import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pandas as pd
import tomli_w

from pyfrndp.case.settings import FORMAT
from pyfrndp.support.errors import InputError
from pyfrndp.support.folders import locked_folder, replace_files
from pyfrndp.tables.sheets import write_sheet

_NAMES = ("nodes.csv", "links.csv", "demand.csv", "case.toml")
_Writers: TypeAlias = dict[str, Callable[[Path], object]]
_STARTER = Path(__file__).parent / "starter"
_EARLIER_PLAN = "earlier-plan.frndp"
OPTIONAL_TABLES = ("originals", "projects", "earlier_advice")


class _Plan(Protocol):
    def save(self, path: Path, *, overwrite: bool) -> None: ...


# The plan that a case was advanced from, or its file.
EarlierPlan: TypeAlias = _Plan | Path


def write_case(
    folder: Path,
    settings: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    notes: Sequence[str],
    earlier_plan: EarlierPlan | None,
    overwrite: bool,
) -> None:
    """`notes` become comments."""
    files = settings["files"] | {kind: f"{kind}.csv" for kind in OPTIONAL_TABLES if kind in tables}
    writers: _Writers = {
        f"{kind}.csv": partial(write_sheet, table) for kind, table in tables.items()
    }
    if earlier_plan and (not isinstance(earlier_plan, Path) or earlier_plan.is_file()):
        files["earlier_plan"] = _EARLIER_PLAN
        writers[_EARLIER_PLAN] = (
            partial(shutil.copyfile, earlier_plan)
            if isinstance(earlier_plan, Path)
            else partial(earlier_plan.save, overwrite=True)
        )
    settings = {key: value for key, value in settings.items() if key != "files"}
    comments = "".join(_wrapped(note, "# ", "#   ") + "\n" for note in notes)
    text = comments + tomli_w.dumps(
        {"format": FORMAT, **settings} | ({"files": files} if files else {})
    )
    if "projects" not in tables and os.path.exists(stray := folder.expanduser() / "projects.csv"):
        raise InputError(
            f"{stray} would be read as this case's. Remove it, or choose another folder."
        )
    write_files(
        folder, writers | {"case.toml": lambda path: path.write_text(text, "utf-8")}, overwrite
    )


def print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        print(_wrapped(note, "- ", "  "), file=sys.stderr)


def _wrapped(note: str, first: str, others: str) -> str:
    """A note may quote a file, and TOML allows no control character in a comment."""
    text = "".join(c if c.isprintable() else " " for c in note)
    indents: dict[str, Any] = {"initial_indent": first, "subsequent_indent": others}
    return textwrap.fill(text, 100, break_on_hyphens=False, **indents)


def write_starter(folder: Path) -> None:
    write_files(folder, {name: partial(shutil.copyfile, _STARTER / name) for name in _NAMES}, False)


def write_files(folder: Path, writers: _Writers, overwrite: bool) -> None:
    with locked_folder(folder.expanduser()) as place:
        check_free(place, overwrite, list(writers))
        replace_files(place, writers)


def check_free(folder: Path, overwrite: bool, names: Sequence[str] = _NAMES) -> None:
    taken = [name for name in names if os.path.exists(folder.expanduser() / name)]
    if taken and not overwrite:
        raise InputError(
            f"{folder} holds {', '.join(taken)} already. Choose another folder, or remove them. "
            "--overwrite, or overwrite=True, replaces them."
        )
