"""Files that may be compressed or zipped, and files that are of no format that we read."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import FileIO
from pathlib import Path
from typing import IO, Any

from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.support.limits import check_unpacked, most_unpacked

ZIP_START, _CHUNK = b"PK\x03\x04", 1 << 22
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_ENDINGS = (".gz", ".bz2", ".xz", ".zip")
_DAMAGE = (
    EOFError,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
    NotImplementedError,
)
# By how a file starts: what it is, and what to do.
_UNPACK, _AS_TABLE = "unpack it, or use gzip or zip", "save its table as CSV"
_OTHER_FORMATS = {
    b"\x28\xb5\x2f\xfd": ("compressed by Zstandard", _UNPACK),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"Rar!\x1a": ("a RAR archive", _UNPACK),
    b"\xd0\xcf\x11\xe0": ("an old or a locked workbook", "save it as xlsx or CSV"),
    b"SQLite format 3": ("a GeoPackage or another SQLite database", _AS_TABLE),
    b"\x00\x00\x27\x0a": ("a shapefile", _AS_TABLE),
    b"ARROW1": ("an Arrow or Feather file", "save it as Parquet"),
    b"%PDF": ("a PDF document", _AS_TABLE),
}


def plain_name(path: Path) -> str:
    """`trips.csv` for `trips.csv.gz`."""
    return path.stem if path.suffix.lower() in _ENDINGS else path.name


def refuse_other_formats(start: bytes, source: object) -> None:
    found = [named for mark, named in _OTHER_FORMATS.items() if start.startswith(mark)]
    found += [("a tar archive", _UNPACK)] * (start[257:262] == b"ustar")
    found += [("an OpenStreetMap PBF file", "save its roads with OSMnx or osm2gmns")] * (
        b"OSMHeader" in start[:20]
    )
    for what, remedy in found:
        raise InputError(f"{source} is {what}, which can't be read; {remedy}.")


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """What a file holds, unpacked as it is read. A workbook stays as it is."""
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if members := _members(path):
                if members[1:]:
                    names = ", ".join(member.filename for member in members[:5])
                    raise InputError(
                        f"{path} holds several files ({names}); unpack the one to read."
                    )
                file = stack.enter_context(
                    stack.enter_context(zipfile.ZipFile(file)).open(members[0])
                )
            start, _ = file.read(8), file.seek(0)
            for unpack in (own for mark, own in _COMPRESSIONS.items() if start.startswith(mark)):
                file = stack.enter_context(unpack(file))
            yield file
    except _DAMAGE as error:
        raise InputError(f"{path} is a damaged archive ({error}). Copy it again.") from None
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror or error}. Check the file's name and place."
        ) from None


def first_bytes(path: Path, count: int) -> bytes:
    with opened(path) as file:
        return file.read(count)


def check_unpacks_within_limit(path: Path) -> None:
    """Before a reader streams it, which takes far longer than counting does."""
    size, count = path.stat().st_size, 0
    with opened(path) as file:
        if isinstance(getattr(file, "raw", None), FileIO):
            return
        while count <= most_unpacked(size) and (chunk := file.read(_CHUNK)):
            count += len(chunk)
    check_unpacked(str(path), size, count)


def holds_folder(path: Path) -> bool:
    return path.is_file() and len(_members(path)) > 1


@contextmanager
def as_folder(path: Path) -> Iterator[Path]:
    """The path itself or, for a zip of several files, a folder of those for the while.

    Errors name the archive, and `renamed` makes other messages do so.
    """
    if not holds_folder(path):
        yield path
        return
    members = _members(path)
    # No name may lead out of the folder.
    names = [
        [part for part in re.split(r"[/\\]", m.filename) if part.strip(".") and ":" not in part]
        for m in members
    ]
    top = Path(os.path.commonpath([Path(*name[:-1]) for name in names])).parts
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, top[-1] if top else path.stem)
        try:
            with zipfile.ZipFile(path) as archive:
                for member, name in zip(members, names, strict=True):
                    target = folder.joinpath(*name[len(top) :])
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as packed, target.open("wb") as file:
                        shutil.copyfileobj(packed, file)
        except (*_DAMAGE, OSError) as error:
            raise InputError(
                f"{path} could not be unpacked ({error}). Copy it again, or unpack it."
            ) from None
        try:
            yield folder
        except CaseError as error:
            raise CaseError(
                *(renamed(own, folder, path) for own in (error.problems, error.warning_lines))
            ) from None
        except InputError as error:
            raise InputError(*renamed([str(error)], folder, path)) from None


def renamed(lines: list[str], folder: Path, path: Path) -> list[str]:
    return [line.replace(str(folder), str(path)) for line in lines]


def _members(path: Path) -> list[zipfile.ZipInfo]:
    """The files of a zip that is no workbook. None can unpack to more than it states."""
    try:
        with path.open("rb") as file:
            if file.read(4) != ZIP_START:
                return []
            members = zipfile.ZipFile(file).infolist()
    except (OSError, zipfile.BadZipFile):
        return []
    if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
        return []
    check_unpacked(str(path), path.stat().st_size, sum(member.file_size for member in members))
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{path} has a password; unpack it.")
    hidden = ("__MACOSX", ".DS_Store")
    return [m for m in members if not (m.is_dir() or any(word in m.filename for word in hidden))]
