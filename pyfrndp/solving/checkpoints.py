"""Saving a run as it goes, and taking it up again."""

import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from pyfrndp.results.storage import Solved, read_solved, write_solved
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.files import new_file, remove_partials, writable_folder

# Saves are at least this many seconds apart, and take at most this share of the time.
_SECONDS, _SHARE = 5.0, 0.03


class Checkpoint:
    """A policy file that is replaced whole. `earlier` is what it held, if the run resumes."""

    def __init__(self, path: Path, earlier: Solved | None) -> None:
        self.path, self.earlier = path, earlier
        self._due, self._failed = 0.0, False

    @staticmethod
    def at(place: str | os.PathLike[str], resume: bool) -> "Checkpoint":
        if isinstance(place, Checkpoint):
            return place
        if not isinstance(place, str | os.PathLike):
            raise InputError(f"checkpoint must be a path; got {type(place).__name__}.")
        path = Path(place).expanduser()
        writable_folder(path.parent)
        if path.exists() and not resume:
            raise InputError(
                f"{path} exists already. Pass resume=True to go on from it, or choose "
                "another checkpoint."
            )
        return Checkpoint(path, read_solved(path) if path.exists() else None)

    def __fspath__(self) -> str:
        return str(self.path)

    def offer(self, snapshot: Callable[[], Solved]) -> None:
        if time.monotonic() >= self._due:
            self.save(snapshot())

    def save(self, solved: Solved) -> None:
        """A failure, such as a full disk, leaves the last checkpoint whole and the run going."""
        started = time.monotonic()
        if not self._due:
            remove_partials(self.path)
        try:
            with new_file(self.path, overwrite=True) as partial, partial.open("wb") as file:
                write_solved(solved, file)
        except InputError as error:
            if not self._failed:
                kept = "The run goes on, and any earlier checkpoint is kept."
                warnings.warn(f"{error} {kept}", PlanWarning, stacklevel=2)
            self._failed = True
        else:
            self._failed = False
        self._due = time.monotonic() + max(_SECONDS, (time.monotonic() - started) / _SHARE)
