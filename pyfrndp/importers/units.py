"""Units of time, length and speed, and the ways in which people spell them."""

import re
from typing import NamedTuple

from pyfrndp.support.errors import InputError

# By kind and name: its size in minutes, km or km/h, and its spellings.
_UNITS = {
    "time": {
        "min": (1.0, "min(ute)?s?"),
        "h": (60.0, "h|hrs?|hours?"),
        "s": (1 / 60, "s|sec(ond)?s?"),
    },
    "length": {
        "km": (1.0, "kms?|kilomet(er|re)s?"),
        "mi": (1.609344, "mi|miles?"),
        "m": (1e-3, "m|met(er|re)s?"),
        "ft": (3.048e-4, "ft|foot|feet"),
    },
    "speed": {
        "km/h": (1.0, "km/hr?|kph|kmp?h|kilomet(er|re)s? per hour"),
        "mph": (1.609344, "mph|mi/hr?|miles? per hour"),
        "m/s": (3.6, "m/s|mps"),
    },
}


class Unit(NamedTuple):
    """`size` is in minutes, km or km/h."""

    name: str
    size: float


def units_of(kind: str) -> list[Unit]:
    """The most usual one first."""
    return [Unit(name, size) for name, (size, _) in _UNITS[kind].items()]


def find_unit(kind: str, text: str) -> Unit | None:
    """From `hours` or `0.01 h`, for example."""
    for name, (size, spellings) in _UNITS[kind].items():
        match = re.fullmatch(rf"(\d*\.?\d+)?\s*(?:{spellings})", text.strip().lower())
        if match and (count := float(match[1] or 1)):
            return Unit(name if count == 1 else f"{count:g} {name}", count * size)
    return None


def unit_named(kind: str, text: object, where: str) -> Unit:
    if not (unit := find_unit(kind, str(text))):
        raise InputError(f"{where} is {text!r}; write one of {', '.join(_UNITS[kind])}.")
    return unit
