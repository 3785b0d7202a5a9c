"""How a run is set up."""

from dataclasses import dataclass

from pyfrndp.support.arguments import number, one_of, whole_number
from pyfrndp.support.errors import InputError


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

    def __post_init__(self) -> None:
        self.estimator = one_of("estimator", self.estimator, ("controlled", "plain"))
        self.single_stage, self.dual = bool(self.single_stage), bool(self.dual)
        self.tuned = bool(self.tuned)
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
