"""What is at stake: a plan's cost beside those of simpler plans, and of free capacity."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.bounds.evaluation import evaluate
from pyfrndp.case import Case
from pyfrndp.engines.base import Start
from pyfrndp.engines.projects.days import Days
from pyfrndp.engines.projects.rule import ProjectRule
from pyfrndp.engines.projects.valuation import Valuation
from pyfrndp.engines.route_search.rule import scheduled_rule
from pyfrndp.engines.schedules import ScheduleBounds, schedule_suits
from pyfrndp.models import model_of
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.labels import variable
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.scenarios import drawn_scenarios
from pyfrndp.models.simulation import states_after_building
from pyfrndp.program.gap import relative_gap
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Mean
from pyfrndp.results.retraining import Range, retrained, tuned_options, variant, warm_start
from pyfrndp.results.storage import Solved
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import OutOfTime, Workers

DESCRIPTIONS = {
    "plan": "This plan",
    "nothing": "Building nothing",
    "mean_demand": "The plan for mean demand",
    "single_stage": "The best single-stage plan",
    "multi_stage": "The best multi-stage plan",
    "free_capacity": "Unlimited free capacity",
}
# Those that have more freedom than the plan. The others have less, and so can't beat its optimum.
_FREER = ("multi_stage", "free_capacity")
# The two that every summary has are planned only this far, and bus days along this many paths.
_ROUGH_GAP, _ROUGH_ITERATIONS, _ROUGH_PATHS = 0.02, 12, 30
# On a large network they end with the first iteration after a cold start, or for a static day
# with the second.
_LARGE_ITERATIONS, _STATIC_ITERATIONS = 5, 3
# A difference from the plan is sharp enough to state once it is known to this share of itself.
# But every figure is as sharp as the plan where days are small, or the gap is `_EXACTING` or less.
_STATED, _EXACTING = 0.02, 1e-4


def stakes(solved: Solved, workers: Workers, *, whole: bool) -> xr.Dataset:
    """Unless `whole`, only the alternatives that are quick to bound, and those roughly.

    Any that the deadline of `workers` leaves no time for are left out.
    """
    others, plan, ranges = _Alternatives(solved, workers, whole), Range.of(solved.record), {}
    projects = isinstance(solved.rule, ProjectRule)
    with suppress(OutOfTime):
        ranges["nothing"] = others.nothing()
        if whole and not projects:
            ranges["mean_demand"] = others.mean_demand()
        if whole:
            other = "multi_stage" if solved.options.single_stage else "single_stage"
            with suppress(InputError):  # an at_least may be more than period 1's budget allows
                ranges[other] = others.restaged()
        if not projects and (whole or isinstance(solved.model, CapacityModel)):
            ranges["free_capacity"] = others.free_capacity()
    rows = [(*plan, 0.0, max(plan.high - plan.low, 0))]
    for name, (low, high, kind) in ranges.items():
        low, high = (low, min(high, plan.high)) if name in _FREER else (low, high)
        # Where something must be built, building nothing may cost less than the best plan.
        either = name == "nothing" and others.case._must_build
        low = low if either or name in _FREER else max(low, plan.low)
        extra = np.clip(
            [low - plan.high, high - plan.low], *(-math.inf, math.inf) if either else _signs(name)
        )
        rows.append((min(low, high), high, kind, extra[0], extra[1]))
    table = pd.DataFrame(rows, columns=["low", "high", "kind", "extra_low", "extra_high"])
    words = {"low": "cost, lower end", "high": "cost, upper end"}
    words |= {f"extra_{end}": f"extra {text}" for end, text in words.items()}
    dataset = xr.Dataset(
        {n: variable(["alternative"], table[n], text, "cost units") for n, text in words.items()},
        {"alternative": ["plan", *ranges], "kind": ("alternative", table["kind"].tolist())},
    )
    if "nothing" in ranges and (saving := ranges["nothing"].low - plan.high) > 0:
        dataset.attrs["gap_of_saving"] = (plan.high - plan.low) / saving
    # Projects are set against what they save.
    if (free := plan if projects else ranges.get("free_capacity")) and plan.high < math.inf:
        room = max(ranges["nothing"].low, plan.low) - min(free.high, plan.high)
        dataset.attrs |= {"gap_share": (plan.high - plan.low) / room} if room > 0 else {}
    return dataset


def cost_of_nothing(solved: Solved, workers: Workers) -> Range:
    return _Alternatives(solved, workers, whole=True).nothing()


def _signs(name: str) -> tuple[float, float]:
    return (-math.inf, 0) if name in _FREER else (0, math.inf)


class _Alternatives:
    """Each is bounded under the plan's own risk measure."""

    def __init__(self, solved: Solved, workers: Workers, whole: bool) -> None:
        assert isinstance(solved.model, CaseModel)
        self._solved, self._workers, self._model = solved, workers, solved.model
        self.case, record = solved.model.case, solved.record
        # As sharp as the run itself became.
        gap = 0 if record.status == "optimal" else max(solved.options.gap, min(record.gap, 0.05))
        sharp = gap, max(60, 3 * record.iterations)
        large = isinstance(self._model, CapacityModel) and not self._model.quick_days
        few = _STATIC_ITERATIONS if self.case._static else _LARGE_ITERATIONS
        rough = _ROUGH_GAP, few if large else _ROUGH_ITERATIONS
        self._whole, self._stops = whole, sharp if whole else rough
        self._paths = solved.options.simulations if whole else _ROUGH_PATHS

    def nothing(self) -> Range:
        case = self.case
        if isinstance(rule := self._solved.rule, ProjectRule):
            assert isinstance(self._model, ProjectModel)
            if not self._whole:
                return Range(*rule.nothing, "deterministic")
            days = Days(self._model, self._stops[0], self._workers)
            return Range(
                *Valuation(self._model, rule.graph, days).bounds(0 * rule.plan), "deterministic"
            )
        if not isinstance(self._model, CapacityModel):
            standing = self._model.program.initial_state[: -self._model.network.groups]
            return self._followed(np.tile(standing, (case.periods, 1)))
        if schedule_suits(self._model):
            return self._scheduled(
                self._model, np.tile(self._model.building.initial, (case.periods, 1))
            )
        tables = {k: t.assign(capacity_max=t["capacity"]) for k, t in _tables(case).items()}
        return self._far_off(
            model_of(variant(case, budget=None, limits=None, **tables), True), None
        )

    def free_capacity(self) -> Range:
        """What stands already still has its upkeep."""
        case, free = self.case, variant(self.case, **self._model.assets.free())
        if not isinstance(self._model, CapacityModel):
            model = model_of(free, self._model.single_stage)
            return self._planned(model, None, max(self._stops[0], 0.01))
        # The trees' flows suit any network, but SDDP's cuts may count on a link's being closed.
        start = warm_start(self._solved) if self._solved.rule.bound is not None else None
        found = self._far_off(model_of(free, True), start)
        building = self._model.building
        upkeep = max(building.upkeep(np.arange(case.periods), building.initial).sum(), 0)
        return Range(found.low + upkeep, found.high + upkeep, found.kind)

    def restaged(self) -> Range:
        model = model_of(self.case, not self._model.single_stage)
        return self._planned(model, warm_start(self._solved))

    def mean_demand(self) -> Range:
        """Plan as if every shock were its mean, and then build that whatever demand does."""
        case, process = self.case, self._model.process
        growth, daily = (
            [[dict(zip(case.groups, m, strict=True)) if case.groups else m[0]] for m in means]
            for means in (
                [shocks.mean(axis=0).tolist() for shocks in process.growth[1:]],
                [process.days.common(shocks).mean(axis=0).tolist() for shocks in process.daily],
            )
        )
        certain = variant(case, uncertainty={"growth_samples": growth, "daily_samples": daily})
        model = model_of(certain, self._model.single_stage)
        assert isinstance(model, CaseModel)
        start = None if process.days.independent else warm_start(self._solved)
        gap = max(self._stops[0], 0.01 * (not model.assets.divisible))
        options = tuned_options(self._solved, model, gap, self._stops[1])
        rule, _ = retrained(model, Mean(), options, start, self._workers)
        path = drawn_scenarios(model, 1, 0, fresh=False)
        [states] = states_after_building(model, rule, path, self._workers)
        schedule = states[:, : -model.network.groups]
        if not isinstance(self._model, CapacityModel):
            return self._followed(schedule.round())
        if schedule_suits(self._model):
            return self._scheduled(self._model, schedule)
        return self._planned(type(self._model)(case, schedule=schedule), warm_start(self._solved))

    def _planned(self, model: object, start: Start | None, gap: float | None = None) -> Range:
        assert isinstance(model, CaseModel)
        options = tuned_options(self._solved, model, gap or self._stops[0], self._stops[1])
        return Range.of(retrained(model, self._solved.risk, options, start, self._workers)[1])

    def _far_off(self, model: object, start: Start | None) -> Range:
        assert isinstance(model, CaseModel)

        def planned(gap: float) -> Range:
            nonlocal start
            options = tuned_options(self._solved, model, gap, self._stops[1])
            rule, record = retrained(model, self._solved.risk, options, start, self._workers)
            start = Start(rule, True, record.lower_bound, record.iterations)
            return Range.of(record)

        return self._sharp_enough(planned) if self._stops[0] else planned(0)

    def _scheduled(self, model: CapacityModel, capacity: Floats) -> Range:
        building, earlier = model.building.cost_of_schedule(capacity), None

        def bounded(gap: float) -> Range:
            nonlocal earlier
            earlier = ScheduleBounds(model, capacity, self._workers, earlier)
            low, high = earlier.bounds(self._solved.risk, gap, refine=self._whole)
            return Range(building + low, building + high, "deterministic")

        return self._sharp_enough(bounded)

    def _sharp_enough(self, bounded: Callable[[float], Range]) -> Range:
        """A cost that is far from the plan's can be stated with a wide gap."""
        sharpest, plan = self._stops[0], self._solved.record
        small = isinstance(self._model, CapacityModel) and self._model.small_days
        gap = max(sharpest, _ROUGH_GAP)
        while True:
            found = bounded(gap)
            apart = max(found.low - plan.upper_bound, plan.lower_bound - found.high, 0)
            share = _STATED * (sharpest > _EXACTING and not small)
            enough = max(share * apart / (found.low or 1), sharpest)
            reached = relative_gap(*found[:2])
            if gap <= enough or not enough < reached <= gap:
                return found
            gap = max(enough, gap / 20)

    def _followed(self, schedule: Floats) -> Range:
        """Of bus routes that are fixed for each period."""
        model, risk, team = BrtModel(self.case), self._solved.risk, self._workers
        rule = scheduled_rule(model, policy_graph(model.program, risk, tuned=True), schedule, team)
        found = evaluate(rule, risk, self._paths, self._solved.options.seed, team)
        return Range(found.low, found.high, "statistical" if found.paths else "deterministic")


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    return {f"{kind}s": table for kind, table in case._arcs.items()}
