"""Choosing and running the upper bound that suits a problem."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.program.chain import Chain
from pyfrndp.program.measures import Maximum
from pyfrndp.results.record import CONFIDENCE, FEW_PATHS, OPTIMAL_GAP, Options, UpperBound
from pyfrndp.rules.exact_bound import affordable_branches, exact_bound
from pyfrndp.rules.rule import Rule, ValuedRule
from pyfrndp.rules.sampled_bound import (
    confidence_bound,
    controlled_bound,
    effective_paths,
    path_costs,
)
from pyfrndp.workers import OutOfTime, Workers

_FIRST_BATCH = 10
# With a target, the bound is looked at after each doubling of the paths, from at least this many.
_FIRST_LOOK = 25


class Found(NamedTuple):
    """What training has lately found of the cuts' errors.

    Attributes:
        dear: A corrected cost that it met, and so that paths outside a sample may have.
        exact: Whether some paths had no error at all, so that errors are to be sought in the tails.
    """

    dear: float
    exact: bool

    @staticmethod
    def of(lower: float, excesses: Sequence[float]) -> "Found":
        """`excesses` are the errors by iteration. The first half of them are long mended."""
        least = OPTIMAL_GAP * abs(lower)
        errors = [error for error in excesses[len(excesses) // 2 :] if least < error < np.inf]
        return Found(
            lower + max(errors[-3:], default=0), any(abs(e) <= least for e in excesses[-3:])
        )


NOTHING_FOUND = Found(-np.inf, exact=False)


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

    def bound(
        self, rule: Rule, *, last: bool, target: float | None = None, found: Found = NOTHING_FOUND
    ) -> UpperBound | None:
        """An upper bound on the rule's risk, or None if there is none within the deadline.

        Sampling ends as soon as the bound is at most `target`.
        """
        try:
            if self._branches:
                return UpperBound(exact_bound(rule, self._branches, self._workers), "deterministic")
            assert isinstance(rule, ValuedRule)
            return self._sampled(rule, last, target, found) if self.possible else None
        except OutOfTime:
            return None

    def _sampled(
        self, rule: ValuedRule, last: bool, target: float | None, found: Found
    ) -> UpperBound:
        # Each try takes half of the chance of error that is left, and the last takes it all. A
        # try's looks share its chance. The bounds of a run then hold together, and so does
        # whichever of them the run stops on.
        self._miss /= 1 if last else 2
        looks, measure, totals = [self._paths], rule.chain.total, np.empty(0)
        while target is not None and not self._plain and looks[0] // 2 >= _FIRST_LOOK:
            looks.insert(0, looks[0] // 2)
        for paths in looks:
            totals = self._sample(rule, totals, paths, found.exact)
            miss = self._miss / len(looks)
            value = (
                confidence_bound(totals, measure, miss)
                if self._plain
                else controlled_bound(totals, measure, miss, found.dear)
            )
            effective = effective_paths(totals, measure)
            if len(totals) < paths or (
                target is not None and value <= target and effective >= FEW_PATHS
            ):
                break
        return UpperBound(value, "statistical", len(totals), effective)

    def _sample(self, rule: ValuedRule, totals: Floats, paths: int, tails: bool) -> Floats:
        """Extend `totals` to that many paths, or to as many as the deadline allows."""
        workers, count = self._workers, paths - len(totals)
        # Under a deadline, a small first batch shows the pace.
        count = count if workers.deadline == np.inf else min(_FIRST_BATCH, count)
        while count:
            started = time.monotonic()
            try:
                batch = path_costs(
                    rule, count, self._random, workers, plain=self._plain, tails=tails
                )
            except OutOfTime:
                if not len(totals):
                    raise
                break
            totals = np.append(totals, batch)
            affordable = 0.8 * count * workers.seconds_left() / (time.monotonic() - started + 1e-9)
            count = int(np.clip(affordable, 0, paths - len(totals)))
        return totals
