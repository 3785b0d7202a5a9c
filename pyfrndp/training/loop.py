"""The loop that all engines share: iterate, bound the rule's cost when that is due, and stop."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyfrndp.bounds.bounding import Bounder, UpperBound
from pyfrndp.engines.base import Engine, Run, Start
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.options import Options
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Risk
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import Rule
from pyfrndp.support.workers import OutOfTime, Workers
from pyfrndp.training.incumbent import Incumbent
from pyfrndp.training.record import Record
from pyfrndp.training.stopping import History, against_the_gap, gap_status, impatient, stalled

# The share of a time limit that may be kept back for bounding the policy's cost.
_RESERVE = 0.25
# Once a bound has been timed, twice as long is kept back, and these seconds for stopping a solve.
_STOPPING = 1.0
# After Ctrl-C, the seconds in which an upper bound may still be taken.
_GRACE = 5.0


class Training:
    """One run. Its time counts from `started`, a monotonic time."""

    def __init__(
        self,
        engine: Engine,
        model: CaseModel | CustomModel,
        risk: Risk,
        options: Options,
        start: Start | None,
        workers: Workers,
        started: float,
    ) -> None:
        self._options, self._workers, self._started = options, workers, started
        self._end, self._start = started + (options.time_limit or math.inf), start
        self._inherited = start.lower if start else -math.inf
        seeds = np.random.SeedSequence([options.seed, start.done if start else 0]).spawn(2)
        self._graph = graph = policy_graph(model.program, risk, options.tuned)
        run = Run(model, graph, risk, options, start, seeds[0], workers)
        name, self._trainer, self._dual, self._successor = engine.method(run)
        self._iterates, self._handed_over = engine.iterates, False
        self._tuned_case = isinstance(model, CaseModel) and options.tuned
        self._tuned_sav = self._tuned_case and isinstance(model, SavModel)
        self._record, self._history = Record(method=name), History()
        sampled = not (isinstance(model, CaseModel) and model.tail_is_out_of_reach(graph.total))
        self._bounder = Bounder(
            graph, options, seeds[1], workers, whole_tree=not engine.iterates, sampled=sampled
        )
        # A user's own model may have rare and dear outcomes, so it always takes every path.
        dual, early = bool(self._dual), isinstance(model, CaseModel)
        # The iterations at the last bound, and the seconds that it took.
        self._timed_at, self._bounding_seconds = 0, 0.0
        self._best = Incumbent(self._bounder, self._record, options.gap, dual=dual, early=early)

    def run(self, report: Callable[[Record, str], None]) -> tuple[Rule, DualPlan | None, Record]:
        """Train until a stopping rule fires, calling `report(record, activity)` with any news."""
        record = self._record
        with self._workers.interruptible():
            while not record.status:
                report(record, "training")
                self._advance()
                if self._needs_bound():
                    report(record, "bounding the gap")
                    self._bound()
        record.seconds = time.monotonic() - self._started
        record.retries = len(self._workers.retries)
        return self._best.rule or self._latest, self._trainer.dual_plan(), record

    def snapshot(self) -> tuple[Rule, DualPlan | None, Record]:
        """As `run` returns, but with all that is learnt so far, and no bound on an older rule."""
        record = replace(self._record, status="interrupted", seconds=self._record.times[-1])
        if self._best.rule is not self._latest:
            record.policy_bound, record.bound = None, record.bound if self._dual else None
        return self._latest, None, record

    def _advance(self) -> None:
        """Iterate once, and set the status if that ends the run."""
        record = self._record
        try:
            self._iterate()
            # A rule's `proven_bound` stands while the lower bound rises to meet it.
            proven = record.bound and not (record.bound.paths or self._bounder.exact)
            reached = self._gap_status() if self._history.upper or proven else ""
            record.status = reached or self._limit()
        except OutOfTime:
            record.status = "time_limit"
            if not record.iterations:
                self._take_first_rule()
        if self._workers.interrupted:
            record.status, self._workers.interrupted = "interrupted", False
            self._end = min(self._end, time.monotonic() + _GRACE)

    def _iterate(self) -> None:
        record, history = self._record, self._history
        self._workers.deadline = self._end - self._reserve()
        lower, excess = self._trainer.step()
        history.lower.append(self._graph.rounded(lower))
        history.excess.append(excess)
        history.policy.append(record.policy_bound.value if record.policy_bound else math.inf)
        self._take(self._trainer.rule(), history.lower[-1])
        if self._dual:
            upper, value = self._dual(self._latest.required_cuts())
            history.upper.append(value)
            if (upper := min(self._graph.rounded(upper), record.upper_bound)) < math.inf:
                record.set_bound(UpperBound(upper, "deterministic"))
            record.times[-1] = time.monotonic() - self._started

    def _reserve(self) -> float:
        """The seconds to keep back for bounding the rule's cost."""
        record, options = self._record, self._options
        if not record.iterations or self._latest.bound is not None:
            return 0.0
        # Following a path costs less than an iteration does.
        guess = options.simulations * record.times[-1] / record.iterations
        needed = 2 * self._bounding_seconds + _STOPPING if self._timed() else guess
        return min(_RESERVE * (options.time_limit or 0), needed)

    def _timed(self) -> bool:
        """Whether a bound was taken lately enough to show how long the next one will take."""
        return 2 * self._timed_at >= self._record.iterations

    def _bounding_needs_timing(self) -> bool:
        """Whether the next iterations would run into a reserve that is only a guess.

        A bound is then taken now. It shows how much time the last one needs, and so frees the rest.
        """
        if self._timed():
            return False
        slowest = np.diff([0, *self._record.times])[-3:].max()
        return bool(time.monotonic() + 2 * slowest > self._end - self._reserve())

    def _take(self, rule: Rule, lower: float) -> None:
        """Record an iteration. A rule may come with a bound of its own."""
        self._latest, self._unbounded = rule, rule.bound is None
        self._record.add(max(lower, self._inherited), time.monotonic() - self._started)
        if rule.bound is not None:
            self._best.take(rule, UpperBound(rule.bound, "deterministic"))
            self._history.upper.append(rule.bound)

    def _take_first_rule(self) -> None:
        """Time ran out in the first iteration. Only an earlier run's rule is worth bounding."""
        earlier = self._start.rule if self._start and self._start.same else None
        if self._workers.interrupted and not earlier:
            raise KeyboardInterrupt  # there is no plan to return
        self._take(
            earlier or self._trainer.rule(),
            min(self._graph.floors[term.pool] for term in self._graph.root.terms),
        )
        self._unbounded &= bool(earlier)

    def _needs_bound(self) -> bool:
        if not self._unbounded:
            return False
        due = self._record.status or self._best.worth_trying(self._history)
        return bool(due or self._bounding_needs_timing())

    def _bound(self) -> None:
        record, self._workers.deadline, self._unbounded = self._record, self._end, False
        started = time.monotonic()
        self._best.try_rule(self._latest, self._history)
        self._timed_at, self._bounding_seconds = record.iterations, time.monotonic() - started
        # A caller must learn of a Ctrl-C, whatever else has happened.
        if record.status and self._workers.interrupted:
            record.status = "interrupted"
        elif record.status != "interrupted":
            record.status = self._gap_status() or record.status

    def _gap_status(self) -> str:
        return gap_status(self._record, self._options, dual=bool(self._dual))

    def _limit(self) -> str:
        record, options, own_bound = self._record, self._options, not self._unbounded
        if record.iterations == options.iteration_limit:
            return "iteration_limit"
        if_slow = self._tuned_case and bool(options.gap or own_bound)
        watch = self._tuned_sav and self._bounder.exact and not own_bound
        if self._successor and self._bounder.exact:
            options = impatient(options)
        if self._handed_over and not self._bounder.exact:
            options = against_the_gap(options, record)
        stall = stalled(record, self._history, options, if_slow=if_slow, watch_excess=watch)
        if stall and self._successor:
            record.method, self._trainer, self._dual, self._successor = self._successor()
            self._inherited, self._history, self._handed_over = record.lower_bound, History(), True
            return ""
        return "stalled" if stall or not self._iterates else ""
