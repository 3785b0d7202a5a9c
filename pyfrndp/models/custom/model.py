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
from pyfrndp.models.custom.statement import Label, Statement
from pyfrndp.program.sense import Sense
from pyfrndp.program.stages import Program, Stage
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers


class CustomModel:
    """`floors` are the stages', if they are known. Finding them ends by the `deadline`.

    `stated`, `compiled` and `regimes` are by stage of the program. A stage with no regime has None.
    """

    def __init__(
        self, statement: Statement, floors: list[float] | None = None, deadline: float = math.inf
    ) -> None:
        if not statement.stages:
            raise InputError("The model has no stages; add one with model.stage().")
        self.statement, self.name = statement, statement.name
        states, start = statement.states, np.array(statement.initial, float)
        horizon, steps = statement.horizon(), statement.steps()
        self.stated = [statement.stages[steps[step].first + i] for step, i in horizon.origins]
        self.regimes = [steps[t].labels[i] if steps[t].labels else None for t, i in horizon.origins]
        stages = [
            compile_stage(_name(step, stage.name, regime), stage, states)
            for (step, _), stage, regime in zip(
                horizon.origins, self.stated, self.regimes, strict=True
            )
        ]
        limits, promised = bounds_of(states), statement.cost_to_go_bound
        self.sense = Sense(statement.maximise)
        self.compiled = with_units(stages, start, limits)
        check_ranges(self.compiled)
        if floors is None:
            workers = Workers(1)
            workers.deadline = deadline
            [floors] = workers.run(
                lambda: stage_floors(self.compiled, horizon, start, limits, needed=promised is None)
            )
        self.program = Program(
            self._stages(floors, horizon.is_line),
            tuple(names_of(states)),
            start,
            has_powers=any(stage.sub.powers for stage in stages),
            negligible=negligible_cost(self.compiled),
            cost_to_go_bound=-np.inf if promised is None else self.sense.reported(promised),
            stated_horizon=horizon,
        )

    def _stages(self, floors: list[float], line: bool) -> tuple[Stage, ...]:
        """Only a line has slopes and oracles."""
        states = len(self.statement.initial)
        slopes, stages = np.full((2, states), 0.0 if line else np.inf), []
        oracles: dict[str, LpOracle] = {}
        for stated, compiled, floor in reversed(
            list(zip(self.stated, self.compiled, floors, strict=True))
        ):
            sub, chances = compiled.sub, np.array(stated.probabilities)
            made = Stage(compiled.name, lambda s=sub: s, compiled.outcomes, chances, floor, slopes)  # type: ignore[misc]
            made = replace(made, row_names=compiled.rows.copy)
            if any(variable.hidden for variable in stated.decisions):
                made = replace(made, tightened=ConvexTerms(stated, sub).tightened)
            simple = line and not (sub.varying or sub.integer.any())
            if simple and (sub.outgoing < states).all() and floor > -np.inf:
                arrays = (part.tobytes() for part in (*stated.entries, *stated.powers))
                same = repr(
                    (stated.decisions, stated.constraints, *arrays, compiled.outcomes.shape[1])
                )
                made = replace(made, oracle=oracles.setdefault(same, LpOracle(sub)))
            stages.append(made)
            if line:
                slopes = earlier_slopes(sub, compiled.outcomes.shape[1], slopes)
        return tuple(stages[::-1])


def _name(step: int, name: str, regime: Label | None) -> str:
    within = "" if regime is None else f" in the regime {regime!r}"
    return f"stage {step + 1}" + f" ({name})" * bool(name) + within
