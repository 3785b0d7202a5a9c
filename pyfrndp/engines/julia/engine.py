"""The engine `julia`."""

import math
import re
import time
from dataclasses import replace
from importlib.metadata import version

from pyfrndp.case import Case
from pyfrndp.engines.base import Engine, Method, Run, Start
from pyfrndp.engines.compiled_sddp.single_cuts import check_single_cuts
from pyfrndp.engines.julia import runtime
from pyfrndp.engines.julia.integers import IntegerSddp
from pyfrndp.engines.julia.markov import MarkovSddp
from pyfrndp.engines.julia.pooled_training import PooledSddp
from pyfrndp.engines.julia.session import load_solver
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
        check_single_cuts(run.graph, "The Julia engine")
        if not run.graph.program.horizon.is_line:
            return Method("SDDP.jl", MarkovSddp(run, self.solver))
        if run.graph.program.has_integers:
            return Method("SDDP.jl, with Lagrangian cuts", IntegerSddp(run, self.solver))
        trainer = (PooledSddp if run.graph.oracles else JuliaSddp)(run, self.solver)
        if run.options.dual:
            return Method("SDDP.jl, with Dual SDDP", trainer, trainer.step_dual)
        return Method("SDDP.jl", trainer)

    def settled(self, problem: object, options: Options) -> Options:
        """Cuts can't stand for a day with whole buses, nor give Dual SDDP an upper bound."""
        pooled = isinstance(problem, Case) and not (problem._kind.whole_vehicles or options.dual)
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
        started = time.monotonic()
        load_solver(self.solver)
        return time.monotonic() - started

    def versions(self) -> str:
        return f"{runtime.julia().versions}, juliacall {version('juliacall')}"
