"""The training loop that all engines share: when to bound the gap, and when to stop."""

import math
import time
from collections.abc import Callable

import numpy as np

from pyfrndp.engines import Start, start_engine
from pyfrndp.program.chain import Chain
from pyfrndp.program.risk import Risk
from pyfrndp.results.record import OPTIMAL_GAP, Options, Record, UpperBound, relative_gap
from pyfrndp.rules.bounding import Bounder
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.workers import OutOfTime, Workers

# The share of a time limit that may be kept back for bounding the policy's cost.
_RESERVE = 0.25


class Training:
    """One run. Its time counts from `started`, a monotonic time."""

    def __init__(
        self,
        chain: Chain,
        risk: Risk,
        options: Options,
        start: Start | None,
        workers: Workers,
        started: float,
    ) -> None:
        self._options, self._workers, self._started = options, workers, started
        self._end = started + (options.time_limit or math.inf)
        seeds = np.random.SeedSequence(options.seed).spawn(2)
        self._trainer, self._dual = start_engine(chain, risk, options, start, seeds[0], workers)
        self._bounder = Bounder(chain, options, seeds[1], workers)
        self._record, self._floor = Record(), float(chain.floors[0])
        self._inherited = start.lower if start and start.same else -math.inf
        self._excesses: list[float] = []
        self._dual_values: list[float] = []
        self._best: Rule | None = None
        self._bounded_at = 0

    def run(self, report: Callable[[Record, str], None]) -> tuple[Rule, DualPlan | None, Record]:
        """Train until a stopping rule fires, calling `report(record, activity)` with any news."""
        record = self._record
        while not record.status:
            report(record, "training")
            try:
                self._iterate()
                record.status = (self._dual and self._gap_closed()) or self._limit_reached()
            except OutOfTime:
                record.status = "time_limit"
                if not record.iterations:
                    self._latest, self._bounded_at = self._trainer.rule(), 1
                    record.add(max(self._floor, self._inherited), time.monotonic() - self._started)
            if record.status or self._worth_bounding():
                report(record, "bounding the gap")
                self._bound_policy()
                record.status = self._gap_closed() or record.status
        record.seconds = time.monotonic() - self._started
        record.retries = len(self._workers.retries)
        return self._best or self._latest, self._trainer.dual_plan(), record

    def _iterate(self) -> None:
        record, options = self._record, self._options
        # Following a path costs less than an iteration does.
        pace = record.times[-1] / record.iterations if record.iterations else 0
        reserve = min(_RESERVE * (options.time_limit or 0), options.simulations * pace)
        self._workers.deadline = self._end - reserve
        lower, excess = self._trainer.step()
        self._latest = self._trainer.rule()
        self._excesses.append(excess)
        record.add(max(lower, self._inherited), time.monotonic() - self._started)
        if self._dual:
            assert isinstance(self._latest, CutRule)
            upper, value = self._dual.step(self._latest)
            self._dual_values.append(value)
            if (upper := min(upper, record.upper_bound)) < math.inf:
                record.set_bound(UpperBound(upper, "deterministic"))
            record.times[-1] = time.monotonic() - self._started

    def _limit_reached(self) -> str:
        options = self._options
        if self._record.iterations == options.iteration_limit:
            return "iteration_limit"
        if options.engine == "extensive":
            return "stalled"  # its one step is all that it has
        window = options.stall_iterations + 1
        moves = [np.ptp(b[-window:]) for b in (self._record.lower, self._dual_values) if b]
        still = self._record.iterations >= window and max(moves) <= options.stall_tolerance
        return "stalled" if still else ""

    def _worth_bounding(self) -> bool:
        record, bounder, gap = self._record, self._bounder, self._options.gap
        if self._dual or not (bounder.exact or (bounder.possible and gap)):
            return False
        # A bound that missed is not tried again until training has gone a good deal further.
        if record.iterations < 1.25 * self._bounded_at + 1:
            return False
        return float(np.mean(self._excesses[-3:])) <= max(gap, OPTIMAL_GAP) * abs(
            record.lower_bound
        )

    def _bound_policy(self) -> None:
        record = self._record
        if self._bounded_at == record.iterations:
            return
        self._bounded_at, self._workers.deadline = record.iterations, self._end
        bound = self._bounder.bound(self._latest, last=bool(record.status))
        if bound and (record.policy_bound is None or bound.value <= record.policy_bound.value):
            self._best, record.policy_bound = self._latest, bound
            if not self._dual:
                record.set_bound(bound)

    def _gap_closed(self) -> str:
        record, own = self._record, self._record.policy_bound
        exact = own and own.kind == "deterministic"
        if own and exact and abs(relative_gap(record.lower_bound, own.value)) <= OPTIMAL_GAP:
            return "optimal"
        target = max(self._options.gap, OPTIMAL_GAP) if self._dual else self._options.gap
        return "gap_reached" if target and 0 <= record.gap <= target else ""
