"""How a run went."""

import math
from dataclasses import dataclass, field, replace

from pyfrndp.bounds.bounding import UpperBound
from pyfrndp.program.gap import OPTIMAL_GAP, relative_gap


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
