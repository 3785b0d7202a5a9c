"""A stage of a user's model as a subproblem."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.models.custom.statement import Entry, StageStatement, Variable
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import OBJECTIVE, Subproblem
from pyfrndp.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Compiled:
    """After the noise come the stage's decisions, and then a slack for each name in `slacks`.

    The last column is fixed at 1, and carries the constant cost. `columns` and `rows` are names.
    """

    name: str
    sub: Subproblem
    outcomes: Floats
    slacks: list[str]
    columns: list[str]
    rows: list[str]


def bounds_of(variables: list[Variable]) -> Floats:
    """Rows of lower bounds, upper bounds and integrality, with a column for each entry."""
    blocks = [[v.lower, v.upper, [float(v.integer)] * len(v.lower)] for v in variables]
    return np.hstack([np.empty((3, 0)), *map(np.array, blocks)])


def compile_stage(index: int, stage: StageStatement, states: list[Variable]) -> Compiled:
    limits, own = bounds_of(states), bounds_of(stage.decisions)
    lp = Assembly(limits.shape[1], len(stage.noise))
    decisions = lp.columns(own.shape[1], 0, *own)

    senses = np.array([row.sense for row in stage.rows], str)
    sides = [-sum(e.factor for e in row.entries if _constant(e)) for row in stage.rows]
    lower, upper = np.where(senses == "<=", -np.inf, sides), np.where(senses == ">=", np.inf, sides)
    rows = lp.rows(len(senses), lower, upper)
    slacks = []
    for place, row in zip(rows, stage.rows, strict=True):
        if row.penalty is not None:
            signs = {"<=": [-1], ">=": [1], "==": [-1, 1]}[row.sense]
            lp.put(place, lp.columns(len(signs), row.penalty), signs)
            slacks += [row.name] * len(signs)

    terms = ([e for e in row.entries if not _constant(e)] for row in stage.rows)
    lines = [(OBJECTIVE, stage.cost), *zip(rows, terms, strict=True)]
    changed = sorted({e.place for _, entries in lines for e in entries if e.kind == "after"})
    outgoing = lp.incoming.copy()
    outgoing[changed] = lp.columns(len(changed), 0, *limits[:, changed])
    columns = {
        "before": lp.incoming,
        "after": outgoing,
        "decision": decisions,
        "one": lp.columns(1, 0, 1, 1),
    }
    for place, entries in lines:
        _put(lp, place, entries, columns)

    state_names = entry_names(states)
    names = [*state_names, *stage.noise, *entry_names(stage.decisions)]
    names += [f"breaking {name}" for name in slacks]
    names += [*(state_names[state] for state in changed), "the constant"]
    shape = len(stage.noise), len(stage.probabilities)
    return Compiled(
        f"stage {index + 1}" + f" ({stage.name})" * bool(stage.name),
        lp.finish(outgoing),
        np.reshape(list(stage.noise.values()), shape).T,
        slacks,
        names,
        [row.name for row in stage.rows],
    )


def entry_names(variables: list[Variable]) -> list[str]:
    return [name for variable in variables for name in variable.entry_names()]


def _constant(entry: Entry) -> bool:
    return entry.kind == "one" and entry.noise is None


def _put(lp: Assembly, row: int, entries: list[Entry], columns: dict[str, Ints]) -> None:
    places, factors = [], []
    for kind, place, noise, factor in entries:
        if noise is None or kind == "one":
            places.append(columns[kind][place] if noise is None else lp.noise[noise])
            factors.append(factor)
        else:
            lp.vary(row, columns[kind][place], noise, factor)
    if row == OBJECTIVE:
        lp.charge(places, factors)
    else:
        lp.put(row, places, factors)
