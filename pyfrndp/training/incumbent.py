"""The incumbent: the best rule whose cost has been bounded so far."""

from dataclasses import replace

import numpy as np

from pyfrndp.bounds.bounding import Bounder, RecentErrors, UpperBound
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.rules.rule import Rule
from pyfrndp.training.record import Record
from pyfrndp.training.stopping import History


class Incumbent:
    """It keeps `record.policy_bound` and, unless Dual SDDP gives that, `record.bound`.

    `gap` is the run's target. With `early`, sampling ends as soon as it meets that.
    """

    def __init__(
        self, bounder: Bounder, record: Record, gap: float, *, dual: bool, early: bool
    ) -> None:
        self._bounder, self._record = bounder, record
        self._gap, self._dual, self._early = gap, dual, early
        self.rule: Rule | None = None
        self._tried_at = 0

    def take(self, rule: Rule, bound: UpperBound) -> None:
        self.rule, self._record.policy_bound = rule, bound
        if not self._dual:
            self._record.set_bound(bound)

    def worth_trying(self, history: History) -> bool:
        """Whether training's own guess says that a bound would now meet the target."""
        record, bounder = self._record, self._bounder
        if self._dual or not (bounder.exact or (bounder.possible and self._gap)):
            return False
        # A bound that missed is not tried again until training has gone a good deal further.
        if record.iterations < 1.25 * self._tried_at + 1:
            return False
        target = max(self._gap, OPTIMAL_GAP) * abs(record.lower_bound)
        return float(np.mean(history.excess[-3:])) <= target

    def try_rule(self, rule: Rule, history: History) -> None:
        """Bound a rule's cost, and take it if that is the best bound yet."""
        record, lower = self._record, self._record.lower_bound
        self._tried_at = record.iterations
        target = lower * (1 + self._gap) if self._early and self._gap and not self._dual else None
        errors = RecentErrors.of(lower, history.excess)
        bound = self._bounder.bound(rule, last=bool(record.status), target=target, errors=errors)
        if not bound:
            return
        bound = replace(bound, value=rule.graph.rounded(bound.value))
        old = record.policy_bound
        # A statistical bound that the lower bound has since passed is known to have missed.
        if not old or bound.value <= old.value or (old.paths and old.value < lower):
            self.take(rule, bound)
