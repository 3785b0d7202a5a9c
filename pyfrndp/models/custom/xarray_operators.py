"""Letting a `DataArray` stand on the left of an expression."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import xarray as xr

from pyfrndp.models.custom.expressions import Expression


@cache
def defer_to_expressions() -> None:
    """Have xarray's operators leave expressions to their own. They are unchanged for all else.

    xarray can't be asked to defer as numpy and pandas can, and it would drop its labels.
    """
    for name in ("add", "sub", "mul", "truediv", "matmul", "le", "ge", "eq"):
        setattr(xr.DataArray, f"__{name}__", _deferring(getattr(xr.DataArray, f"__{name}__")))


def _deferring(method: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    @wraps(method)
    def defer(data: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, Expression) else method(data, other)

    return defer
