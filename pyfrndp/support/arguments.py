"""Checks on the plain arguments of public functions."""

import math
from numbers import Integral, Real

from pyfrndp.support.errors import InputError


def whole_number(name: str, value: object, least: int) -> int:
    """Return `value` as an int, or say why the argument `name` is not one of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def number(name: str, value: object, least: float = 0.0, most: float = math.inf) -> float:
    """Return `value` as a finite float from `least` to `most`, or say why it is not one."""
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        if math.isfinite(result) and least <= result <= most:
            return result
    span = f"{least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
    raise InputError(f"{name} must be a finite number, {span}; got {value!r}.")


def one_of(name: str, value: object, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose {' or '.join(map(repr, choices))}.")
    return str(value)
