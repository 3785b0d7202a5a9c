"""Labelled arrays."""

from collections.abc import Sequence
from typing import Any

import xarray as xr


def variable(dims: Sequence[str], values: Any, description: str, units: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": description, "units": units})
