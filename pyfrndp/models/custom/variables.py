"""A model's variables and noise, from the builder's arguments."""

import itertools
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pyfrndp.models.custom.alignment import read_data, sources
from pyfrndp.models.custom.statement import Over, Variable, size_of
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


def read_variable(name: str, over: Over, lower: Any, upper: Any, integer: bool) -> Variable:
    least, most = by_entry(name, over, "lower", lower), by_entry(name, over, "upper", upper)
    variable = Variable(name, over, least.tolist(), most.tolist(), bool(integer))
    for entry in np.flatnonzero(~((least <= most) & (least < math.inf) & (most > -math.inf))):
        raise InputError(
            f"{variable.entry_names()[entry]} has lower {least[entry]:g} and upper "
            f"{most[entry]:g}; correct one of them."
        )
    return variable


def by_entry(name: str, over: Over, argument: str, values: Any) -> Floats:
    """Labelled values may have more labels than are needed."""
    if isinstance(values, Real):
        return np.full(size_of(over), float(values))
    reason = ""
    try:
        if isinstance(values, Mapping | pd.Series):
            keys = [k[0] if len(k) == 1 else k for k in itertools.product(*over.values())]
            known = dict(values.items())
            if all(key in known for key in keys):
                return np.array([float(known[key]) for key in keys])
        own, flat = read_data(values, over)
        if set(own) <= set(over) and (source := sources(own, over, partly=True)).min() >= 0:
            return flat[source]
    except InputError as error:
        reason = f" {error}"
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{argument} of {name} must be a number, or map each of its labels to one.{reason}"
    )


def read_noise(table: Any, over: Over, known: Over) -> tuple[list[Variable], Floats]:
    """The noise's variables, and their values by (outcome, entry). `known` labels set the order."""
    variables, columns = [], []
    try:
        for name, given in table.items():
            found, values = _noise_array(given, over, known | over)
            own = {
                dim: known[dim] if set(known.get(dim, ())) == set(labels) else labels
                for dim, labels in found.items()
            }
            columns.append(values.reshape(len(values), size_of(own))[:, sources(found, own)])
            limits = columns[-1].min(axis=0).tolist(), columns[-1].max(axis=0).tolist()
            variables.append(Variable(str(name), own, *limits, False))
        if np.isfinite(outcomes := np.hstack(columns)).all():
            return variables, outcomes
    except InputError:
        raise
    except (AttributeError, IndexError, TypeError, ValueError):
        pass
    raise InputError(
        "outcomes takes named columns of finite numbers, all of one length, such as "
        "{'demand': [80, 120]}. An array of noise has a row for each outcome, and then the "
        "dimensions in over."
    )


def _noise_array(given: Any, over: Over, beside: Over) -> tuple[Over, Floats]:
    if not isinstance(given, pd.DataFrame | xr.DataArray) or given.ndim < 2:
        values = np.asarray(given, float)
        own = over if values.ndim > 1 else {}
        return own, values if values.shape[1:] == tuple(map(len, own.values())) else np.empty(0)
    if isinstance(given, pd.DataFrame):
        return read_data(pd.Series(0.0, given.columns), beside)[0], given.to_numpy(float)
    given = given.transpose("outcome", ..., missing_dims="ignore")
    return read_data(given[0], beside)[0], given.to_numpy().astype(float)


def read_probabilities(given: ArrayLike | None, count: int) -> Floats:
    try:
        chances = np.full(count, 1 / count) if given is None else np.array(given, float)
    except (TypeError, ValueError):
        chances = np.empty(0)
    if chances.shape != (count,) or not (chances >= 0).all() or abs(chances.sum() - 1) > 1e-6:
        raise InputError(f"probabilities must be {count} numbers, 0 or more, that sum to 1.")
    return chances / chances.sum()
