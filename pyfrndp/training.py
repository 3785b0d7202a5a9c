"""The training loop that all engines share: when to bound the gap, and when to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyfrndp.engines import Start, start_engine
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.program.chain import build_chain
from pyfrndp.program.risk import Risk
from pyfrndp.results.record import OPTIMAL_GAP, Options, Record, UpperBound, relative_gap
from pyfrndp.rules.bounding import Bounder, Found
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.workers import OutOfTime, Workers

# The share of a time limit that may be kept back for bounding the policy's cost.
_RESERVE = 0.25
# After Ctrl-C, the seconds in which an upper bound may still be taken.
_GRACE = 5.0
# The paper's 0.1 is about this share of its costs.
_STALL = 3e-8
# An SAV case also stalls once its bounds move by less than this share of the gap that is left.
_SLOW = 0.1


class Training:
    """One run. Its time counts from `started`, a monotonic time."""

    def __init__(
        self,
        model: CaseModel | CustomModel,
        risk: Risk,
        options: Options,
        start: Start | None,
        workers: Workers,
        started: float,
    ) -> None:
        self._options, self._workers, self._started = options, workers, started
        self._end = started + (options.time_limit or math.inf)
        seeds = np.random.SeedSequence([options.seed, start.done if start else 0]).spawn(2)
        chain = build_chain(model.program, risk, options.tuned)
        method, self._trainer, self._dual = start_engine(
            model, chain, risk, options, start, seeds[0], workers
        )
        self._bounder = Bounder(chain, options, seeds[1], workers)
        self._record, self._floor = Record(method=method), float(chain.floors[0])
        self._is_case, self._is_sav = isinstance(model, CaseModel), chain.guide is not None
        self._inherited = start.lower if start else -math.inf
        self._resumed = start.rule if start and start.same else None
        self._excesses: list[float] = []
        self._own_bounds: list[float] = []
        self._upper_values: list[float] = []
        self._best: Rule | None = None
        self._bounded_at, self._nil = 0, 1e-12 * chain.cost_unit

    def run(self, report: Callable[[Record, str], None]) -> tuple[Rule, DualPlan | None, Record]:
        """Train until a stopping rule fires, calling `report(record, activity)` with any news."""
        with self._workers.interruptible():
            self._train(report)
        record = self._record
        record.seconds = time.monotonic() - self._started
        record.retries = len(self._workers.retries)
        return self._best or self._latest, self._trainer.dual_plan(), record

    def snapshot(self) -> tuple[Rule, DualPlan | None, Record]:
        """As `run` returns, but with all that is learnt so far, and no bound on an older rule."""
        record = replace(self._record, status="interrupted", seconds=self._record.times[-1])
        if self._best is not self._latest:
            record.policy_bound, record.bound = None, record.bound if self._dual else None
        return self._latest, None, record

    def _train(self, report: Callable[[Record, str], None]) -> None:
        record = self._record
        while not record.status:
            report(record, "training")
            try:
                self._iterate()
                bounded = self._dual or self._latest.bound is not None
                record.status = (bounded and self._gap_closed()) or self._limit_reached()
            except OutOfTime:
                self._cut_short()
            if self._workers.interrupted:
                record.status, self._workers.interrupted = "interrupted", False
                self._end = min(self._end, time.monotonic() + _GRACE)
            if self._latest.bound is not None:
                continue
            if record.status or self._worth_bounding():
                report(record, "bounding the gap")
                self._bound_policy()
                # A caller must learn of a Ctrl-C, whatever else has happened.
                if record.status and self._workers.interrupted:
                    record.status = "interrupted"
                elif record.status != "interrupted":
                    record.status = self._gap_closed() or record.status

    def _cut_short(self) -> None:
        record = self._record
        record.status = "time_limit"
        if record.iterations:
            return
        if self._workers.interrupted and not self._resumed:
            raise KeyboardInterrupt  # there is no plan to return
        self._latest = self._resumed or self._trainer.rule()
        self._bounded_at = 0 if self._resumed else 1
        record.add(max(self._floor, self._inherited), time.monotonic() - self._started)
        self._take_own_bound()

    def _take_own_bound(self) -> None:
        if (value := self._latest.bound) is not None:
            self._best, self._record.policy_bound = self._latest, UpperBound(value, "deterministic")
            self._record.set_bound(self._record.policy_bound)
            self._upper_values.append(value)

    def _iterate(self) -> None:
        record, options = self._record, self._options
        # Following a path costs less than an iteration does.
        pace = (
            record.times[-1] / record.iterations
            if record.iterations and self._latest.bound is None
            else 0
        )
        reserve = min(_RESERVE * (options.time_limit or 0), options.simulations * pace)
        self._workers.deadline = self._end - reserve
        lower, excess = self._trainer.step()
        lower = self._rounded(lower)
        self._latest = self._trainer.rule()
        self._excesses.append(excess)
        self._own_bounds.append(lower)
        record.add(max(lower, self._inherited), time.monotonic() - self._started)
        self._take_own_bound()
        if self._dual:
            assert isinstance(self._latest, CutRule)
            upper, value = self._dual(self._latest)
            self._upper_values.append(value)
            if (upper := min(self._rounded(upper), record.upper_bound)) < math.inf:
                record.set_bound(UpperBound(upper, "deterministic"))
            record.times[-1] = time.monotonic() - self._started

    def _rounded(self, bound: float) -> float:
        """A bound within the tolerance of 0 is 0, or no relative gap could ever close there."""
        return bound if abs(bound) > self._nil else 0.0

    def _limit_reached(self) -> str:
        options = self._options
        if self._record.iterations == options.iteration_limit:
            return "iteration_limit"
        if options.whole_tree:
            return "stalled"
        window = options.stall_iterations + 1
        moves = [np.ptp(b[-window:]) for b in (self._own_bounds, self._upper_values) if b]
        if self._bounder.exact and self._latest.bound is None and self._is_sav:
            # The lower bound may be all but final while the policy still gains.
            moves.append(np.ptp(np.minimum.accumulate(self._excesses[1:] or [0])[-window:]))
        if (tolerance := options.stall_tolerance) is None:
            tolerance = _STALL * abs(self._record.lower_bound)
            if self._is_sav and (options.gap or self._latest.bound is not None):
                tolerance = max(tolerance, _SLOW * float(np.median(self._excesses[-5:])))
        return "stalled" if self._record.iterations >= window and max(moves) <= tolerance else ""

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
        # A user's own model may have rare and dear outcomes, so it always takes every path.
        early = self._is_case and self._options.gap and not self._dual
        target = record.lower_bound * (1 + self._options.gap) if early else None
        last, found = bool(record.status), Found.of(record.lower_bound, self._excesses)
        bound = self._bounder.bound(self._latest, last=last, target=target, found=found)
        if not bound:
            return
        bound, old = replace(bound, value=self._rounded(bound.value)), record.policy_bound
        # A statistical bound that the lower bound has since passed is known to have missed.
        if not old or bound.value <= old.value or (old.paths and old.value < record.lower_bound):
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
