"""Iterating over an array gives its labels, as for any dictionary. `sum` must not add those up."""

import dis
import sys
from collections.abc import Iterator
from typing import Any

from pyfrndp.models.custom.statement import Label
from pyfrndp.support.errors import InputError


class _FirstLabel:
    """A number like any other, except that it refuses the `0 + label` with which `sum` begins."""

    def __radd__(self, other: Any) -> Any:
        caller = sys._getframe(1)
        written_out = dis.opname[caller.f_code.co_code[caller.f_lasti]] == "BINARY_OP"
        if type(other) is int and other == 0 and not written_out:
            raise InputError(
                "sum(x) would add up the labels of x, as it does a dictionary's keys. For its "
                "entries write x.sum(), and for its labels sum(x.keys())."
            )
        return super().__radd__(other)  # type: ignore[misc]


class _WholeLabel(_FirstLabel, int):
    pass


class _RealLabel(_FirstLabel, float):
    pass


def guarded(labels: list[Label]) -> Iterator[Any]:
    first, kinds = labels[0], {int: _WholeLabel, float: _RealLabel}
    yield kinds[type(first)](first) if type(first) in kinds else first
    yield from labels[1:]
