"""The training loop that all engines share: when to bound the gap, and when to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyfrndp.engines import Trainer
from pyfrndp.errors import InputError
from pyfrndp.program.chain import Chain
from pyfrndp.results.record import OPTIMAL_GAP, Options, Record, UpperBound
from pyfrndp.rules.bounding import Bounder
from pyfrndp.rules.rule import Rule
from pyfrndp.workers import OutOfTime, Workers

# The share of a time limit that may be kept back for the upper bound.
_RESERVE = 0.25


@dataclass
class Training:
    """One run. `report(record, activity)` is called whenever there is news."""

    trainer: Trainer
    chain: Chain
    options: Options
    seed: np.random.SeedSequence
    workers: Workers
    report: Callable[[Record, str], None]

    def run(self, started: float) -> tuple[Rule, Record]:
        """Train until a stopping rule fires. Time counts from `started`, a monotonic time."""
        self._started = started
        self._end = started + (self.options.time_limit or math.inf)
        self._bounder = Bounder(self.chain, self.options, self.seed, self.workers)
        self._record = record = Record()
        self._rule: Rule | None = None
        self._bounded_at = 0
        excesses: list[float] = []
        while not record.status:
            self.report(record, "training")
            try:
                excesses.append(self._iterate())
            except OutOfTime:
                record.status = "time_limit"
            else:
                record.status = self._limit_reached()
            if record.status or self._worth_bounding(excesses):
                self._bound()
                record.status = self._gap_closed() or record.status
        record.seconds = time.monotonic() - started
        record.retries = len(self.workers.retries)
        return self._rule or self._latest, record

    def _iterate(self) -> float:
        record, limit = self._record, self.options.time_limit or 0
        # Following a path costs less than an iteration does.
        pace = record.times[-1] / record.iterations if record.iterations else 0
        self.workers.deadline = self._end - min(_RESERVE * limit, self.options.simulations * pace)
        lower, excess = self.trainer.step()
        self._latest = self.trainer.rule()
        record.add(lower, time.monotonic() - self._started)
        return excess

    def _limit_reached(self) -> str:
        lower, options = self._record.lower, self.options
        if len(lower) == options.iteration_limit:
            return "iteration_limit"
        earlier = lower[-1 - options.stall_iterations : -options.stall_iterations]
        return "stalled" if earlier and lower[-1] - earlier[0] <= options.stall_tolerance else ""

    def _worth_bounding(self, excesses: list[float]) -> bool:
        record = self._record
        if not (self._bounder.exact or self.options.gap):
            return False
        # A bound that missed is not tried again until training has gone a good deal further.
        if record.iterations < 1.25 * self._bounded_at + 1:
            return False
        target = max(self.options.gap, OPTIMAL_GAP) * abs(record.lower_bound)
        return self._bounder.possible and float(np.mean(excesses[-3:])) <= target

    def _bound(self) -> None:
        record = self._record
        if not record.iterations:
            raise InputError(
                f"The time limit of {self.options.time_limit:g} s ended before the first "
                "iteration did, so there is no plan yet. Raise the limit."
            )
        if self._bounded_at == record.iterations:
            return
        self.report(record, "bounding the gap")
        self._bounded_at = record.iterations
        self.workers.deadline = self._end
        bound = self._bounder.bound(self._latest)
        if bound and self._improves(bound):
            self._rule = self._latest
            record.set_bound(bound)

    def _improves(self, bound: UpperBound) -> bool:
        best = self._record.bound
        return best is None or bound.value <= best.value

    def _gap_closed(self) -> str:
        record = self._record
        if record.bound and record.bound.kind == "deterministic" and 0 <= record.gap <= OPTIMAL_GAP:
            return "optimal"
        return "gap_reached" if self.options.gap and 0 <= record.gap <= self.options.gap else ""
