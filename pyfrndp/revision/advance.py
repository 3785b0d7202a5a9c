"""`advance`: the case that starts one period later."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.case.periods import with_periods
from pyfrndp.case.plausibility import MOST_LEVEL
from pyfrndp.case.programme import Programme
from pyfrndp.case.settings import LISTED_KEYS
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.changes import started
from pyfrndp.results.project_policy import ProjectPolicy
from pyfrndp.revision.building import after_building, really_started
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, quietly


def advance(
    plan: CasePolicy,
    level: float | Sequence[float] | Mapping[str, float] | None = None,
    *,
    future: str | None = None,
    built: Programme | xr.Dataset | None = None,
    roll: bool = False,
) -> Case:
    """Period 1 has passed. Return the case that starts with period 2.

    Its demand is what was seen, and its money is that period's. Solving it starts from this plan,
    and the summary says how the advice has changed.

    Args:
        plan: From `solve` or `load_policy`.
        level: Period 2's demand, as a multiple of the case's. It may be one for each group.
        future: In place of a level, for a case with futures: the one that has come about.
        built: What period 1 really started: a programme, as `appraise` takes it, or a dataset as
            from `decide`. By default it is what the plan advised.
        roll: Add a period like the last, so that the plan looks as far ahead as before.
    """
    if not isinstance(plan, CasePolicy):
        raise InputError(
            "advance needs a plan of capacity or of projects, from solve or load_policy."
        )
    case = plan.case
    case._require_capacity("advance")
    if case.periods == 1:
        raise InputError(
            f"{case.name} has only one period, so no later one to start with. Plan more periods."
        )
    if (level is None) != bool(case.futures) or (future is None) == bool(case.futures):
        wanted = f"the future that has come about, of {', '.join(f.name for f in case.futures)}"
        raise InputError(
            f"Give {wanted if case.futures else 'the level of demand that was seen'}, and only "
            "that."
        )
    values = with_periods(case._arguments, [*range(1, case.periods), *[case.periods - 1] * roll])
    if roll and case.period_names:
        values["period_names"] = *case.period_names[1:], _next_name(case.period_names)
    if future is None:
        levels = _levels(case, level)
        values |= _rebased(case, values["uncertainty"], levels, roll)
        advice = _advice_at(plan, levels)
    else:
        assert isinstance(plan, ProjectPolicy)
        advice = plan.decide(future=future, period=2)
        values["futures"] = _still_possible(case, values["futures"], future)
    if case.uncertainty.samples:
        values["uncertainty"]["periods_past"] = (case.uncertainty.periods_past or 0) + 1
    values |= after_building(
        case, values, really_started(plan, plan.decide() if built is None else built)
    )
    later = case._made_of(values | {"earlier_advice": started(case, advice).reset_index()})
    later._earlier_plan = plan
    return later._mark(case.placeholders)


def _next_name(names: Sequence[str]) -> str:
    years = names[-2].isdecimal() and names[-1].isdecimal()
    return str(2 * int(names[-1]) - int(names[-2])) if years else f"after {names[-1]}"


def _levels(case: Case, level: Any) -> Floats:
    """By group."""
    groups = case.groups or ["all"]
    if isinstance(level, Mapping | pd.Series):
        if set(level.keys()) != set(groups):
            raise InputError(
                f"level has the groups {list(level.keys())}; give one for each of "
                f"{case.groups}, or one number."
            )
        level = [level[group] for group in groups]
    try:
        levels = np.full(len(groups), level, float)
    except (TypeError, ValueError):
        raise InputError(f"level is {level!r}; give a number, or one for each group.") from None
    if not ((levels > 0) & (levels <= MOST_LEVEL)).all():
        raise InputError(
            f"level is {level!r}; give a multiple of the case's demand, over 0 and up to "
            f"{MOST_LEVEL}. A rise of 20% is 1.2."
        )
    return levels


def _rebased(case: Case, spec: dict[str, Any], levels: Floats, roll: bool) -> dict[str, Any]:
    """The same travellers, and the same futures of them, with these levels as the new 1."""
    demand, groups, alike = case.demand, case.groups, not np.ptp(levels)
    demand["travellers"] *= levels[pd.factorize(demand["group"])[0] if groups else 0]

    def divided(value: Any, by: Floats) -> Any:
        if isinstance(value, dict) or np.ptp(by):
            parts = value if isinstance(value, dict) else dict.fromkeys(groups, value)
            return {
                name: divided(parts[name], own)
                for name, own in zip(groups or parts, by[:, None], strict=True)
            }
        return [divided(own, by) for own in value] if isinstance(value, tuple) else value / by[0]

    # Lists from which each group draws by itself become tables of all their combinations.
    for key, shocks in zip(LISTED_KEYS, (case._process.growth, case._process.daily), strict=True):
        if key in spec:
            periods = [*shocks[1:], *shocks[-1:] * roll][key == "growth_samples" :]
            tables = [
                [dict(zip(groups, row, strict=False)) for row in own / levels] for own in periods
            ]
            spec[key] = divided(spec[key], levels) if alike else tables
    spec |= {
        k: divided(spec[k], levels) for k in ("long_run_level", "growth", "daily") if k in spec
    }
    return {"demand": demand, "uncertainty": spec}


def _advice_at(plan: CasePolicy, levels: Floats) -> xr.Dataset:
    """What it would do in period 2, had it been followed."""
    case = plan.case
    path = np.array([levels**0, *[levels] * (case.periods - 1)])
    path = path if case.groups else path[:, 0]
    with quietly():
        if isinstance(plan, ProjectPolicy):
            return plan.decide(path[:2])
        _, [states] = plan._built(plan._given_scenarios(path[None], None))
    before, after = states[:2, : plan._model.network.arcs]
    return plan._model.report.design([], before, after)


def _still_possible(case: Case, futures: list[dict[str, Any]], name: str) -> list[dict[str, Any]]:
    """Those that have looked like the named one so far."""
    seen = {own.name: case._settings.future_in(own, 1) for own in case.futures}
    kept = [own for own in futures if seen[own["name"]] == seen[name]]
    total = sum(own["probability"] for own in kept)
    return [own | {"probability": own["probability"] / total} for own in kept]
