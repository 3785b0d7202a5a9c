"""What to build now: by the policy where its bounds cover the history, and else by a new plan."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from pyfrndp.models import simulation
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.periods import building_stage
from pyfrndp.models.sav.model import Present, SavModel
from pyfrndp.models.scenarios import given_scenarios
from pyfrndp.program.risk import ECRM
from pyfrndp.results.caveats import missed_target
from pyfrndp.results.retraining import retrained, tuned_options
from pyfrndp.results.storage import Solved
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import PlanWarning
from pyfrndp.support.workers import Workers

# A new plan has the policy's own target, but none sharper than these: on small days, and on others.
_SHARPEST = 1e-4, 1e-3


def advice(solved: Solved, rule: Rule, levels: Floats, built: xr.Dataset | None) -> xr.Dataset:
    """For the last period of `levels`, which are one path by (scenario, period, group)."""
    model, period = solved.model, levels.shape[1] - 1
    assert isinstance(model, CaseModel)
    history = given_scenarios(model.case, levels)
    # Bus routes are chosen from the real state already, and a single-stage plan builds only once.
    if not (isinstance(model, SavModel) and rule.cut_rule()) or (model.single_stage and period):
        return simulation.decide(model, rule, history, built).assign_attrs(planned_again=0)

    def by_policy(periods: int) -> xr.Dataset:
        return simulation.decide(
            model, rule, given_scenarios(model.case, levels[:, :periods]), None
        )

    foreseen = [model.process.foresees(*pair) for pair in enumerate(history.growth[0])]
    # The first period whose decision may not be the policy's.
    first = [*foreseen[:period], False].index(False)
    standing = model.network.capacity
    if first:
        planned = by_policy(first)
        capacity = np.append(planned["link_capacity"], planned["node_capacity"])
        standing = capacity.clip(standing, model.network.capacity_max)
    as_planned = True
    if built is not None:
        given = model.report.read_design(built)
        as_planned = np.allclose(given, standing, rtol=1e-9, atol=0)
        first, standing = period, given
    if all(foreseen) and as_planned:
        return by_policy(period + 1).assign_attrs(planned_again=0)

    for now in range(first, period + 1):
        before = standing
        standing, missed = _planned_again(solved, model, Present(now, before, levels[0, now]))
    cause = "Other capacity stands than the plan built"
    if not all(foreseen):
        cause = f"In period {foreseen.index(False) + 1}, demand left the range that was planned for"
    warnings.warn(
        f"{cause}, so the policy's bounds do not cover this decision. It is from a new plan of the "
        f"remaining periods. {missed}".strip(),
        PlanWarning,
        stacklevel=3,
    )
    dataset = model.report.design([], before, standing).assign_coords(period=period + 1)
    return dataset.assign_attrs(planned_again=1)


def _planned_again(solved: Solved, old: SavModel, present: Present) -> tuple[Floats, str]:
    """The capacity to hold now, and a warning if that plan missed its target."""
    model, risk = SavModel(old.case, old.single_stage, present=present), solved.risk
    if isinstance(risk, ECRM) and isinstance(risk.beta, tuple):
        risk = replace(risk, beta=risk.beta[building_stage(present.period) :])
    gap = max(solved.options.gap, _SHARPEST[not model.small_days])
    options = replace(tuned_options(solved, model, gap, 1), iteration_limit=None)
    rule, record = retrained(model, risk, options, None, workers := Workers())
    # Far more demand than was planned for may cost so much that all building is within the gap.
    if model.small_days and record.lower_bound > 10 * (usual := solved.record.lower_bound) > 0:
        options = replace(options, gap=gap * usual / record.lower_bound)
        rule, record = retrained(model, risk, options, None, workers)
    [[decision]] = rule.walk([model.process.growth[0]], workers).values()
    capacity = decision.state[: model.network.arcs].clip(
        present.capacity, model.network.capacity_max
    )
    return capacity, missed_target(record, options)
