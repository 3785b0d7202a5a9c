"""The engine `julia`."""

import math
import re
from dataclasses import replace

from pyfrndp.case import Case
from pyfrndp.engines.base import Engine, Method, Run, Start
from pyfrndp.engines.julia.session import start_julia
from pyfrndp.engines.julia.training import JuliaSddp
from pyfrndp.program.options import Options
from pyfrndp.support.errors import InputError


class Julia(Engine):
    """`solver` is a JuMP solver's package, and then any options: `Gurobi,Threads=2`."""

    def __init__(self, solver: str = "HiGHS") -> None:
        if not re.fullmatch(r"\w+(,\w+=[^,]+)*", solver):
            raise InputError(
                f"engine is 'julia:{solver}'; write julia:SOLVER, and then any options, as in "
                "julia:Gurobi,Threads=2,Method=1."
            )
        self.solver = solver

    def method(self, run: Run) -> Method:
        if run.graph.program.has_powers:
            raise InputError(
                "The Julia engine takes no powers. Use engine='highs', or state them with "
                "fr.piecewise."
            )
        trainer = JuliaSddp(run, self.solver)
        if run.options.dual:
            return Method("SDDP.jl, with Dual SDDP", trainer, trainer.step_dual)
        return Method("SDDP.jl", trainer)

    def settled(self, problem: object, options: Options) -> Options:
        """Cuts can't stand for a day with whole buses, nor give Dual SDDP an upper bound."""
        pooled = isinstance(problem, Case) and not problem.brt and not options.dual
        return replace(options, tuned=options.tuned and pooled)

    def warm_start(self, start: Start, same_days: bool, old: Options, options: Options) -> Start:
        if not start.same:
            raise InputError(
                "warm_start must be a policy that solve made for the same problem, risk and "
                "single_stage. Solve this problem with engine='highs' to get one."
            )
        # SDDP.jl's bound is a second opinion only if it is its own.
        return Start(start.rule.required_cuts(), True, -math.inf)

    def prepare(self) -> float:
        return start_julia(self.solver)
