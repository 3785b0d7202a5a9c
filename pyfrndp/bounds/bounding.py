"""Choosing and running the upper bound that suits a problem."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pyfrndp.bounds.exact import affordable_branches, exact_bound
from pyfrndp.bounds.sampled import (
    confidence_bound,
    controlled_bound,
    effective_paths,
    path_costs,
)
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.measures import Maximum
from pyfrndp.program.options import Options
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import Rule, ValuedRule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import OutOfTime, Workers

CONFIDENCE = 0.95
# Fewer effective paths than this are too few to trust a confidence level.
FEW_PATHS = 20
_FIRST_BATCH = 10
# With a target, the bound is looked at after each doubling of the paths, from at least this many.
_FIRST_LOOK = 25


@dataclass(frozen=True)
class UpperBound:
    """`paths` and `effective_paths` belong to a statistical bound."""

    value: float
    kind: Literal["statistical", "deterministic"]
    paths: int = 0
    effective_paths: float = 0.0


class RecentErrors(NamedTuple):
    """What training has lately found of the cuts' errors.

    Attributes:
        lower: The lower bound, from which errors are counted.
        dear: A corrected cost that it met, and so that paths outside a sample may have.
        exact: Whether some paths had no error at all, so that errors are to be sought in the tails.
    """

    lower: float
    dear: float
    exact: bool

    @staticmethod
    def of(lower: float, excesses: Sequence[float]) -> "RecentErrors":
        """`excesses` are the errors by iteration. The first half of them are long mended."""
        least = OPTIMAL_GAP * abs(lower)
        errors = [error for error in excesses[len(excesses) // 2 :] if least < error < np.inf]
        return RecentErrors(
            lower, lower + max(errors[-3:], default=0), any(abs(e) <= least for e in excesses[-3:])
        )


NO_ERRORS = RecentErrors(0.0, -np.inf, exact=False)


def exact_solves(graph: PolicyGraph, options: Options) -> float:
    """An exact bound is taken if it needs no more solves than this, which a sample would take."""
    return options.simulations * graph.program.horizon.mean_length


class Bounder:
    """Exact where the whole tree takes no more solves than sampling would. Otherwise it is the
    rule's own `proven_bound`, if it has one, or else statistical.

    `whole_tree` asks for the exact bound at any size. Unless `sampled`, there is no other.
    """

    def __init__(
        self,
        graph: PolicyGraph,
        options: Options,
        seed: np.random.SeedSequence,
        workers: Workers,
        *,
        whole_tree: bool = False,
        sampled: bool = True,
    ) -> None:
        self._paths, self._workers = options.simulations, workers
        self._random = np.random.default_rng(seed)
        self._plain = options.estimator == "plain"
        self._solves = np.inf if whole_tree else exact_solves(graph, options)
        self._branches = None if self._plain else affordable_branches(graph, self._solves)
        self._miss, self._largest_error = 1 - CONFIDENCE, 0.0
        self.exact = self._branches is not None
        # No sample shows how bad the worst path is.
        self._samples = sampled and not isinstance(graph.total, Maximum)
        self.possible = self.exact or self._samples

    def bound(
        self,
        rule: Rule,
        *,
        last: bool,
        target: float | None = None,
        errors: RecentErrors = NO_ERRORS,
    ) -> UpperBound | None:
        """An upper bound on the rule's risk, or None if there is none within the deadline.

        Sampling ends as soon as the bound is at most `target`.
        """
        try:
            if self._branches:
                value = exact_bound(rule, self._branches, self._workers, self._solves)
                if value is not None:
                    return UpperBound(value, "deterministic")
            if (value := self._proven(rule, errors.lower, target)) is not None:
                return UpperBound(value, "deterministic")
            assert isinstance(rule, ValuedRule)
            return self._sampled(rule, last, target, errors) if self._samples else None
        except OutOfTime:
            return None

    def _proven(self, rule: Rule, lower: float, target: float | None) -> float | None:
        """It gets half of the time that is left, so that a sample can still be taken."""
        workers, deadline = self._workers, self._workers.deadline
        workers.deadline = (time.monotonic() + deadline) / 2
        try:
            return None if self._plain else rule.proven_bound(lower, target, workers)
        except OutOfTime:
            return None
        finally:
            workers.deadline = deadline

    def _sampled(
        self, rule: ValuedRule, last: bool, target: float | None, errors: RecentErrors
    ) -> UpperBound:
        # Each try takes half of the chance of error that is left, and the last takes it all. A
        # try's looks share its chance. The bounds of a run then hold together, and so does
        # whichever of them the run stops on.
        self._miss /= 1 if last else 2
        looks, measure, totals = [self._paths], rule.graph.total, np.empty(0)
        while target is not None and not self._plain and looks[0] // 2 >= _FIRST_LOOK:
            looks.insert(0, looks[0] // 2)
        # Where few paths err, one sample can miss a kind of error that the one before it met.
        dear = max(errors.dear, errors.lower + self._largest_error) if errors.exact else errors.dear
        for paths in looks:
            totals = self._sample(rule, totals, paths, errors.exact)
            miss = self._miss / len(looks)
            value = (
                confidence_bound(totals, measure, miss)
                if self._plain
                else controlled_bound(totals, measure, miss, dear)
            )
            effective = effective_paths(totals, measure)
            if len(totals) < paths or (
                target is not None and value <= target and effective >= FEW_PATHS
            ):
                break
        self._largest_error = float(totals.max()) - errors.lower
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
