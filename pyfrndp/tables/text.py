"""Text files, in the encodings that people save."""

import codecs
import itertools
import re
import warnings
from functools import partial
from pathlib import Path

from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.limits import FILE_BYTES, check_bytes, check_file
from pyfrndp.tables.archives import opened, refuse_other_formats

# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 10_000_000
# Other scripts, read as Windows-1252, give long runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\u0192\u2020\u2021\u2030\u02c6\u02dc\ufffd]|\w[³¹¿±¶]")


def read_bytes(path: Path) -> bytes:
    """Unpacked, if it is compressed."""
    with opened(path) as file:
        check_file(path)
        parts = list(
            itertools.islice(iter(partial(file.read, _CHUNK), b""), FILE_BYTES // _CHUNK + 1)
        )
    check_bytes(str(path), sum(map(len, parts)))
    refuse_other_formats(b"".join(parts[:1]), path)
    return b"".join(parts)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, source: str, code_page: str | None = None) -> str:
    encoding = encoding_of(data, source, code_page)
    try:
        # Old DOS programs end a file with Ctrl-Z.
        return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding, "ignore").count("\n") + 1
        raise InputError(
            f"{source}, row {row}: the text is not {encoding}; save it as UTF-8."
        ) from None


def encoding_of(data: bytes, source: str, code_page: str | None = None) -> str:
    """What a file marks, else UTF-8, else `code_page`, else Windows-1252 if that reads well."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if 4 * max(even, odd) > len(data[:400]):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        return code_page or _western(data, source, data[: error.start].count(b"\n"))
    return "utf-8"


def _western(data: bytes, source: str, line: int) -> str:
    text = data.decode("cp1252", "replace")
    remedy = 'save it as UTF-8, or for the tables of a case set [files] encoding = "its code page"'
    if _NOT_WESTERN.search(text):
        raise InputError(f"{source}, row {line + 1}: the text is not UTF-8; {remedy}.")
    word = re.findall(r"\w*[^\x00-\x7f]\w*", text)[0]
    warnings.warn(
        f"{source} is not UTF-8, and was read as Windows-1252: row {line + 1} has {word!r}. "
        f"If that is wrong, {remedy}.",
        PlanWarning,
        stacklevel=2,
    )
    return "cp1252"
