"""The same problem in other units, and with numbers that stand for "never" and "no limit"."""

import math
from copy import deepcopy

import numpy as np

from pyfrndp.models.custom.statement import size_of


def _entries(variables):
    return [(variable, j) for variable in variables for j in range(len(variable.lower))]


def _rescale(variables, factor):
    """Whole numbers keep their units."""
    factors = [1 if variable.integer else factor() for variable, _ in _entries(variables)]
    for (variable, j), own in zip(_entries(variables), factors, strict=True):
        variable.lower[j] *= own
        variable.upper[j] *= own
    return factors


def rescaled(model, factor, money):
    """Each variable, noise and row is multiplied by its own `factor()`, and costs by `money`."""
    model = deepcopy(model)
    statement = model._statement
    states = _rescale(statement.states, factor)
    statement.initial = list(np.multiply(statement.initial, states))
    for stage in statement.stages:
        decisions, noise = _rescale(stage.decisions, factor), _rescale(stage.noise, factor)
        stage.outcomes = stage.outcomes * noise
        sizes = [states, states, decisions, [1]]
        times = []
        for rows in stage.constraints:
            times += [own := factor()] * size_of(rows.over)
            rows.penalty = rows.penalty and rows.penalty * money / own
        # The cost's row is -1, as is the noise of an entry that has none.
        times, noise = [*times, money], [*noise, 1]
        for entry in (entry for block in stage.entries for entry in block):
            row, kind, place, component = map(int, entry[:4])
            entry[4] = entry[4] * times[row] / sizes[kind][place] / noise[component]
    return model


def with_penalty(model, penalty):
    """Every hard constraint may be broken at this price."""
    model = deepcopy(model)
    for row in (row for stage in model._statement.stages for row in stage.constraints):
        row.penalty = row.penalty or penalty
    return model


def with_limit(model, limit):
    """Every missing upper bound is this one."""
    model = deepcopy(model)
    statement = model._statement
    variables = [*statement.states, *(d for stage in statement.stages for d in stage.decisions)]
    for variable in variables:
        variable.upper = [limit if most == math.inf else most for most in variable.upper]
    return model


def scaled(case, money, people):
    """A case with its costs times `money`, and its travellers and capacities times `people`."""
    changes = {name: getattr(case, name) for name in ("nodes", "links", "demand")}
    for table in changes.values():
        table[table.filter(regex="cost").columns] *= money
        table[table.filter(regex="capacity|travellers").columns] *= people
    changes["costs"] = {key: money * cost for key, cost in case.costs if key != "schedule"}
    if case.brt:
        # Buses are whole, so more people need larger ones.
        each = dict.fromkeys(("traveller_step", "transfer"), money)
        each |= dict.fromkeys(("seats", "lane_capacity"), people)
        each |= dict.fromkeys(
            ("bus", "bus_step", "lane_installation", "lane_maintenance"), money * people
        )
        changes["brt"] = {key: factor * getattr(case.brt, key) for key, factor in each.items()}
    return case.replace(**changes)
