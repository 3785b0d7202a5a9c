"""What to build now, from the capacity that stands and the demand now.

That is the policy's decision if it is shown to be near the best from there, and otherwise the first
of a new plan of the remaining periods.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from pyfrndp.engines.methods import trees_suit
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.models import simulation
from pyfrndp.models.capacity.model import CapacityModel, Present
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.periods import building_stage
from pyfrndp.models.scenarios import Scenarios, given_scenarios
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import ECRM
from pyfrndp.results.caveats import missed_target
from pyfrndp.results.regret import cost_from, least_from
from pyfrndp.results.retraining import retrained, tuned_options, warm_start
from pyfrndp.results.storage import Solved
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import PlanWarning
from pyfrndp.support.workers import Workers

# The policy's decision stands if it costs at most this share more than the best, or twice its gap.
_REGRET = 0.004
# A new plan has the policy's own target, but none sharper than these: on small days, and on others.
_SHARPEST = 1e-4, 1e-3


class _Advice(NamedTuple):
    """A new plan may come with a warning that it `missed` its target."""

    capacity: Floats
    planned_again: bool = False
    missed: str = ""


class _NewPlan(NamedTuple):
    advice: _Advice
    lower_bound: float


class Adviser:
    """It keeps its new plans, since each period's advice follows from that of the ones before."""

    def __init__(self, solved: Solved) -> None:
        self._solved, self._plans = solved, dict[tuple[int, bytes, bytes], _NewPlan]()

    def decide(self, rule: Rule, levels: Floats, built: xr.Dataset | None) -> xr.Dataset:
        """For the last period of `levels`, which are one path by (scenario, period, group)."""
        model, period = self._solved.model, levels.shape[1] - 1
        assert isinstance(model, CaseModel)
        history = given_scenarios(model.case, levels)
        # Bus routes are chosen from the real state already.
        if not (
            isinstance(model, CapacityModel) and rule.cut_rule() and model.building.may_add(period)
        ):
            return simulation.decide(model, rule, history, built).assign_attrs(planned_again=0)

        given = None if built is None else model.report.read_design(built)
        unforeseen = [
            p for p in range(period + 1) if not model.process.foresees(p, history.growth[0, p])
        ]
        states, standing = _entering_states(model, rule, history), model.building.initial

        def advised(now: int) -> _Advice:
            present = Present(now, standing, levels[0, now])
            return self._advice(model, rule, present, states[now], history.growth[0, now])

        def stands(capacity: Floats) -> bool:
            return given is not None and np.allclose(given, capacity, rtol=1e-9, atol=0)

        cause, as_simulated = "", stands(states[period][: model.network.arcs])
        if given is None or not (unforeseen or as_simulated):
            for earlier in range(period):
                standing = advised(earlier).capacity
        if unforeseen:
            cause = f"In period {unforeseen[0] + 1}, demand left the range that was planned for"
        elif given is not None and not (as_simulated or stands(standing)):
            cause = "Other capacity stands than the plan built"
        standing = standing if given is None else given
        advice = advised(period)
        _warn(cause, advice)
        dataset = model.report.design([], standing, advice.capacity)
        dataset.attrs["planned_again"] = int(advice.planned_again)
        return dataset.assign_coords(period=period + 1)

    def _advice(
        self, model: CapacityModel, rule: Rule, present: Present, state: Floats, noise: Floats
    ) -> _Advice:
        """`state` and `noise` are those with which the policy itself comes to the period."""
        arcs, record = model.network.arcs, self._solved.record
        [node] = [n for n in rule.graph.nodes if n.own.index == building_stage(present.period)]
        own = np.allclose(state[:arcs], present.capacity, rtol=1e-9, atol=1e-12)
        state = state if own else np.append(present.capacity, state[arcs:])
        entry: tuple[Floats, Floats] | None = state, noise
        if isinstance(rule, TreeRule) and present.period:
            entry = rule.entry(node, state, noise)
        elif isinstance(rule, TreeRule) or node.tail:
            entry = entry if own else None
        # Under ECRM the state has a quantile of costs, which suits only the shocks that it was for.
        foreseen = entry and model.process.foresees(present.period, entry[1])
        if not entry or (node.tail and not foreseen):
            return self._new_plan(model, present).advice

        decided = rule.decide_all(node, entry[0][None], entry[1][None], Workers())[0].state[:arcs]
        allowed = model.building.allowed(present.period, present.capacity, decided)
        advice = _Advice(decided if own else allowed)
        # The run's own gap is the regret in its first period.
        if own and not present.period:
            return advice
        cost = cost_from(model, rule, self._solved.options, node, *entry) if record.bound else None
        if cost is None:
            return advice if own and foreseen else self._new_plan(model, present).advice
        least = cost / (1 + max(_REGRET, 2 * self._solved.options.gap, 2 * record.gap))
        if least_from(model, rule, node, *entry) >= least:
            return advice
        plan = self._new_plan(model, present)
        return advice if plan.lower_bound >= least else plan.advice

    def _new_plan(self, model: CapacityModel, present: Present) -> _NewPlan:
        key = present.period, present.capacity.tobytes(), present.levels.tobytes()
        if key not in self._plans:
            self._plans[key] = _planned_again(self._solved, model, present)
        return self._plans[key]


def _entering_states(model: CapacityModel, rule: Rule, history: Scenarios) -> list[Floats]:
    """By period, the state with which the policy begins it."""
    states, noises = [rule.graph.initial_state], history.building_noise(model.process)[:-1]
    choices = rule.walk(noises, Workers()) if noises else {}
    for period in range(1, history.growth.shape[1]):
        states.append(choices[max(s for s in choices if s < building_stage(period))][0].state)
    return states


def _warn(cause: str, advice: _Advice) -> None:
    source = "from a new plan of the remaining periods"
    source = source if advice.planned_again else "still near the best from here"
    outside = f"{cause}, so the policy's bounds do not cover this decision. It is {source}. "
    if cause or advice.missed:
        warnings.warn((outside * bool(cause) + advice.missed).strip(), PlanWarning, stacklevel=4)


def _planned_again(solved: Solved, old: CapacityModel, present: Present) -> _NewPlan:
    model, risk = type(old)(old.case, old.single_stage, present=present), solved.risk
    if isinstance(risk, ECRM) and isinstance(risk.beta, tuple):
        risk = replace(risk, beta=risk.beta[building_stage(present.period) :])
    gap = max(solved.options.gap, _SHARPEST[not model.small_days])
    options = replace(tuned_options(solved, model, gap, 1), iteration_limit=None)
    # The trees' flows suit any periods, but SDDP's cuts are numbered from the first.
    warm = isinstance(solved.rule, TreeRule) and not model.small_days
    warm = warm and trees_suit(model, policy_graph(model.program, risk, tuned=True), gap)
    start, workers = warm_start(solved) if warm else None, Workers()
    rule, record = retrained(model, risk, options, start, workers)
    missed = missed_target(record, options, model.program)
    # Far more demand than was planned for may cost so much that all building is within the gap.
    if model.small_days and record.lower_bound > 10 * (usual := solved.record.lower_bound) > 0:
        options = replace(options, gap=gap * usual / record.lower_bound)
        rule, record = retrained(model, risk, options, None, workers)
    [[decision]] = rule.walk([model.process.growth[0]], workers).values()
    capacity = model.building.allowed(0, present.capacity, decision.state[: model.network.arcs])
    missed = missed if record.gap > max(solved.options.gap, _REGRET) else ""
    return _NewPlan(_Advice(capacity, True, missed), record.lower_bound)
