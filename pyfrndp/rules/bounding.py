"""Choosing and running the upper bound that suits a problem."""

import time

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.program.chain import Chain
from pyfrndp.program.measures import Maximum
from pyfrndp.results.record import CONFIDENCE, Options, UpperBound
from pyfrndp.rules.exact_bound import affordable_branches, exact_bound
from pyfrndp.rules.rule import Rule, ValuedRule
from pyfrndp.rules.sampled_bound import confidence_bound, effective_paths, path_costs
from pyfrndp.workers import OutOfTime, Workers

_FIRST_BATCH = 10


class Bounder:
    """Exact where the whole tree takes no more solves than sampling would; else statistical."""

    def __init__(
        self, chain: Chain, options: Options, seed: np.random.SeedSequence, workers: Workers
    ) -> None:
        self._paths, self._workers = options.simulations, workers
        self._random = np.random.default_rng(seed)
        self._plain = options.estimator == "plain"
        solves = np.inf if options.whole_tree else self._paths * len(chain.program.stages)
        self._branches = None if self._plain else affordable_branches(chain, solves)
        self._miss = 1 - CONFIDENCE
        self.exact = self._branches is not None
        # No sample shows how bad the worst path is.
        self.possible = self.exact or not isinstance(chain.total, Maximum)

    def bound(self, rule: Rule, *, last: bool) -> UpperBound | None:
        """An upper bound on the rule's risk, or None if there is none within the deadline."""
        try:
            if self._branches:
                return UpperBound(exact_bound(rule, self._branches, self._workers), "deterministic")
            assert isinstance(rule, ValuedRule)
            return self._sampled(rule, last) if self.possible else None
        except OutOfTime:
            return None

    def _sampled(self, rule: ValuedRule, last: bool) -> UpperBound:
        totals = self._sample(rule)
        # Each try takes half of the chance of error that is left, and the last takes it all. The
        # bounds of a run then hold together, and so does whichever of them the run stops on.
        self._miss /= 1 if last else 2
        measure = rule.chain.total
        value = confidence_bound(totals, measure, self._miss)
        return UpperBound(value, "statistical", len(totals), effective_paths(totals, measure))

    def _sample(self, rule: ValuedRule) -> Floats:
        """All the paths that were asked for, or as many as the deadline allows."""
        workers, totals = self._workers, np.empty(0)
        # Under a deadline, a small first batch shows the pace.
        count = self._paths if workers.deadline == np.inf else min(_FIRST_BATCH, self._paths)
        while count:
            started = time.monotonic()
            try:
                batch = path_costs(rule, count, self._random, workers, plain=self._plain)
            except OutOfTime:
                if not len(totals):
                    raise
                break
            totals = np.append(totals, batch)
            affordable = 0.8 * count * workers.seconds_left() / (time.monotonic() - started + 1e-9)
            count = int(np.clip(affordable, 0, self._paths - len(totals)))
        return totals
