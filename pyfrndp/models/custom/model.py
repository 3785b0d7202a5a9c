"""A user's model as a program."""

from dataclasses import dataclass, replace

import numpy as np

from pyfrndp.arrays import Floats, Ints
from pyfrndp.errors import InputError, SolverError
from pyfrndp.models.custom.statement import Entry, StageStatement, Statement, Variable
from pyfrndp.program.analysis import earlier_slopes, least_cost
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.lp_oracle import LpOracle
from pyfrndp.program.stages import OBJECTIVE, Program, Stage, Subproblem


@dataclass(frozen=True)
class Compiled:
    """After the noise come the stage's decisions, and then a slack for each name in `slacks`."""

    sub: Subproblem
    slacks: list[str]


class CustomModel:
    def __init__(self, statement: Statement) -> None:
        if not statement.stages:
            raise InputError("The model has no stages; add one with model.stage().")
        self.statement, self.name = statement, statement.name
        self.compiled = [_compile(stage, statement.states) for stage in statement.stages]
        names = tuple(name for state in statement.states for name in state.entry_names())
        self.program = Program(tuple(self._stages()), names, np.array(statement.initial, float))

    def _stages(self) -> list[Stage]:
        statement = self.statement
        start = np.array(statement.initial, float)
        slopes, stages = np.zeros((2, len(start))), []
        oracles: dict[str, LpOracle] = {}
        for index, stage in reversed(list(enumerate(statement.stages))):
            sub, name = self.compiled[index].sub, f"stage {index + 1}"
            name += f" ({stage.name})" if stage.name else ""
            chances = np.array(stage.probabilities)
            outcomes = np.reshape(list(stage.noise.values()), (len(stage.noise), len(chances))).T
            try:
                floor = least_cost(
                    sub, outcomes, *(_bounds(statement.states)[:2] if index else (start, start))
                )
            except SolverError as error:
                raise InputError(
                    f"There is no least cost in {name} over the states' bounds ({error}). If it is "
                    "unbounded, give lower and upper to its decisions and to the states that it "
                    "uses. If it is infeasible, correct its constraints or give them a penalty."
                ) from None
            made = Stage(name, lambda sub=sub: sub, outcomes, chances, floor, slopes)  # type: ignore[misc]
            if (sub.outgoing < len(start)).all() and not (sub.varying or sub.integer.any()):
                same = repr((stage.decisions, stage.rows, stage.cost, len(stage.noise)))
                made = replace(made, oracle=oracles.setdefault(same, LpOracle(sub)))
            stages.append(made)
            slopes = earlier_slopes(sub, len(stage.noise), slopes)
        return stages[::-1]


def _bounds(variables: list[Variable]) -> Floats:
    """Rows of lower bounds, upper bounds and integrality, with a column for each entry."""
    blocks = [[v.lower, v.upper, [float(v.integer)] * len(v.lower)] for v in variables]
    return np.hstack([np.empty((3, 0)), *map(np.array, blocks)])


def _compile(stage: StageStatement, states: list[Variable]) -> Compiled:
    limits, own = _bounds(states), _bounds(stage.decisions)
    lp = Assembly(limits.shape[1], len(stage.noise))
    decisions = lp.columns(own.shape[1], 0, *own)

    senses = np.array([row.sense for row in stage.rows], str)
    rows = lp.rows(
        len(senses), np.where(senses == "<=", -np.inf, 0), np.where(senses == ">=", np.inf, 0)
    )
    slacks = []
    for place, row in zip(rows, stage.rows, strict=True):
        if row.penalty is not None:
            signs = {"<=": [-1], ">=": [1], "==": [-1, 1]}[row.sense]
            lp.put(place, lp.columns(len(signs), row.penalty), signs)
            slacks += [row.name] * len(signs)

    lines = [(OBJECTIVE, stage.cost), *zip(rows, (row.entries for row in stage.rows), strict=True)]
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
    return Compiled(lp.finish(outgoing), slacks)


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
