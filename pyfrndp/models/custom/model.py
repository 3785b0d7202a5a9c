"""A user's model as a program."""

import math
from dataclasses import replace

import numpy as np

from pyfrndp.models.custom.compiling import bounds_of, compile_stage, names_of
from pyfrndp.models.custom.convex_terms import ConvexTerms
from pyfrndp.models.custom.floors import stage_floors
from pyfrndp.models.custom.oracle import LpOracle
from pyfrndp.models.custom.ranges import check_ranges
from pyfrndp.models.custom.scaling import negligible_cost, with_units
from pyfrndp.models.custom.slopes import earlier_slopes
from pyfrndp.models.custom.statement import Statement
from pyfrndp.program.sense import Sense
from pyfrndp.program.stages import Program, Stage
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers


class CustomModel:
    """`floors` are the stages', if they are known. Finding them ends by the `deadline`."""

    def __init__(
        self, statement: Statement, floors: list[float] | None = None, deadline: float = math.inf
    ) -> None:
        if not statement.stages:
            raise InputError("The model has no stages; add one with model.stage().")
        self.statement, self.name = statement, statement.name
        states, start = statement.states, np.array(statement.initial, float)
        stages = [compile_stage(*numbered, states) for numbered in enumerate(statement.stages)]
        limits, promised = bounds_of(states), statement.cost_to_go_bound
        self.sense = Sense(statement.maximise)
        self.compiled = with_units(stages, start, limits)
        check_ranges(self.compiled)
        if floors is None:
            workers = Workers(1)
            workers.deadline = deadline
            [floors] = workers.run(
                lambda: stage_floors(self.compiled, start, limits, needed=promised is None)
            )
        self.program = Program(
            self._stages(floors),
            tuple(names_of(states)),
            start,
            has_powers=any(stage.sub.powers for stage in stages),
            negligible=negligible_cost(self.compiled),
            cost_to_go_bound=-np.inf if promised is None else self.sense.reported(promised),
        )

    def _stages(self, floors: list[float]) -> tuple[Stage, ...]:
        states = len(self.statement.initial)
        slopes, stages = np.zeros((2, states)), []
        oracles: dict[str, LpOracle] = {}
        for stated, compiled, floor in reversed(
            list(zip(self.statement.stages, self.compiled, floors, strict=True))
        ):
            sub, chances = compiled.sub, np.array(stated.probabilities)
            made = Stage(compiled.name, lambda s=sub: s, compiled.outcomes, chances, floor, slopes)  # type: ignore[misc]
            made = replace(made, row_names=compiled.rows.copy)
            if any(variable.hidden for variable in stated.decisions):
                made = replace(made, tightened=ConvexTerms(stated, sub).tightened)
            simple = not (sub.varying or sub.integer.any())
            if simple and (sub.outgoing < states).all() and floor > -np.inf:
                arrays = (part.tobytes() for part in (*stated.entries, *stated.powers))
                same = repr(
                    (stated.decisions, stated.constraints, *arrays, compiled.outcomes.shape[1])
                )
                made = replace(made, oracle=oracles.setdefault(same, LpOracle(sub)))
            stages.append(made)
            slopes = earlier_slopes(sub, compiled.outcomes.shape[1], slopes)
        return tuple(stages[::-1])
