"""The paths that a user gives a policy for their own model: its noise, and its regimes."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.custom.statement import Over, by_variable, size_of
from pyfrndp.models.histories import read_history, same_scenarios
from pyfrndp.program.horizon import Visit
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError

# A cycle's stages are known by their names or numbers up to this many.
_NAMED = 1000


def given_visits(
    model: CustomModel, paths: Mapping[Any, Any], *, history: bool = False
) -> list[Visit]:
    """From arrays by (scenario, stage) or, for a `history`, by stage so far.

    An array of noise has its own dimensions after those.
    """
    horizon, dims = model.program.horizon, ["scenario", "stage"][history:]
    problem = f"Map each noise name to numbers by {' and '.join(dims)}, all of one shape"
    try:
        arrays = _arrays(model, paths, history)
        unstated = 1, horizon.length if horizon.is_cyclic and not history else 1
        [(count, length)] = {array.shape[:2] for array in arrays.values()} or [unstated]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{problem}.") from None
    most = max(length, 1) if horizon.is_cyclic else horizon.length
    if not count or length not in range(1 if history else most, most + 1):
        raise InputError(f"{problem}: the model has {most} stages, and these have {length}.")

    visits = []
    for time, (step, _) in enumerate(islice(horizon.course(), length)):
        now = {name: array[:, time] for name, array in arrays.items()}
        labels = now.get("regime") if model.statement.regimes else None
        for stage, own in _in_regimes(model, time, step, labels, count):
            visits.append(Visit(time, stage, own, _noise(model, time, stage, own, now)))
    return visits


def _arrays(model: CustomModel, paths: Mapping[Any, Any], history: bool) -> dict[str, Floats]:
    """By name, values by (scenario, stage, entry)."""
    statement, horizon = model.statement, model.program.horizon
    known = {variable.name: variable.over for stage in statement.stages for variable in stage.noise}
    kinds: dict[str, type] = {"regime": object} if statement.regimes else {}
    known |= {name: {} for name in kinds}
    if not isinstance(paths, xr.Dataset) and (unknown := set(paths) - set(known)):
        raise InputError(f"The model has no noise {unknown.pop()!r}; it has {sorted(known)}.")
    steps = islice(horizon.course(), max(len(horizon.steps), _NAMED))
    names = [model.stated[horizon.steps[step][0]].name for step, _ in steps]
    given = {
        n: read_history(paths[n], "stage", names, over, single=history, kind=kinds.get(n, float))
        for n, over in known.items()
        if n in paths
    }
    return {n: _by_entry(v, known[n]) for n, v in zip(given, same_scenarios(given), strict=True)}


def _by_entry(values: Floats, over: Over) -> Floats:
    if values.ndim < 2 or values.shape[2:] != tuple(map(len, over.values())):
        raise ValueError
    return values.reshape(*values.shape[:2], size_of(over))


def _in_regimes(
    model: CustomModel, time: int, step: int, labels: Floats | None, count: int
) -> Iterator[tuple[int, Ints]]:
    """Each stage of a step that any paths are in, and those paths."""
    stages = model.program.horizon.steps[step]
    possible = {model.regimes[stage]: stage for stage in stages}
    if None in possible or (labels is None and len(stages) == 1):
        yield stages[0], np.arange(count)
        return
    if labels is None:
        raise InputError(
            f"Stage {time + 1} needs its regime, one of {list(possible)}; add 'regime'."
        )
    # Results hold labels that are not numbers as text.
    named = {str(label): stage for label, stage in possible.items()} | possible
    given = labels[:, 0].tolist()
    for label in given:
        if not isinstance(label, Hashable) or label not in named:
            raise InputError(
                f"The regime {label!r} can't come about in stage {time + 1}. Give one of "
                f"{list(possible)}."
            )
    found = np.array([named[label] for label in given])
    for stage in np.unique(found).tolist():
        yield stage, np.flatnonzero(found == stage)


def _noise(
    model: CustomModel, time: int, stage: int, paths: Ints, now: Mapping[str, Floats]
) -> Floats:
    """Noise that is certain need not be given."""
    outcomes = model.stated[stage].outcomes
    noises = np.tile(np.where(np.ptp(outcomes, axis=0), np.nan, outcomes[0]), (len(paths), 1))
    for variable, own in by_variable(model.stated[stage].noise, noises):
        if variable.name in now:
            own[:] = now[variable.name][paths]
        if not np.isfinite(own).all():
            raise InputError(
                f"Stage {time + 1} needs a number for the noise {variable.name!r}; add it."
            )
    return noises
