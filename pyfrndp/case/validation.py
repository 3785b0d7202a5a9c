"""Validating settings, with errors in a planner's words."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pyfrndp.case.settings import PERIOD_KEYS, Future, Limit
from pyfrndp.support.errors import InputError
from pyfrndp.support.names import REMEDY, UNWRITABLE
from pyfrndp.tables.table import likely

Kind = TypeVar("Kind", bound=BaseModel)
_ENTRIES: dict[str, type[BaseModel]] = {"futures": Future, "limits": Limit}


def read_section(kind: type[Kind], values: Mapping[str, Any], source: str) -> Kind:
    """Validate settings. An error lists every key at fault, under the name `source`."""
    try:
        return kind.model_validate(plain(values))
    except ValidationError as error:
        problems: dict[str, str] = {}
        # A value that fits neither side of a union fails once for each: keep the apter failure.
        for details in sorted(error.errors(), key=lambda e: e["type"].endswith("_type")):
            problems.setdefault(*_describe(kind, details))
        raise InputError("\n".join(f"{source}: {text}." for text in problems.values())) from None


def unwritable_names(name: str, settings: Mapping[str, Any], source: str) -> list[str]:
    """A problem for each of the settings' names that no file could hold."""
    names = {"name": name} | {key: settings.get(key) for key in ("currency", "period_names")}
    for key in _ENTRIES:
        if isinstance(entries := settings.get(key), list):
            names[key] = [entry.get("name") for entry in entries if isinstance(entry, Mapping)]
    return [
        f"{source}: {key} has {value!r}; {REMEDY}."
        for key, value in names.items()
        if UNWRITABLE.search("".join(map(str, np.ravel(np.array(value, object)))))
    ]


def plain(value: Any) -> Any:
    """Turn numpy values and sections into the types that a TOML file would give."""
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _describe(kind: type[BaseModel], error: ErrorDetails) -> tuple[str, str]:
    entry = _ENTRIES.get(str((*error["loc"], "")[0]))
    if entry and isinstance(number := (*error["loc"], "")[1], int):
        key, text = _describe(entry, error | {"loc": error["loc"][2:3]})
        return f"{entry} {number} {key}", f"{entry.__name__.lower()} {number + 1}: {text.lstrip()}"
    path = [str(part) for part in error["loc"][:2]]
    path = path[:1] if path and path[0] in PERIOD_KEYS else path
    key = ".".join(path)
    if error["type"] == "missing":
        return key, f"{key} is missing; add it"
    if error["type"] == "extra_forbidden":
        section: Any = kind.model_fields[path[0]].annotation if path[1:] else kind
        known = list((get_args(section) or [section])[0].model_fields)
        close = likely(
            path[-1],
            known if path[1:] or kind in _ENTRIES.values() else [*known, "name", "format", "files"],
        )
        remedy = f"write {close}" if close else f"the keys here are {', '.join(known)}"
        remedy += f", and a column goes as in nodes = {{{key} = ...}}" * (
            kind is Limit and not close
        )
        return key, f"{key} is not a setting; {remedy}"
    if error["type"] == "less_than_equal" and error["ctx"]["le"] == 1:
        return key, f"{key} has {error['input']:g}, and the limit is 1; give a share, so 40% is 0.4"
    if error["type"] == "less_than_equal" and isinstance(most := error["ctx"]["le"], int):
        return key, f"{key} has {error['input']:,}, and the limit is {most:,}; lower it"
    if error["type"] == "value_error":
        return key, f"{key}{': ' if key else ''}{error['msg'].removeprefix('Value error, ')}"
    return key, f"{key} has {error['input']!r}, which {error['msg'].removeprefix('Input ')}"
