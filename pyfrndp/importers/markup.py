"""XML, read as a stream. No entity is ever expanded, and no other file is opened."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from pyfrndp.support.errors import InputError
from pyfrndp.tables.archives import check_unpacks_within_limit, opened

_CHUNK = 1 << 16


class Tag(NamedTuple):
    """An element's start, with its `attributes`; or its end, with None and its `text`."""

    name: str
    attributes: dict[str, str] | None
    text: str
    line: int


def tags(path: Path) -> Iterator[Tag]:
    check_unpacks_within_limit(path)
    return _tags(path)


def root(path: Path) -> str | None:
    """The name of the first element, if it is XML. Entities can only be declared before that."""
    with suppress(_NotXml):
        return next(_tags(path)).name
    return None


class _NotXml(InputError):
    pass


def _tags(path: Path) -> Iterator[Tag]:
    parser, found, text = expat.ParserCreate(), list[Tag](), list[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        found.append(Tag(name.rpartition(":")[2], attributes, "", parser.CurrentLineNumber))
        text.clear()

    def end(name: str) -> None:
        found.append(
            Tag(name.rpartition(":")[2], None, "".join(text).strip(), parser.CurrentLineNumber)
        )
        text.clear()

    def refuse(name: str, *_: object) -> None:
        raise InputError(
            f"{path}, line {parser.CurrentLineNumber}: it has the XML entity {name}, and those "
            "are never expanded; write its text out."
        )

    parser.StartElementHandler, parser.EndElementHandler, parser.buffer_text = start, end, True
    parser.CharacterDataHandler, parser.EntityDeclHandler, parser.SkippedEntityHandler = (
        text.append,
        refuse,
        refuse,
    )
    with opened(path) as file:
        try:
            while chunk := file.read(_CHUNK):
                parser.Parse(chunk)
                yield from found
                found.clear()
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            yield from found
            raise _NotXml(
                f"{path}: {error}. It is not whole XML, so copy or save it again."
            ) from None
    yield from found
