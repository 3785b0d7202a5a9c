"""What is appraised: a fixed programme or a policy, and what it costs at any prices."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

from pyfrndp.appraisal.programmes import Programmes
from pyfrndp.case import Case
from pyfrndp.case.projects import NEVER
from pyfrndp.engines.base import Start
from pyfrndp.engines.projects.days import Days
from pyfrndp.engines.projects.rule import ProjectRule
from pyfrndp.engines.projects.valuation import Valuation
from pyfrndp.engines.schedules import ScheduleBounds, schedule_suits
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.models import model_of
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.projects.model import BinCounts, ProjectModel
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Mean, Risk
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.loading import policy_of
from pyfrndp.results.retraining import (
    Range,
    has_flows,
    retrained,
    tuned_options,
    variant,
    warm_start,
)
from pyfrndp.results.storage import Solved
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers

# Each bound stops after so many iterations, however wide it is.
_ITERATIONS = 80


class Subject(ABC):
    """`best` is the case's own plan. Every bound aims at the relative `gap`."""

    def __init__(self, best: Solved, gap: float, workers: Workers) -> None:
        assert isinstance(best.model, CaseModel)
        self.best, self.case, self.gap, self._workers = best, best.model.case, gap, workers

    @property
    @abstractmethod
    def policy(self) -> CasePolicy:
        """One that follows it."""

    @abstractmethod
    def cost(self, risk: Risk) -> Range: ...

    @abstractmethod
    def least_mean_cost(self, case: Case) -> float:
        """In a case that differs only in its prices."""

    @abstractmethod
    def building_cost(self) -> float | None:
        """The mean of expansion and maintenance, if that is known exactly."""

    def _planned(self, model: object, risk: Risk, start: Start | None) -> Solved:
        assert isinstance(model, CaseModel)
        options = tuned_options(self.best, model, self.gap, _ITERATIONS)
        rule, record = retrained(model, risk, options, start, self._workers)
        return Solved(model, risk, options, rule, None, record)


def subject_of(best: Solved, gap: float, workers: Workers, starts: Floats | None) -> Subject:
    """The programme with these `starts` or, with none, the best plan."""
    if not isinstance(model := best.model, ProjectModel):
        return (
            Adapting(best, gap, workers) if starts is None else Schedule(best, gap, workers, starts)
        )
    if starts is None:
        assert isinstance(best.rule, ProjectRule)
        return OnTree(best, gap, workers, best.rule.plan)
    # Where shocks are in bins, a fixed programme can be bounded more sharply without them.
    if not (model.exact or model.case.futures or model.case._routing == "equilibrium"):
        return Schedule(best, gap, workers, starts)
    return OnTree(best, gap, workers, starts.cumsum(axis=0)[model.tree.period])


class OnTree(Subject):
    """A plan for each node of a `ProjectModel`'s tree."""

    def __init__(self, best: Solved, gap: float, workers: Workers, plan: Floats) -> None:
        super().__init__(best, gap, workers)
        assert isinstance(best.model, ProjectModel)
        self._model, self._plan = best.model, plan
        self._days = Days(best.model, gap, workers)

    @cached_property
    def policy(self) -> CasePolicy:
        assert isinstance(self.best.rule, ProjectRule)
        return _policy(replace(self.best, rule=replace(self.best.rule, plan=self._plan)))

    def cost(self, risk: Risk) -> Range:
        return Range(
            *self._valuation(self._model, risk, self._days).bounds(self._plan), "deterministic"
        )

    def least_mean_cost(self, case: Case) -> float:
        model = ProjectModel(case, self._model.single_stage, self._model.bins)
        return self._valuation(model, Mean(), Days(model, self.gap, self._workers)).least(
            self._plan
        )

    def building_cost(self) -> float:
        return float(self._model.tree.reach @ self._model.building_costs(self._plan).sum(axis=1))

    def by_future(self) -> Floats:
        """The mean cost, by (future, period)."""
        return self._valuation(self._model, Mean(), self._days).by_node(self._plan)[
            self._model.tree.paths
        ]

    def _valuation(self, model: ProjectModel, risk: Risk, days: Days) -> Valuation:
        return Valuation(model, policy_graph(model.program, risk, tuned=True), days)


class Schedule(Subject):
    """A programme whose building is certain, so that only its days are planned."""

    def __init__(self, best: Solved, gap: float, workers: Workers, starts: Floats) -> None:
        super().__init__(best, gap, workers)
        programmes, self._starts = Programmes(self.case), starts
        self._capacity, self._building = (
            programmes.capacity(starts),
            programmes.building_cost(starts),
        )
        self._start, self._costs = warm_start(best), dict[Risk, Range]()
        self._model, self._followed = _days_model(best.model), list[Solved]()
        self._quick = (
            ScheduleBounds(self._model, self._capacity, workers)
            if schedule_suits(self._model)
            else None
        )

    @cached_property
    def policy(self) -> CasePolicy:
        if not (self._quick or isinstance(self.best.model, ProjectModel)):
            self.cost(self.best.risk)
            return _policy(self._followed[0])
        model = (
            self.best.model
            if isinstance(self.best.model, ProjectModel)
            else ProjectModel(self.case, bins=BinCounts(*[[1] * self.case.periods] * 2))
        )
        graph, plan = (
            policy_graph(model.program, self.best.risk, tuned=True),
            self._starts.cumsum(axis=0),
        )
        rule = ProjectRule(graph, plan[model.tree.period], None, (0, math.inf))
        return _policy(replace(self.best, model=model, rule=rule, duals=None))

    def cost(self, risk: Risk) -> Range:
        if risk not in self._costs:
            self._costs[risk] = self._operated(self._model, risk)
        return self._costs[risk]

    def least_mean_cost(self, case: Case) -> float:
        return self._operated(_days_model(model_of(case)), Mean()).low

    def building_cost(self) -> float:
        return self._building

    def _operated(self, days: CapacityModel, risk: Risk) -> Range:
        own = days is self._model
        if self._quick:
            bounds = (
                self._quick
                if own
                else ScheduleBounds(days, self._capacity, self._workers, self._quick)
            )
            low, high = bounds.bounds(risk, self.gap, refine=own)
            return Range(self._building + low, self._building + high, "deterministic")
        model = type(days)(days.case, schedule=self._capacity)
        solved = self._planned(model, risk, self._start if has_flows(self._start) else None)
        if own:
            self._start, self._followed = warm_start(solved), [*self._followed, solved]
        # The model prices capacity by its links, where a project has a price of its own.
        shift = self._building - model.building.cost_of_schedule(self._capacity)
        low, high, kind = Range.of(solved.record)
        return Range(low + shift, high + shift, kind)


def _days_model(model: object) -> CapacityModel:
    own = model.base if isinstance(model, ProjectModel) else model
    assert isinstance(own, CapacityModel)
    return own


class Adapting(Subject):
    """The best plan of a case with no projects. At other prices, the best there bounds it."""

    @property
    def policy(self) -> CasePolicy:
        return _policy(self.best)

    def cost(self, risk: Risk) -> Range:
        if risk == self.best.risk:
            return Range.of(self.best.record)
        return self._mean_cost

    @cached_property
    def _mean_cost(self) -> Range:
        low, graph = (
            self.least_mean_cost(self.case),
            policy_graph(self.best.model.program, Mean(), tuned=True),
        )
        if isinstance(self.best.rule, TreeRule):
            return Range(low, self.best.rule.valued_under(graph).bound, "deterministic")
        found = self.policy._evaluated(
            Mean(), self.best.options.simulations, self.best.options.seed, self._workers
        )
        return Range(low, max(found.high, low), "statistical" if found.paths else "deterministic")

    def least_mean_cost(self, case: Case) -> float:
        start = warm_start(self.best)
        model = model_of(case, self.best.options.single_stage)
        return self._planned(model, Mean(), start if has_flows(start) else None).record.lower_bound

    def building_cost(self) -> None:
        return None


def replanned(best: Solved, gap: float, workers: Workers, project: str, delay: bool) -> Range:
    """The best plan's cost if a project is forbidden, or is barred until after its first start."""
    model, rule = best.model, best.rule
    assert isinstance(model, ProjectModel)
    assert isinstance(rule, ProjectRule)
    number, table = (
        model.investments.projects.index(project),
        model.case._all_tables["projects"].copy(),
    )
    first, rows = model.tree.period[rule.plan[:, number] > 0].min() + 1, table["project"] == project
    late = delay and first < model.case.periods
    table["decided"] = table.get("decided", "")
    table.loc[rows, "decided"] = "" if late else NEVER
    table.loc[rows, "earliest"] = first + late
    try:
        own = ProjectModel(variant(model.case, projects=table), model.single_stage, model.bins)
        options = tuned_options(best, own, gap, _ITERATIONS)
        low, high, kind = Range.of(retrained(own, best.risk, options, warm_start(best), workers)[1])
    except InputError:  # something that is decided, or a limit, needs it
        return Range(math.inf, math.inf, "deterministic")
    return Range(low, high, kind)


def _policy(solved: Solved) -> CasePolicy:
    policy = policy_of(solved)
    assert isinstance(policy, CasePolicy)
    return policy
