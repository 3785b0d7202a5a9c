"""Labels: checking them, reading labelled data, and lining arrays up by them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.custom.statement import Label, Over, size_of
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError


def read_labels(dimension: object, given: Iterable[Any]) -> list[Label]:
    def plain(label: Any) -> Any:
        if isinstance(label, tuple):
            return tuple(map(plain, label))
        return label.item() if isinstance(label, np.generic) else label

    def simple(label: Any) -> bool:
        return isinstance(label, str | int | float)

    listed = isinstance(given, Iterable) and not isinstance(given, str)
    given = given.to_numpy() if isinstance(given, xr.DataArray) else given
    labels = list(map(plain, given)) if listed else []
    sound = all(simple(x) or (isinstance(x, tuple) and all(map(simple, x))) for x in labels)
    if not (labels and sound) or len(set(labels)) < len(labels):
        raise InputError(
            f"Give {dimension!r} a list of different labels: text, numbers or tuples of those."
        )
    return labels


def read_over(name: str, over: Mapping[str, Iterable[Any]] | None) -> Over:
    if not isinstance(over or {}, Mapping):
        raise InputError(f"over of {name} names its dimensions, such as {{'site': ['a', 'b']}}.")
    return {str(dim): read_labels(dim, labels) for dim, labels in (over or {}).items()}


def positions(known: list[Label], wanted: list[Label]) -> Ints:
    """Of each wanted label among the known ones, or -1."""
    if known is wanted or known == wanted:
        return np.arange(len(known))
    place = {label: number for number, label in enumerate(known)}
    return np.array([place.get(label, -1) for label in wanted], np.intp)


def sources(old: Over, new: Over, *, partly: bool = False) -> Ints:
    """By entry of an array over `new`, the entry over `old` that it repeats.

    `new` has all the dimensions of `old`. Their labels must be the same, in any order, unless
    `partly`. Then an entry that `old` lacks is -1.
    """
    source, missing = np.zeros([1] * len(new), np.intp), np.zeros((), bool)
    for dim, labels in old.items():
        own = positions(labels, new[dim])
        if not partly and (len(own) != len(labels) or own.min() < 0):
            odd = min(set(labels) ^ set(new[dim]), key=str)
            raise InputError(
                f"Only one side has the label {odd!r} of {dim!r}. Give both the same labels, with "
                "sel or reindex."
            )
        own = own.reshape([-1 if other == dim else 1 for other in new])
        source, missing = source * len(labels) + own, missing | (own < 0)
    return np.broadcast_to(np.where(missing, -1, source), list(map(len, new.values()))).ravel()


def read_data(data: Any, beside: Over) -> tuple[Over, Floats]:
    """Dimensions and flat values, from pandas, xarray, a mapping by label or a plain array.

    An axis with no name takes the first of `beside` that has its labels. A plain array takes the
    last of those dimensions, as they stand.
    """
    if isinstance(data, Mapping):
        data = pd.Series(list(data.values()), pd.Index(list(data), tupleize_cols=False))
    if isinstance(data, pd.Series):
        over, values = _read_series(data, beside)
    elif isinstance(data, pd.DataFrame):
        over, values = _read_axis(data.index, beside), data.to_numpy()
        others = {dim: labels for dim, labels in beside.items() if dim not in over}
        over |= _read_axis(data.columns, others)
    elif isinstance(data, xr.DataArray):
        over = {
            str(d): data.indexes[d] if d in data.indexes else beside.get(str(d), [])
            for d in data.dims
        }
        over, values = read_over("the data", over), data.to_numpy()
    else:
        values = np.asarray(data)
        over = dict(list(beside.items())[::-1][: values.ndim][::-1])
        if values.shape != tuple(map(len, over.values())):
            raise InputError(
                f"An array of the shape {values.shape} does not fit the dimensions {list(beside)}. "
                "Give it labels, with pandas or xarray."
            )
    try:
        return over, np.asarray(values, float).reshape(size_of(over))
    except (TypeError, ValueError):
        raise InputError(f"The data over {list(over)} must have a number for each label.") from None


def _read_series(data: "pd.Series[Any]", beside: Over) -> tuple[Over, Any]:
    labels = read_labels(data.index.name or "the index", data.index)
    width = len(labels[0]) if isinstance(labels[0], tuple) else 0
    if not width or data.index.name or any(set(labels) == set(own) for own in beside.values()):
        return _read_axis(data.index, beside), data.to_numpy()
    # The tuples are keys across several dimensions.
    over: Over = {}
    for level, name in zip(
        zip(*labels, strict=False), [*data.index.names, *[None] * width], strict=False
    ):
        axis = pd.Index(list(dict.fromkeys(level)), name=name, tupleize_cols=False)
        over |= _read_axis(axis, {dim: own for dim, own in beside.items() if dim not in over})
    if size_of(over) != len(labels):
        raise InputError(
            f"The data lacks some combinations of the labels of {list(over)}; add them."
        )
    places = [
        positions(own, list(level))
        for own, level in zip(over.values(), zip(*labels, strict=True), strict=True)
    ]
    return over, data.to_numpy()[np.lexsort(places[::-1])]


def _read_axis(index: "pd.Index[Any]", beside: Over) -> Over:
    labels = read_labels(index.name or "the index", index)
    if index.name is not None:
        return {str(index.name): labels}
    if not (fitting := [dim for dim, own in beside.items() if set(own) == set(labels)]):
        raise InputError(
            f"The data's labels, from {labels[0]!r} on, fit no dimension in {list(beside)}. "
            "Correct them, or name its index."
        )
    return {fitting[0]: labels}
