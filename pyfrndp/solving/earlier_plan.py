"""Starting the trees of a case that `advance` made from the plan before."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyfrndp.case import Case
from pyfrndp.engines.base import Start
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.engines.trees.static.solver import StaticDays
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.loading import load_policy
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


def earlier_start(case: Case, given: object = None) -> Start | None:
    """None if the plan is not the trees', or the case's network or trips have changed since."""
    plan = given or case._earlier_plan
    # It only saves time, so a file that is gone or damaged is no fault.
    with suppress(InputError):
        plan = load_policy(plan) if isinstance(plan, Path) else plan
    if not (isinstance(plan, CasePolicy) and isinstance(rule := plan._solved.rule, TreeRule)):
        return None
    if (levels := _levels(plan.case, case)) is None:
        return None
    solution = rule.solution.a_period_later(float(levels.mean()))
    if isinstance(days := solution.days, StaticDays):
        days = days._replace(vehicles=days.vehicles / levels, savs=days.savs / levels)
    rule = replace(rule, solution=solution._replace(days=days))
    return Start(rule, False, -math.inf, trees_only=True)


def _levels(old: Case, new: Case) -> Floats | None:
    """By group, the new demand over the old, if the old flows serve it in that proportion."""
    same = (old.model, old.day, old.centroids, old.groups) == (
        new.model,
        new.day,
        new.centroids,
        new.groups,
    )
    fixed = (
        "node",
        "from",
        "to",
        "minutes",
        "origin",
        "destination",
        "arrival",
        "time_of_day",
        "group",
    )
    pairs = list(zip(old._tables.values(), new._tables.values(), strict=True))
    if not (same and all(np.array_equal(a.filter(fixed), b.filter(fixed)) for a, b in pairs)):
        return None
    if not all(
        np.array_equal(a.get("capacity_max", 0) > 0, b.get("capacity_max", 0) > 0) for a, b in pairs
    ):
        return None
    before, after = old._process, new._process
    levels = np.divide(
        after.travellers, before.travellers, out=before.travellers**0, where=before.travellers > 0
    )
    scaled = old.demand["travellers"] * levels[before.days.group[before.days.of_row]]
    alike = levels.all() and np.allclose(scaled, new.demand["travellers"], rtol=1e-12, atol=0)
    return levels if alike and before.days.independent == after.days.independent else None
