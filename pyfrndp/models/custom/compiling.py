"""A stage of a user's model as a subproblem."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.models.custom.statement import (
    KINDS,
    NO_NOISE,
    StageStatement,
    Variable,
    entry_names,
    size_of,
)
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


def compile_stage(name: str, stage: StageStatement, states: list[Variable]) -> Compiled:
    limits, own = bounds_of(states), bounds_of(stage.decisions)
    lp = Assembly(limits.shape[1], stage.outcomes.shape[1])
    decisions = lp.columns(own.shape[1], 0, *own)
    *numbers, factor = np.concatenate(stage.entries).T
    row, kind, place, noise = np.array(numbers, np.intp)
    after, one = (kind == KINDS.index(word) for word in ("after", "one"))
    constant = one & (noise == NO_NOISE) & (row != OBJECTIVE)
    slacks = _add_rows(lp, stage, row[constant], factor[constant])

    changed, outgoing = np.unique(place[after]), lp.incoming.copy()
    outgoing[changed] = lp.columns(len(changed), 0, *limits[:, changed])
    by_kind = lp.incoming, outgoing, decisions, lp.columns(1, 0, 1, 1)
    column = np.concatenate(by_kind)[np.cumsum([0, *map(len, by_kind)])[kind] + place]
    # Noise by itself is a column, and noise times a variable varies an entry.
    alone, varies = one & (noise != NO_NOISE), ~one & (noise != NO_NOISE)
    column[alone] = lp.noise[noise[alone]]
    lp.vary(row[varies], column[varies], noise[varies], factor[varies])
    costs, entries = ~varies & (row == OBJECTIVE), ~(varies | constant) & (row != OBJECTIVE)
    lp.charge(column[costs], factor[costs])
    lp.put(row[entries], column[entries], factor[entries])
    base, value, exponent = np.concatenate(stage.powers).T
    lp.raise_to(decisions[base.astype(np.intp)], decisions[value.astype(np.intp)], exponent)

    state_names = names_of(states)
    names = [*state_names, *names_of(stage.noise), *names_of(stage.decisions)]
    names += [f"breaking {name}" for name in slacks]
    names += [*(state_names[state] for state in changed), "the constant"]
    return Compiled(
        name,
        lp.finish(outgoing),
        stage.outcomes,
        slacks,
        names,
        [name for rows in stage.constraints for name in entry_names(rows.name, rows.over)],
    )


def names_of(variables: list[Variable]) -> list[str]:
    return [name for variable in variables for name in variable.entry_names()]


def _add_rows(lp: Assembly, stage: StageStatement, rows: Ints, constants: Floats) -> list[str]:
    """Also add the slacks of those with a penalty, and return each slack's constraint."""
    constraints = stage.constraints
    owner = np.arange(len(constraints)).repeat([size_of(one.over) for one in constraints])
    senses = np.array([one.sense for one in constraints], str)[owner]
    penalties = np.array([one.penalty for one in constraints], float)[owner]
    sides = 0.0 - np.bincount(rows, constants, len(owner))
    lower, upper = np.where(senses == "<=", -np.inf, sides), np.where(senses == ">=", np.inf, sides)
    lp.rows(len(owner), lower, upper)
    soft, rises = np.nonzero(np.isfinite([upper + penalties, lower + penalties]).T)
    lp.put(soft, lp.columns(len(soft), penalties[soft]), 2 * rises - 1)
    return [constraints[number].name for number in owner[soft]]
