"""A model's variables, from the builder's arguments."""

import math
from numbers import Real
from typing import Any

import numpy as np

from pyfrndp.models.custom.alignment import values_by_entry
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
        if (found := values_by_entry(values, over)) is not None:
            return found
    except InputError as error:
        reason = f" {error}"
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{argument} of {name} must be a number, or map each of its labels to one.{reason}"
    )
