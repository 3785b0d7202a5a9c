"""Exogenous states: those that follow the noise whatever is decided, as a demand level does."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyfrndp.program.stages import OBJECTIVE, Stage, Subproblem
from pyfrndp.support.arrays import Floats

Mask = NDArray[np.bool_]


class ExogenousStates:
    """A state is `exogenous` if each stage that changes it has an equation for it, whose other
    terms are noise, constants, and exogenous states as they came in.
    """

    def __init__(self, stages: Sequence[Stage]) -> None:
        subs = {stage: stage.subproblem for stage in stages}
        self.exogenous: Mask = np.ones(len(stages[0].subproblem.outgoing), bool)
        while True:
            self._rows = {stage: self._equations(stage, sub) for stage, sub in subs.items()}
            decided = [j for rows in self._rows.values() for j, row in rows.items() if row is None]
            if not decided:
                break
            self.exogenous[decided] = False

    def _equations(self, stage: Stage, sub: Subproblem) -> dict[int, int | None]:
        """For each exogenous state that the stage changes, the row that sets it."""
        states, noises = len(self.exogenous), stage.outcomes.shape[1]
        known = sub.lower == sub.upper
        known[: states + noises] = np.append(self.exogenous, np.ones(noises, bool))
        equal = sub.row_lower == sub.row_upper
        if sub.varying:
            row, column, *_ = sub.varying
            equal[row[(row != OBJECTIVE) & ~known[column]]] = False
        entries, rows = sub.matrix.astype(bool).astype(int), dict[int, int | None]()
        unknowns = entries @ (~known).astype(int)
        for state in np.flatnonzero(self.exogenous & (sub.outgoing >= states)).tolist():
            column = sub.outgoing[state]
            holds = (entries[:, [column]].toarray().ravel() > 0) & equal & (unknowns == 1)
            rows[state] = int(holds.argmax()) if holds.any() and not known[column] else None
        return rows

    def after(self, stage: Stage, state: Floats, noise: Floats) -> Floats:
        """The state with its exogenous entries as they leave the stage."""
        result = state.copy()
        if rows := self._rows[stage]:
            sub = stage.subproblem.at(noise)
            columns = np.where(sub.lower == sub.upper, sub.lower, 0)
            columns[: len(state) + len(noise)] = np.append(state, noise)
            sums = sub.matrix @ columns
            for entry, row in rows.items():
                assert row is not None
                factor = sub.matrix[row, sub.outgoing[entry]]
                result[entry] = (sub.row_lower[row] - sums[row]) / factor
        return result
