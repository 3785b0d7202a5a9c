"""How a run was set up, and how it went."""

import math
from dataclasses import dataclass, field
from typing import Literal

from pyfrndp.arguments import number, whole_number
from pyfrndp.errors import InputError

CONFIDENCE = 0.95
OPTIMAL_GAP = 1e-7


@dataclass
class Options:
    """The arguments of `solve` that shape its result."""

    single_stage: bool
    gap: float
    time_limit: float | None
    iteration_limit: int | None
    stall_tolerance: float
    stall_iterations: int
    simulations: int
    seed: int
    engine: str
    tuned: bool

    def __post_init__(self) -> None:
        self.single_stage, self.tuned = bool(self.single_stage), bool(self.tuned)
        self.gap = number("gap", self.gap)
        if self.gap >= 1:
            raise InputError(f"gap is a fraction under 1, so 1% is 0.01; got {self.gap:g}.")
        if self.time_limit is not None:
            self.time_limit = number("time_limit", self.time_limit, 0.001)
        if self.iteration_limit is not None:
            self.iteration_limit = whole_number("iteration_limit", self.iteration_limit, 1)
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
    """The bounds and the time, by iteration. `upper` is None where no better bound was found."""

    lower: list[float] = field(default_factory=list)
    upper: list[float | None] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    bound: UpperBound | None = None
    status: str = ""
    seconds: float = 0.0
    retries: int = 0

    def add(self, lower: float, seconds: float) -> None:
        self.lower.append(lower)
        self.upper.append(None)
        self.times.append(seconds)

    def set_bound(self, bound: UpperBound) -> None:
        self.bound = bound
        self.upper[-1] = self.upper_bound

    @property
    def iterations(self) -> int:
        return len(self.lower)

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
        difference = self.upper_bound - self.lower_bound
        if self.lower_bound == 0:
            return math.copysign(math.inf, difference) if difference else 0.0
        return difference / abs(self.lower_bound)
