"""A stage's outcomes and their probabilities, from the builder's arguments."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.custom.alignment import as_series, common_order, read_data, sources
from pyfrndp.models.custom.statement import Over, Variable, size_of
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


class Noise(NamedTuple):
    """`outcomes` are by (outcome, entry). `axes` name the axes that arrays of them lay along."""

    variables: list[Variable]
    outcomes: Floats
    probabilities: Floats
    axes: set[str]


class _Column(NamedTuple):
    """`values` are by outcome and then by the dimensions `over`."""

    values: Floats
    over: Over
    rows: "pd.Index[Any] | None"
    axis: str = ""


def read_noise(table: Any, probabilities: Any, over: Over, known: Over) -> Noise:
    """The model's `known` dimensions set the order of their labels."""
    try:
        found = {str(name): _column(name, own, over, known | over) for name, own in table.items()}
        chances = as_series(probabilities)
        rows = {name: column.rows for name, column in found.items()}
        labelled = isinstance(chances, pd.Series | xr.DataArray)
        rows["the probabilities"] = _column("", chances, {}, {}).rows if labelled else None
        *orders, of_chances = common_order("outcome", rows)
        variables, columns = [], []
        for (name, column), order in zip(found.items(), orders, strict=True):
            own = {
                dim: known[dim] if set(known.get(dim, ())) == set(labels) else labels
                for dim, labels in column.over.items()
            }
            values = column.values.reshape(len(column.values), size_of(own))
            columns.append(values[order][:, sources(column.over, own)])
            limits = columns[-1].min(axis=0).tolist(), columns[-1].max(axis=0).tolist()
            variables.append(Variable(name, own, *limits, False))
        if np.isfinite(outcomes := np.hstack(columns)).all():
            axes = {column.axis for column in found.values()} - {""}
            return Noise(variables, outcomes, _chances(chances, len(outcomes))[of_chances], axes)
    except InputError:
        raise
    except (AttributeError, IndexError, TypeError, ValueError):
        pass
    raise InputError(
        "outcomes takes named columns of finite numbers, all of one length, such as "
        "{'demand': [80, 120]}. An array of noise has a row for each outcome, and then the "
        "dimensions in over."
    )


def _column(name: object, given: Any, over: Over, beside: Over) -> _Column:
    given = as_series(given)
    if isinstance(given, xr.DataArray) and given.ndim:
        axis = _outcome_axis(name, [str(dim) for dim in given.dims], beside, given.ndim > 1)
        given = given.transpose(axis, ...)
        own = read_data(given[0], beside)[0]
        return _Column(
            given.to_numpy().astype(float), own, given.indexes.get(axis), axis * bool(own)
        )
    if isinstance(given, pd.DataFrame):
        names = [str(axis.name or "") for axis in given.axes]
        axis = _outcome_axis(name, names, beside, True)
        given = given if axis == names[0] else given.T
        own = read_data(pd.Series(0.0, given.columns), beside)[0]
        return _Column(given.to_numpy(float), own, given.index, axis)
    values = np.asarray(given, float)
    own = over if values.ndim > 1 else {}
    if values.shape[1:] != tuple(map(len, own.values())):
        raise ValueError
    return _Column(values, own, given.index if isinstance(given, pd.Series) else None)


def _outcome_axis(name: object, axes: list[str], dimensions: Over, array: bool) -> str:
    """The one named `outcome`, or else the first unless that is a dimension of the model."""
    others = [axis for axis in axes if axis not in dimensions]
    if "outcome" in axes:
        return "outcome"
    if not array or axes[0] in others:
        return axes[0]
    if len(others) == 1:
        return others[0]
    raise InputError(
        f"It is not clear which axis of {name} has the outcomes: {axes[0]!r} is a dimension of the "
        "model. Name that axis 'outcome'."
    )


def _chances(given: Any, count: int) -> Floats:
    try:
        chances = np.full(count, 1 / count) if given is None else np.array(given, float)
    except (TypeError, ValueError):
        chances = np.empty(0)
    if chances.shape != (count,) or not (chances >= 0).all() or abs(chances.sum() - 1) > 1e-6:
        raise InputError(f"probabilities must be {count} numbers, 0 or more, that sum to 1.")
    return chances / chances.sum()
