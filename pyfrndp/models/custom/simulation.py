"""Running a policy for a user's model."""

import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyfrndp.models.custom.alignment import sources
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.custom.oracle import LpOracle
from pyfrndp.models.custom.statement import (
    Label,
    Over,
    Statement,
    by_variable,
    size_of,
)
from pyfrndp.program.horizon import Visit, path_count
from pyfrndp.program.oracle import Oracle
from pyfrndp.rules.days import solve_days
from pyfrndp.rules.rule import Rule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.support.workers import Workers


def check_results(model: CustomModel, count: int, length: int) -> None:
    """Each name's values have room for every stage, and each stage's solutions are kept whole."""
    stages = model.statement.stages
    named = {
        p.name: size_of(p.over) for s in stages for p in (*s.noise, *s.decisions) if not p.hidden
    }
    duals = {p.name: size_of(p.over) for s in stages for p in s.constraints if p.named}
    solutions = sum(sum(made.sub.matrix.shape) for made in model.compiled) / len(model.compiled)
    results = length * (sum(named.values()) + sum(duals.values()) + solutions)
    # Those are plain numbers, which take about a quarter of the room that the limit allows for.
    model.program.check_paths("scenarios", count, round(results) // 4, length)


def simulate(model: CustomModel, rule: Rule, visits: list[Visit], workers: Workers) -> xr.Dataset:
    """Results for as many stages as the `visits` cover."""
    program, statement, sense = model.program, model.statement, model.sense
    shape, labels = (path_count(visits), visits[-1].time + 1), _labels(statement)
    results, duals = _Results(*shape, labels), _Results(*shape, labels)
    soft = list(dict.fromkeys(name for made in model.compiled for name in made.slacks))
    costs, violations = np.empty(shape), np.zeros((*shape, len(soft)))
    states, stages = np.tile(program.initial_state, (shape[0], 1)), np.empty(shape, np.intp)

    for visit, choices in zip(visits, rule.follow(visits, workers), strict=True):
        time, index, paths, noise = visit
        stage, made, stages[paths, time] = model.stated[index], model.compiled[index], index
        own = choices or solve_days(
            program, [index] * len(paths), states[paths], noise, _decider, workers
        )
        decided = np.array([choice.decisions for choice in own])
        columns = np.hstack([states[paths], noise, decided])[:, : len(made.sub.cost)]
        costs[paths, time] = program.stages[index].costs(columns, noise)
        if choices:
            states[paths] = [choice.state[: states.shape[1]] for choice in own]
        parts = (statement.states, states[paths]), (stage.noise, noise), (stage.decisions, decided)
        for variable, values in (pair for part in parts for pair in by_variable(*part)):
            if not variable.hidden:
                results.add(variable.name, variable.over, visit, values)
        slacks = decided[:, sum(len(variable.lower) for variable in stage.decisions) :]
        for name, values in zip(made.slacks, slacks.T, strict=False):
            violations[paths, time, soft.index(name)] += values
        if len(own[0].duals):
            prices = sense.reported(np.array([choice.duals for choice in own]))
            for rows, values in by_variable(stage.constraints, prices):
                if rows.named:
                    duals.add(f"dual_{rows.name}", rows.over, visit, values)

    # A name of the user's own comes before a dual's.
    dataset = duals.dataset().assign(results.dataset())[list(results.arrays | duals.arrays)]
    dataset = dataset.assign_coords(scenario=np.arange(shape[0]), stage=np.arange(shape[1]) + 1)
    dataset.coords["stage_name"] = ("stage", [model.stated[index].name for index in stages[0]])
    factors = [factor for _, factor in islice(program.horizon.course(), shape[1])]
    if statement.cycle:
        dataset.coords["discount_factor"] = ("stage", factors)
    if statement.regimes:
        dataset["regime"] = (("scenario", "stage"), _regime_labels(model)[stages])
    dataset[sense.measured] = (("scenario", "stage"), sense.reported(costs))
    dataset[f"total_{sense.measured}"] = ("scenario", sense.reported((costs * factors).sum(axis=1)))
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


def _regime_labels(model: CustomModel) -> NDArray[Any]:
    """By stage: numbers if all the labels are, and else text. A stage with none has NaN or ""."""
    if all(label is None or type(label) in (int, float) for label in model.regimes):
        return np.array([np.nan if label is None else label for label in model.regimes])
    return np.array(["" if label is None else str(label) for label in model.regimes])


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

    def add(self, name: str, over: Over, visit: Visit, values: Floats) -> None:
        if name not in self.arrays:
            whole = {dim: self._labels[dim] for dim in over}
            self.arrays[name] = whole, np.full((*self._shape, size_of(whole)), np.nan)
        own, array = self.arrays[name]
        if own.keys() != over.keys():
            raise InputError(
                f"The constraints behind {name} differ in dimensions; name them apart."
            )
        places = visit.paths[:, None], visit.time, sources(own, over, partly=True)
        array[places] = np.where(np.isnan(array[places]), 0, array[places]) + values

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
