"""Running a policy for a user's model."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.custom.alignment import sources
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.custom.oracle import LpOracle
from pyfrndp.models.custom.statement import Label, Over, Rows, Statement, Variable, size_of
from pyfrndp.models.histories import read_history, same_scenarios
from pyfrndp.program.oracle import Oracle
from pyfrndp.rules.days import solve_days
from pyfrndp.rules.rule import Rule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.workers import Workers

Named = TypeVar("Named", Variable, Rows)


def given_noise(
    model: CustomModel, paths: Mapping[Any, Any], *, history: bool = False
) -> list[Floats]:
    """Each stage's noise from arrays by (scenario, stage) or, for a `history`, by stage so far.

    An array of noise has its own dimensions after those.
    """
    stages = model.statement.stages
    dims = ["scenario", "stage"][history:]
    problem = f"Map each noise name to numbers by {' and '.join(dims)}, all of one shape"
    known = {variable.name: variable.over for stage in stages for variable in stage.noise}
    try:
        if not isinstance(paths, xr.Dataset) and (unknown := set(paths) - set(known)):
            raise InputError(f"The model has no noise {unknown.pop()!r}; it has {sorted(known)}.")
        names = [stage.name for stage in stages]
        given = {
            name: read_history(paths[name], "stage", names, over, single=history)
            for name, over in known.items()
            if name in paths
        }
        arrays = {
            n: _by_entry(v, known[n]) for n, v in zip(given, same_scenarios(given), strict=True)
        }
        [(count, length)] = {array.shape[:2] for array in arrays.values()} or [(1, 1)]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{problem}.") from None
    if not count or length not in range(1 if history else len(stages), len(stages) + 1):
        raise InputError(f"{problem}: the model has {len(stages)} stages, and these have {length}.")

    noises = []
    for index, stage in enumerate(stages[:length]):
        certain = np.where(np.ptp(stage.outcomes, axis=0), np.nan, stage.outcomes[0])
        noises.append(np.tile(certain, (count, 1)))
        for variable, own in _by_variable(stage.noise, noises[-1]):
            if variable.name in arrays:
                own[:] = arrays[variable.name][:, index]
            if not np.isfinite(own).all():
                raise InputError(
                    f"Stage {index + 1} needs a number for the noise {variable.name!r}; add it."
                )
    return noises


def _by_entry(values: Floats, over: Over) -> Floats:
    if values.ndim < 2 or values.shape[2:] != tuple(map(len, over.values())):
        raise ValueError
    return values.reshape(*values.shape[:2], size_of(over))


def check_results(model: CustomModel, count: int) -> None:
    """Each name's values have room for every stage, and each stage's solutions are kept whole."""
    stages = model.statement.stages
    named = {
        p.name: size_of(p.over) for s in stages for p in (*s.noise, *s.decisions) if not p.hidden
    }
    duals = {p.name: size_of(p.over) for s in stages for p in s.constraints if p.named}
    solutions = sum(sum(made.sub.matrix.shape) for made in model.compiled)
    results = len(stages) * (sum(named.values()) + sum(duals.values()))
    # Those are plain numbers, which take about a quarter of the room that the limit allows for.
    model.program.check_paths("scenarios", count, (results + solutions) // 4)


def simulate(model: CustomModel, rule: Rule, noises: list[Floats], workers: Workers) -> xr.Dataset:
    """Results for as many stages as `noises` covers."""
    program, statement, count = model.program, model.statement, len(noises[0])
    choices, stages = rule.walk(noises, workers), statement.stages[: len(noises)]
    labels = _labels(statement)
    results, duals = _Results(count, len(stages), labels), _Results(count, len(stages), labels)
    soft = list(dict.fromkeys(name for made in model.compiled for name in made.slacks))
    costs, violations = np.empty((count, len(stages))), np.zeros((count, len(stages), len(soft)))
    states, sense = np.tile(program.initial_state, (count, 1)), model.sense

    for index, (stage, noise) in enumerate(zip(stages, noises, strict=True)):
        made = model.compiled[index]
        own = choices.get(index) or solve_days(
            program, [index] * count, states, noise, _decider, workers
        )
        decided = np.array([choice.decisions for choice in own])
        columns = np.hstack([states, noise, decided])[:, : len(made.sub.cost)]
        costs[:, index] = program.stages[index].costs(columns, noise)
        if index in choices:
            states = np.array([choice.state[: states.shape[1]] for choice in own])
        parts = (statement.states, states), (stage.noise, noise), (stage.decisions, decided)
        for variable, values in (pair for part in parts for pair in _by_variable(*part)):
            if not variable.hidden:
                results.add(variable.name, variable.over, index, values)
        slacks = decided[:, sum(len(variable.lower) for variable in stage.decisions) :]
        places = np.array([soft.index(name) for name in made.slacks], np.intp)
        np.add.at(violations[:, index].T, places, slacks.T[: len(places)])
        if len(own[0].duals):
            prices = sense.reported(np.array([choice.duals for choice in own]))
            for rows, values in _by_variable(stage.constraints, prices):
                if rows.named:
                    duals.add(f"dual_{rows.name}", rows.over, index, values)

    # A name of the user's own comes before a dual's.
    dataset = duals.dataset().assign(results.dataset())[list(results.arrays | duals.arrays)]
    dataset = dataset.assign_coords(scenario=np.arange(count), stage=np.arange(len(stages)) + 1)
    dataset.coords["stage_name"] = ("stage", [stage.name for stage in stages])
    dataset[sense.measured] = (("scenario", "stage"), sense.reported(costs))
    dataset[f"total_{sense.measured}"] = ("scenario", sense.reported(costs.sum(axis=1)))
    if soft:
        dataset.coords["constraint"] = soft
        dataset["violation"] = (("scenario", "stage", "constraint"), violations)
        if broken := [name for place, name in enumerate(soft) if violations[..., place].any()]:
            message = f"The plan pays a penalty for breaking {', '.join(broken)}; see violation."
            warnings.warn(message, PlanWarning, stacklevel=3)
    return dataset


def _decider(oracle: Oracle) -> Callable[[Floats, Floats], Choice]:
    assert isinstance(oracle, LpOracle)
    return oracle.solver().decide


def _by_variable(variables: Sequence[Named], values: Floats) -> Iterator[tuple[Named, Floats]]:
    """Each with its own columns of `values`, which may have more at the end."""
    ends = np.cumsum([size_of(variable.over) for variable in variables], dtype=np.intp)
    return zip(variables, np.split(values, ends, axis=1), strict=False)


def _labels(statement: Statement) -> Over:
    """All of each dimension's. A constraint may have only some, and in another order."""
    variables = [v for s in statement.stages for v in (*s.noise, *s.decisions) if not v.hidden]
    named = [rows for stage in statement.stages for rows in stage.constraints if rows.named]
    found: dict[str, dict[Label, None]] = {}
    for over in (part.over for parts in (statement.states, variables, named) for part in parts):
        for dim, labels in over.items():
            found.setdefault(dim, {}).update(dict.fromkeys(labels))
    return {dim: list(labels) for dim, labels in found.items()}


class _Results:
    """Arrays by (scenario, stage, entry), which are missing where nothing was added to them."""

    def __init__(self, scenarios: int, stages: int, labels: Over) -> None:
        self._shape, self._labels = (scenarios, stages), labels
        self.arrays: dict[str, tuple[Over, Floats]] = {}

    def add(self, name: str, over: Over, stage: int, values: Floats) -> None:
        if name not in self.arrays:
            whole = {dim: self._labels[dim] for dim in over}
            self.arrays[name] = whole, np.full((*self._shape, size_of(whole)), np.nan)
        own, array = self.arrays[name]
        if own.keys() != over.keys():
            raise InputError(
                f"The constraints behind {name} differ in dimensions; name them apart."
            )
        places = sources(own, over, partly=True)
        old = array[:, stage, places]
        array[:, stage, places] = np.where(np.isnan(old), 0, old) + values

    def dataset(self) -> xr.Dataset:
        coords, variables = dict[str, Any](), {}
        for name, (over, array) in self.arrays.items():
            shape = *self._shape, *map(len, over.values())
            variables[name] = ("scenario", "stage", *over), array.reshape(shape)
            coords |= {dim: _index(labels) for dim, labels in over.items() if dim not in coords}
        return xr.Dataset(variables, coords)


def _index(labels: list[Label]) -> Any:
    tuples = any(isinstance(label, tuple) for label in labels)
    return pd.Index(labels, tupleize_cols=False) if tuples else labels
