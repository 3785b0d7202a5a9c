"""The rounds: the master proposes a plan, its days are solved, and their cuts go back."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.projects.days import Days
from pyfrndp.engines.projects.enumeration import Enumeration, enumeration_suits
from pyfrndp.engines.projects.first_order import FirstOrder, first_order_suits
from pyfrndp.engines.projects.master import Master
from pyfrndp.engines.projects.rule import DayCuts, ProjectRule
from pyfrndp.engines.projects.secants import Secants
from pyfrndp.engines.projects.valuation import Valuation
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.projects.rules import first_plan, nearest_plan
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import Workers

# Each master problem is closed to this share of the target gap.
_SHARE = 0.3
# Or to this share of the present gap, which falls by this factor in each round.
_FIRST_SHARE, _SHARPENING = 1.5, 0.9
# The relaxation gets at most so many rounds, if whole numbers follow.
_RELAXED_ROUNDS = 60
# A part of the gap is worth closing while it is over this share of it.
_WORTH_CLOSING = 0.1
# The first-order solver must close that share in so many rounds.
_PATIENCE = 3
# A whole plan is tried after this round already, for a run that is cut short.
_FIRST_PLAN = 5
# The relaxation is rounded up from each of these shares of a unit.
_UP_FROM = (0.5, 0.35, 0.65)
# Days are solved at least this share of the way to the master's plan.
_LEAST_WAY = 0.05
# Less than this share of a unit is left out, as a sliver of a new road is slow to assign.
_WHOLE_SLIVER, _SLIVER = 0.02, 1e-6
# An equilibrium's cost is known to about this share, so no smaller gap is claimed.
_EQUILIBRIUM_ERROR = 5e-5


class _Phase(NamedTuple):
    """Where plans are `whole`, by (node, investment); and whether the master's bound then holds."""

    whole: Flags
    bounds: bool


class ProjectTraining:
    """It closes the relaxation, and then the problem with whole numbers.

    Where shocks to growth are in bins, the tree with whole numbers is no bound, since Jensen's
    inequality needs convexity. It gives the plan, and one that is whole only at the root the bound.

    A linear master jumps between extremes, so days are solved part of the way from the best plan so
    far, the *centre*, to its own (Ben-Ameur and Neto, 2007).
    """

    def __init__(
        self, model: ProjectModel, graph: PolicyGraph, gap: float, workers: Workers
    ) -> None:
        self._model, self._workers = model, workers
        self._valuation = valuation = Valuation(model, graph, Days(model, gap, workers))
        self._target = self._aim = gap
        self._tolerance = _SHARE * max(gap, OPTIMAL_GAP)
        self._rule = ProjectRule(graph, first_plan(model), None, (0, math.inf))
        self._inherited: list[Floats] = []
        self._inherited_cuts: Sequence[DayCuts] = ()
        self._lower, self._best_on_tree = 0.0, math.inf
        self._rounds = self._whole_rounds = 0

        own, closed = model.investments, (model.network.capacity == 0) & model.case._static
        self._slivers = (
            np.where(own.whole, _WHOLE_SLIVER, _SLIVER) * own.size * (own.adds @ closed > 0)
        )
        self._whole = whole = np.broadcast_to(model.investments.whole, model.prices.shape)
        exact = valuation.keeps_whole
        self._phases = [_Phase(whole & False, True)]
        if whole.any():
            self._phases += [_Phase(whole, exact)]
            self._phases += [_Phase(whole & (model.tree.period == 0)[:, None], True)] * (not exact)
        self._centre: Floats | None = self._rule.plan
        self._centre_value, self._phase_value, self._way = math.inf, math.inf, 0.3
        self._enumeration = Enumeration(valuation) if enumeration_suits(model) else None
        large = model.case._static and not model.quick_days and own.all_or_nothing
        self._secants = Secants(valuation) if large and model.case._routing == "optimal" else None
        self._first_order = (
            FirstOrder(valuation, graph, workers) if first_order_suits(model) else None
        )
        self._first_order_gaps: list[float] = []

    def inherit(self, rule: Rule, same: bool) -> None:
        if isinstance(rule, ProjectRule):
            self._inherited_cuts = rule.day_cuts
            self._inherited = [rule.plan] * (same and rule.plan.shape == self._rule.plan.shape)

    def rule(self) -> ProjectRule:
        return self._rule

    def dual_plan(self) -> None:
        return None

    def step(self) -> tuple[float, float]:
        if self._rule.value is None:
            self._begin()
        if self._enumeration:
            plan, self._lower = self._enumeration.round(self._rule.value or 0.0)
            if plan is not None:
                self._offer(plan)
        elif self._first_order:
            self._first_order_round(self._first_order)
        elif self._secants and not self._secants.spent and self._whole_rounds % 2:
            self._try_secants(self._secants)
        elif self._phases:
            self._round(self._phases[0])
            if self._valuation.worst:
                self._improve_other_paths()
        upper, self._rule = (
            self._rule.value or 0.0,
            replace(self._rule, day_cuts=self._master.cuts()),
        )
        if self._model.case._routing == "equilibrium":
            self._lower = min(self._lower, upper * (1 - _EQUILIBRIUM_ERROR))
        return self._lower, upper - self._lower

    def _aim_at(self, gap: float) -> None:
        """Rough days serve while the gap is wide."""
        gap = gap if gap > 2 * self._target else self._target
        if gap < self._aim / 2 or gap == self._target != self._aim or self._rule.value is None:
            self._aim = gap
            self._valuation.days.aim_at(gap)

    def _begin(self) -> None:
        if not (self._model.quick_days or self._enumeration):
            self._aim_at(1)
        nothing = self._valuation.bounds(0 * (plan := self._rule.plan))
        self._master = Master(self._valuation, nothing[0], self._tolerance / 10)
        self._master.inherit(self._inherited_cuts)
        self._centre_value = self._tried(plan)
        value = self._valuation.bounds(plan)[1] if plan.any() else nothing[1]
        self._rule = replace(self._rule, value=value, nothing=nothing)
        for earlier in self._inherited:
            self._offer(earlier)
            if (value := self._tried(earlier)) < self._centre_value:
                self._centre, self._centre_value = earlier, value

    def _first_order_round(self, solver: FirstOrder) -> None:
        """These rounds end when they stop gaining."""
        valuation, gaps, relaxed = self._valuation, self._first_order_gaps, self._whole & False
        wanted, cuts = solver.round(gaps[-1] if gaps else 1.0)
        [plan] = self._workers.run(lambda: nearest_plan(self._model, wanted, relaxed[0]))
        if (value := self._tried(plan)) < self._centre_value:
            self._centre, self._centre_value, self._phase_value = plan, value, value
        costs = valuation.days.tolled(days := valuation.days_of(self._trimmed(plan)))
        solver.weigh_by(np.array([own.low for own in costs]))
        # The solver's cuts suit one another, so a master with no others is quick and as sharp.
        master = Master(valuation, value, self._tolerance / 10)
        for number, (day, own) in enumerate(zip(days, costs, strict=True)):
            master.add_cut(number, day, cuts.get(number, own.cut), shared=False)
        [(_, bound)] = self._workers.run(lambda: master.solve(relaxed, 0))
        self._lower = max(self._lower, bound)
        gaps.append(1 - self._lower / (self._centre_value or 1))
        self._aim_at(gaps[-1])
        slow = len(gaps) > _PATIENCE and gaps[-1] > (1 - _WORTH_CLOSING) * gaps[-1 - _PATIENCE]
        if slow or gaps[-1] <= self._tolerance:
            self._first_order, self._way = None, _LEAST_WAY * 2
            for number, cut in cuts.items():
                self._master.add_cut(number, days[number], cut, shared=True)
        if self._whole.any() and (len(gaps) == 1 or not self._first_order):
            self._try_rounding(plan, _UP_FROM[:1])

    def _round(self, phase: _Phase) -> None:
        """With a centre, whole numbers are held as they are there."""
        centre, self._rounds = self._centre, self._rounds + 1
        # While the bounds are far apart, a roughly solved master does as well.
        apart = 1 - self._lower / self._rule.value if self._rule.value and self._model.exact else 0
        gap = max(self._tolerance, apart * _FIRST_SHARE * _SHARPENING**self._whole_rounds)
        self._whole_rounds += centre is None
        [(plan, bound)] = self._workers.run(lambda: self._master.solve(phase.whole, gap, centre))
        held = centre is not None and phase.whole.any()
        if phase.bounds and not held:
            self._lower = max(self._lower, bound)
        if centre is not None:
            plan = centre + self._way * (plan - centre)
        value, close = self._tried(plan), self._tolerance * abs(bound)
        self._phase_value = min(self._phase_value, value)
        if centre is None or value < self._centre_value:
            self._centre, self._centre_value, self._way = plan, value, min(1.5 * self._way, 1)
        else:
            self._way = max(self._way / 1.5, _LEAST_WAY)
        relaxed = len(self._phases) > 1 and not phase.whole.any()
        hurried = relaxed and (self._rounds == _RELAXED_ROUNDS or self._way == _LEAST_WAY)
        # What is left to gain here may be little beside what whole numbers lose.
        if relaxed and self._rounds > _FIRST_PLAN:
            hurried |= self._phase_value - bound < _WORTH_CLOSING * (
                (self._rule.value or 0) - bound
            )
        closed = hurried or (not held and self._phase_value - bound <= 2 * close)
        if relaxed and (closed or self._rounds == _FIRST_PLAN):
            self._try_rounding(
                plan if self._centre is None else self._centre, _UP_FROM if closed else _UP_FROM[:1]
            )
        self._aim_at((self._phase_value - bound) / (self._phase_value or 1))
        if closed:
            self._phases, self._centre, self._phase_value = self._phases[1:], None, math.inf
            self._aim_at(0)
        elif phase.whole.all() or (phase.whole.any() and self._centre_value - bound <= 2 * close):
            self._centre = None

    def _try_rounding(self, plan: Floats, shares: Sequence[float]) -> None:
        for share in shares:
            with suppress(SolverError):  # an `at_least` may need more than was rounded to
                self._tried(
                    *self._workers.run(partial(self._master.rounded, plan, self._whole, share))
                )

    def _try_secants(self, secants: Secants) -> None:
        value, self._whole_rounds = self._rule.value or 0.0, self._whole_rounds + 1
        master = secants.master_at(self._rule.plan, value, self._tolerance / 10)
        gap = max(self._tolerance, _WORTH_CLOSING * (1 - self._lower / value))
        [(plan, _)] = self._workers.run(lambda: master.solve(self._whole, gap))
        self._tried(plan)
        if self._rule.value == value:
            secants.failed()

    def _tried(self, plan: Floats) -> float:
        """Solve its days, and keep it if it is the best. Return what the master now makes of it."""
        model, valuation, own = self._model, self._valuation, self._model.investments
        plan = self._trimmed(plan)
        buildable, days = bool((plan[self._whole] % 1 == 0).all()), valuation.days_of(plan)
        costs, untolled = valuation.days.tolled(days), None
        equilibrium = model.case._routing == "equilibrium"
        if buildable and equilibrium and own.all_or_nothing:
            untolled = valuation.days.untolled(days)
        self._master.learn(days, costs, untolled)
        rough = self._aim > self._target
        value = valuation.on_tree(plan, np.array([own.cost if rough else own.low for own in costs]))
        # Bounding a plan for every outcome takes many more days.
        if buildable and (model.exact or value < self._best_on_tree * (1 - self._tolerance / 3)):
            self._offer(plan)
            self._best_on_tree = value
        if untolled is None or not (self._phases and self._phases[0].whole.any()):
            return value
        return valuation.on_tree(plan, untolled)

    def _trimmed(self, plan: Floats) -> Floats:
        return plan * (plan >= self._slivers * (not self._model.case._limits))

    def _offer(self, plan: Floats) -> None:
        if (
            self._rule.value is not None
            and (value := self._valuation.bounds(plan)[1]) < self._rule.value
        ):
            self._rule = replace(self._rule, plan=plan, value=value)

    def _improve_other_paths(self) -> None:
        """The worst case is blind to them, and might leave any building there, or none."""
        value, tolerance = self._rule.value or 0.0, self._tolerance
        if self._phases and value - self._lower > tolerance / _SHARE * self._lower:
            return
        limit = max(value, self._lower * (1 + tolerance))
        for _ in range(_RELAXED_ROUNDS):
            plan = self._rule.plan
            with suppress(SolverError):
                [plan] = self._workers.run(
                    lambda: self._master.best_on_average(self._whole, tolerance, value)
                )
            self._tried(plan)
            if (own := self._valuation.bounds(plan)[1]) <= limit:
                self._rule = replace(self._rule, plan=plan, value=own)
                return
