"""Output folders, which one run writes at a time and which never mix the files of two."""

import os
import shutil
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pyfrndp.support.errors import InputError
from pyfrndp.support.files import synced, writable_folder

_ASIDE = ".pyfrndp-partial"


@contextmanager
def locked_folder(folder: Path) -> Iterator[Path]:
    """Hold a folder against other processes. If it had to be made and is left empty, it goes."""
    made = [path for path in (folder, *folder.parents) if not os.path.exists(path)]
    try:
        lock = _lock(writable_folder(folder))
    except (BlockingIOError, FileExistsError):
        raise InputError(
            f"Another run is writing to {folder}. Wait for it to end, or choose another folder."
        ) from None
    try:
        yield folder
    finally:
        os.close(lock)
        with suppress(OSError):
            for path in made:
                path.rmdir()


def _lock(folder: Path) -> int:
    """A descriptor whose closing, even by a crash, frees the folder."""
    if sys.platform == "win32":
        return os.open(folder / ".pyfrndp-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise
    except OSError:
        pass  # Some network file systems have no such locks.
    return descriptor


def replace_files(
    folder: Path, writers: Mapping[str, Callable[[Path], object]], stale: Collection[str] = ()
) -> None:
    """Write every file aside, and only then swap them in for the old ones and any `stale` ones.

    The folder must be locked. Its other files are left alone.
    """
    aside = folder / _ASIDE
    try:
        shutil.rmtree(aside, ignore_errors=True)
        for name, write in writers.items():
            (aside / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                write(aside / name)
            except InputError as error:
                raise error.__cause__ if isinstance(error.__cause__, OSError) else error from None
            synced(aside / name)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(
            f"{folder / name} could not be written: {reason}. Choose another place."
        ) from None
    else:
        _swap(folder, list(writers), stale)
    finally:
        shutil.rmtree(aside, ignore_errors=True)


def _swap(folder: Path, names: list[str], stale: Collection[str]) -> None:
    """The old files all go first, so that not even a crash here leaves some of each."""
    for name in (*names, *stale):
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, where a file belongs. Move it away.")
    for name in (*names, *stale):
        (folder / name).unlink(missing_ok=True)
    for name in names:
        (folder / _ASIDE / name).replace(folder / name)
