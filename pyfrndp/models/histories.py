"""Paths that a user gives to `simulate` and `decide`, lined up by whatever labels they have."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.custom.alignment import (
    as_series,
    common_order,
    is_unlabelled,
    read_labels,
    sources,
)
from pyfrndp.models.custom.statement import Over
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError


class GivenPaths(NamedTuple):
    """`values` are by scenario, by step and then by any other dimensions."""

    values: Floats
    scenarios: "pd.Index[Any] | None"


def read_history(
    given: Any,
    step: str,
    names: Sequence[str],
    over: Mapping[str, Any],
    *,
    single: bool,
    kind: type = float,
) -> GivenPaths:
    """`step` is what the axis of time is called, and `names` are those of its steps.

    A `single` path has no axis of scenarios. Labelled data of other dimensions raises a ValueError,
    and a plain array's shape is the caller's to check.
    """
    dims = ["scenario", step, *over][single:]
    values, indexes = _labelled(as_series(given), dims, kind)
    for axis, (dim, index) in enumerate(zip(dims, indexes, strict=True)):
        if index is not None and dim == step:
            values = values.take(_in_time(index, step, names), axis)
        elif index is not None and dim in over:
            own: Over = {dim: read_labels(dim, index)}
            values = values.take(sources(own, {dim: list(over[dim])}), axis)
    return GivenPaths(values[None], None) if single else GivenPaths(values, indexes[0])


def same_scenarios(paths: Mapping[str, GivenPaths]) -> list[Floats]:
    """Each one's values, with the scenarios in one order."""
    orders = common_order("scenario", {name: own.scenarios for name, own in paths.items()})
    return [own.values[order] for own, order in zip(paths.values(), orders, strict=True)]


def _labelled(given: Any, dims: list[str], kind: type) -> tuple[Floats, list[Any]]:
    """With its axes in the order of `dims`, and each one's labels or None."""
    if isinstance(given, pd.Series) and isinstance(given.index, pd.MultiIndex):
        given = xr.DataArray(given, dims=["rows"]).unstack()
    if isinstance(given, xr.DataArray):
        given = given.transpose(*dims)
        return given.to_numpy().astype(kind), [given.indexes.get(dim) for dim in dims]
    if not isinstance(given, pd.Series | pd.DataFrame):
        return np.array(given, kind), [None] * len(dims)
    if given.index.name in dims[1:] or given.axes[-1].name in dims[:-1]:
        given = given.T
    return given.to_numpy(kind), [None if is_unlabelled(axis) else axis for axis in given.axes]


def _in_time(index: "pd.Index[Any]", step: str, names: Sequence[str]) -> Ints:
    """The order of labels that are the steps' names, their numbers, or dates."""
    labels, count = index.tolist(), len(index)
    if len(set(labels)) == count and set(labels) == set(names[:count]):
        return np.array([labels.index(name) for name in names[:count]])
    numbers = all(isinstance(label, Real) for label in labels)
    # Numbers from the middle of the horizon would be read as its first steps.
    skips = numbers and max(labels, default=0) <= len(names)
    skips = skips and sorted(labels) not in (list(range(count)), list(range(1, count + 1)))
    if skips or len(set(labels)) < count or set(labels) & set(names):
        raise InputError(
            f"The {step}s are labelled {labels}. Give each {step} once, from the first on."
        )
    sortable = numbers or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return index.argsort() if sortable else np.arange(count)
