"""The one rule for labelled data: it is lined up by its labels and level names, or refused.

Only data with no labels is taken by position.
"""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.custom.statement import Label, Over, size_of
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError
from pyfrndp.support.names import check_name


def read_labels(dimension: object, given: Iterable[Any]) -> list[Label]:
    def plain(label: Any) -> Any:
        if isinstance(label, tuple):
            return tuple(map(plain, label))
        kind = next((k for k in (bool, int, float) if isinstance(label, k)), None)
        return label.item() if isinstance(label, np.generic) else kind(label) if kind else label

    def simple(label: Any) -> bool:
        return isinstance(label, str | int | float) and label == label

    listed = isinstance(given, Iterable) and not isinstance(given, str)
    given = given.to_numpy() if isinstance(given, xr.DataArray) else given
    labels = list(map(plain, given)) if listed else []
    sound = all(simple(x) or (isinstance(x, tuple) and all(map(simple, x))) for x in labels)
    if not (labels and sound) or len(set(labels)) < len(labels):
        raise InputError(
            f"Give {dimension!r} a list of different labels: text, numbers or tuples of those."
        )
    for label in labels:
        check_name(label, dimension)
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


def common_order(what: str, rows: Mapping[str, "pd.Index[Any] | None"]) -> list[Ints | slice]:
    """For each of several named data, the order that lines its rows up with the others'."""
    labelled = [(name, index) for name, index in rows.items() if index is not None]
    orders: list[Ints | slice] = []
    for name, index in rows.items():
        if index is None:
            orders.append(slice(None))
            continue
        first_name, first = labelled[0]
        if index.nlevels > 1 and None not in index.names and set(index.names) == set(first.names):
            index = cast(pd.MultiIndex, index).reorder_levels(first.names)
        if index.equals(first):
            orders.append(slice(None))
        elif index.is_unique and len(index) == len(first) and set(index) == set(first):
            orders.append(index.get_indexer(first))
        else:
            raise InputError(
                f"The {what}s of {name} and of {first_name} have different labels. Give both the "
                "same ones, each once, or give plain lists in one order."
            )
    return orders


def is_unlabelled(axis: "pd.Index[Any]") -> bool:
    """pandas numbers an axis that was given no labels."""
    return (
        axis.name is None
        and isinstance(axis, pd.RangeIndex)
        and axis.equals(pd.RangeIndex(len(axis)))
    )


def as_series(data: Any) -> Any:
    """A mapping by label as a Series. Anything else is left as it is."""
    if not isinstance(data, Mapping):
        return data
    return pd.Series(list(data.values()), pd.Index(list(data), tupleize_cols=False))


def values_by_entry(data: Any, over: Over) -> Floats | None:
    """For each entry of an array, from data that may have more labels. None if it has too few."""
    if isinstance(data := as_series(data), pd.Series):
        names = list(data.index.names)
        if len(names) > 1 and set(names) == set(over):
            data, names = data.reorder_levels([names.index(dim) for dim in over]), list(over)
        # Tuples are keys in the order of the dimensions, unless their levels' names deny that.
        if all(name == dim or name not in over for name, dim in zip(names, over, strict=False)):
            keys = [k[0] if len(k) == 1 else k for k in itertools.product(*over.values())]
            known = dict(data.items())
            if data.index.is_unique and all(key in known for key in keys):
                return np.array([float(known[key]) for key in keys])
    own, flat = read_data(data, over)
    if set(own) <= set(over) and (source := sources(own, over, partly=True)).min() >= 0:
        return flat[source]
    return None


def read_data(data: Any, beside: Over) -> tuple[Over, Floats]:
    """Dimensions and flat values, from pandas, xarray, a mapping by label or a plain array.

    An axis with no name takes the first of `beside` that has its labels. A plain array takes the
    last of those dimensions, as they stand.
    """
    if isinstance(data := as_series(data), pd.Series):
        over, values = _read_series(data, beside)
    elif isinstance(data, pd.DataFrame):
        free = {dim: labels for dim, labels in beside.items() if dim != data.columns.name}
        over, values = _read_axis(data.index, free), data.to_numpy()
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
    # Level names that are dimensions outweigh a dimension whose labels happen to be these tuples.
    tuples = any(set(labels) == set(own) for own in beside.values())
    if not width or data.index.name or (tuples and not set(data.index.names) <= set(beside)):
        return _read_axis(data.index, beside), data.to_numpy()
    # The tuples are keys across several dimensions.
    over: Over = {}
    for level, name in zip(
        zip(*labels, strict=False), [*data.index.names, *[None] * width], strict=False
    ):
        axis = pd.Index(list(dict.fromkeys(level)), name=name, tupleize_cols=False)
        taken = {*over, *data.index.names}
        over |= _read_axis(axis, {dim: own for dim, own in beside.items() if dim not in taken})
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
