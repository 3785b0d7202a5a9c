"""How a run was set up, and how it went."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Literal

from pyfrndp.arguments import number, one_of, whole_number
from pyfrndp.errors import InputError

CONFIDENCE = 0.95
OPTIMAL_GAP = 1e-7
# Fewer effective paths than this are too few to trust a confidence level.
FEW_PATHS = 20


def julia_solver(engine: str) -> str | None:
    """The JuMP solver and its options, if the engine is `julia[:SOLVER[,OPTION=VALUE...]]`."""
    match = re.fullmatch(r"julia(?::(\w+(?:,\w+=[^,]+)*))?", str(engine))
    return match and (match[1] or "HiGHS")


@dataclass
class Options:
    """The arguments of `solve` that shape its result. The defaults stand for no training."""

    single_stage: bool
    simulations: int
    seed: int
    engine: str
    gap: float = 0.0
    time_limit: float | None = None
    iteration_limit: int | None = None
    stall_tolerance: float | None = 0.0
    stall_iterations: int = 1
    tuned: bool = False
    dual: bool = False
    estimator: str = "controlled"

    @property
    def julia_solver(self) -> str | None:
        return julia_solver(self.engine)

    @property
    def whole_tree(self) -> bool:
        """Whether the engine solves everything in one step, exactly."""
        return self.engine == "extensive"

    def __post_init__(self) -> None:
        if not self.julia_solver and str(self.engine).startswith("julia:"):
            raise InputError(
                f"engine is {self.engine!r}; write julia:SOLVER, and then any options, as in "
                "julia:Gurobi,Threads=2,Method=1."
            )
        if not self.julia_solver:
            self.engine = one_of("engine", self.engine, ("highs", "julia", "extensive"))
        self.estimator = one_of("estimator", self.estimator, ("controlled", "plain"))
        self.single_stage, self.dual = bool(self.single_stage), bool(self.dual)
        self.tuned = bool(self.tuned) and not self.whole_tree
        if self.whole_tree and (self.dual or self.estimator == "plain"):
            raise InputError(
                "The extensive engine is exact, and takes neither dual nor estimator. "
                "Leave those out, or use engine='highs'."
            )
        self.gap = number("gap", self.gap)
        if self.gap >= 1:
            raise InputError(f"gap is a fraction under 1, so 1% is 0.01; got {self.gap:g}.")
        if self.time_limit is not None:
            self.time_limit = number("time_limit", self.time_limit, 0.001)
        if self.iteration_limit is not None:
            self.iteration_limit = whole_number("iteration_limit", self.iteration_limit, 1)
        if self.stall_tolerance is not None:
            self.stall_tolerance = number("stall_tolerance", self.stall_tolerance)
        self.stall_iterations = whole_number("stall_iterations", self.stall_iterations, 1)
        self.simulations = whole_number("simulations", self.simulations, 2)
        self.seed = whole_number("seed", self.seed, 0)


@dataclass(frozen=True)
class UpperBound:
    """`paths` and `effective_paths` belong to a statistical bound."""

    value: float
    kind: Literal["statistical", "deterministic"]
    paths: int = 0
    effective_paths: float = 0.0


@dataclass
class Record:
    """The bounds and the time, by iteration. `upper` is None where no bound was taken.

    `bound` is the reported upper bound on the optimum, and `policy_bound` bounds the policy's own
    cost. They differ only where `bound` is Dual SDDP's. `method` is empty in files before format 3.
    """

    lower: list[float] = field(default_factory=list)
    upper: list[float | None] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    bound: UpperBound | None = None
    policy_bound: UpperBound | None = None
    status: str = ""
    seconds: float = 0.0
    retries: int = 0
    method: str = ""

    def add(self, lower: float, seconds: float) -> None:
        self.lower.append(lower)
        self.upper.append(None)
        self.times.append(seconds)

    def set_bound(self, bound: UpperBound) -> None:
        self.bound = bound
        self.upper[-1] = self.upper_bound

    def after(self, earlier: "Record") -> "Record":
        """This run as the continuation of an earlier one."""
        return replace(
            self,
            lower=earlier.lower + self.lower,
            upper=earlier.upper + self.upper,
            times=earlier.times + [earlier.seconds + seconds for seconds in self.times],
            seconds=earlier.seconds + self.seconds,
            retries=earlier.retries + self.retries,
        )

    @property
    def iterations(self) -> int:
        return len(self.lower)

    @property
    def untrained(self) -> bool:
        """Whether the time limit ended in the first iteration."""
        return self.bound is None and self.status == "time_limit" and self.iterations == 1

    @property
    def lower_bound(self) -> float:
        return self.lower[-1]

    @property
    def upper_bound(self) -> float:
        if self.bound is None:
            return math.inf
        # Bounds that meet can cross by a rounding error. A true crossing is shown as it is.
        rounded = 0 < self.lower_bound - self.bound.value <= OPTIMAL_GAP * abs(self.lower_bound)
        return self.lower_bound if rounded else self.bound.value

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)


def relative_gap(lower: float, upper: float) -> float:
    if lower == 0:
        return math.copysign(math.inf, upper) if upper else 0.0
    return math.inf if lower == -math.inf else (upper - lower) / abs(lower)
