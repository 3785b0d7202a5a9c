"""Running a policy for a user's model."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.custom.oracle import LpOracle
from pyfrndp.models.custom.statement import Variable
from pyfrndp.program.oracle import Oracle
from pyfrndp.rules.days import solve_days
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.workers import Workers


def given_noise(
    model: CustomModel, paths: Mapping[Any, Any], *, history: bool = False
) -> list[Floats]:
    """Each stage's noise from arrays by (scenario, stage) or, for a `history`, by stage so far."""
    stages = model.statement.stages
    dims = ["scenario", "stage"][history:]
    problem = f"Map each noise name to numbers by {' and '.join(dims)}, all of one shape"
    names = {name for stage in stages for name in stage.noise}
    try:
        if not isinstance(paths, xr.Dataset) and (unknown := set(paths) - names):
            raise InputError(f"The model has no noise {unknown.pop()!r}; it has {sorted(names)}.")
        given = {name: paths[name] for name in names if name in paths}
        ordered = {
            k: v.transpose(*dims) if isinstance(v, xr.DataArray) else v for k, v in given.items()
        }
        arrays = {name: np.array([v] if history else v, float) for name, v in ordered.items()}
        [(count, length)] = {array.shape for array in arrays.values()} or [(1, 1)]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{problem}.") from None
    if not count or length not in range(1 if history else len(stages), len(stages) + 1):
        raise InputError(f"{problem}: the model has {len(stages)} stages, and these have {length}.")

    noises = []
    for index, stage in enumerate(stages[:length]):
        noises.append(np.empty((count, len(stage.noise))))
        for component, (name, outcomes) in enumerate(stage.noise.items()):
            certain = outcomes[0] if len(set(outcomes)) == 1 else np.nan
            noises[-1][:, component] = arrays[name][:, index] if name in arrays else certain
            if not np.isfinite(noises[-1][:, component]).all():
                raise InputError(
                    f"Stage {index + 1} needs a number for the noise {name!r}; add it."
                )
    return noises


def simulate(model: CustomModel, rule: Rule, noises: list[Floats], workers: Workers) -> xr.Dataset:
    """Results for as many stages as `noises` covers."""
    program, statement, count = model.program, model.statement, len(noises[0])
    choices = rule.walk(noises, workers)
    stages = statement.stages[: len(noises)]
    dataset = xr.Dataset(coords={"scenario": np.arange(count), "stage": np.arange(len(stages)) + 1})
    dataset.coords["stage_name"] = ("stage", [stage.name for stage in stages])
    soft = list(dict.fromkeys(name for made in model.compiled for name in made.slacks))
    costs, violations = np.empty((count, len(stages))), np.zeros((count, len(stages), len(soft)))

    states = np.tile(program.initial_state, (count, 1))
    for index, (stage, noise) in enumerate(zip(stages, noises, strict=True)):
        made = model.compiled[index]
        if index in choices:
            decided = [choice.decisions for choice in choices[index]]
        else:
            decided = solve_days(program, [index] * count, states, noise, _decider, workers)
        columns = np.hstack([states, noise, decided])[:, : len(made.sub.cost)]
        costs[:, index] = [made.sub.at(n).cost @ row for n, row in zip(noise, columns, strict=True)]
        if index in choices:
            states = np.array([choice.state[: states.shape[1]] for choice in choices[index]])

        _record(dataset, index, statement.states, states)
        _record(
            dataset, index, [Variable(name, {}, [0], [0], False) for name in stage.noise], noise
        )
        slacks = _record(dataset, index, stage.decisions, np.array(decided))
        for name, slack in zip(made.slacks, slacks.T, strict=False):
            violations[:, index, soft.index(name)] += slack

    dataset["cost"] = (("scenario", "stage"), costs)
    dataset["total_cost"] = ("scenario", costs.sum(axis=1))
    if soft:
        dataset.coords["constraint"] = soft
        dataset["violation"] = (("scenario", "stage", "constraint"), violations)
        if broken := [name for place, name in enumerate(soft) if violations[..., place].any()]:
            message = f"The plan pays a penalty for breaking {', '.join(broken)}; see violation."
            warnings.warn(message, PlanWarning, stacklevel=3)
    return dataset


def _decider(oracle: Oracle) -> Callable[[Floats, Floats], Floats]:
    assert isinstance(oracle, LpOracle)
    return oracle.solver().decide


def _record(dataset: xr.Dataset, stage: int, variables: list[Variable], values: Floats) -> Floats:
    """Write the leading columns of `values` to the variables, and return the other columns."""
    for variable in variables:
        if variable.name not in dataset:
            dataset.coords.update(variable.over)
            dims = ["scenario", "stage", *variable.over]
            dataset[variable.name] = (dims, np.full([dataset.sizes[dim] for dim in dims], np.nan))
        target = dataset[variable.name].values[:, stage]
        own, values = np.split(values, [len(variable.lower)], axis=1)
        target[:] = own.reshape(target.shape)
    return values
