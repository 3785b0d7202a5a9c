"""`appraise` and `compare_plans`."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from pyfrndp.appraisal.benefits import against_nothing, mean_costs
from pyfrndp.appraisal.programmes import Programmes
from pyfrndp.appraisal.subjects import OnTree, Subject, replanned, subject_of
from pyfrndp.case import Case
from pyfrndp.case.programme import Programme
from pyfrndp.models.labels import variable
from pyfrndp.models.scenarios import all_or_drawn_scenarios
from pyfrndp.program.risk import Risk
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.differences import differences
from pyfrndp.results.policy import DATASET_FORMAT
from pyfrndp.results.retraining import Range
from pyfrndp.solving.progress import progress_display
from pyfrndp.solving.solve import solve
from pyfrndp.support.arguments import number, whole_number
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, quietly
from pyfrndp.support.workers import Workers

_SCENARIOS = 200
# A benefit is a difference of two costs, and so needs sharper bounds than a plan does. These are
# the default gaps where days are small, and the whole tree has at most so many of them.
_SHARP = (100, 1e-6), (1000, 1e-4)
# Small days have at most so many links times rows of demand. A static one gains digits slowly.
_SMALL, _SHARPEST_STATIC = 2000, 1e-5


def appraise(
    case: Case | CasePolicy,
    programme: Programme | None = None,
    *,
    risk: Risk | str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """What a programme costs, against the best plan and against doing nothing.

    Args:
        case: A case, or the policy that `solve` has found for one.
        programme: A file, a spreadsheet or a DataFrame with the columns `project` and `period`; or
            with `link` or `node`, `period` and `capacity`. Or a dictionary from projects to
            periods. Without one, the best plan itself is appraised.
        risk: As for `solve`, by default the mean. A policy has its own.
        gap: The target of each bound. By default it is that of `solve`, or less on a small case.
        time_limit: Seconds for finding the best plan.

    Returns:
        `lower_bound` and `upper_bound` on its cost under the risk, and `regret_low` and
        `regret_high`. The means `appraisal_low` and `appraisal_high`, by `item`, and `period_cost`,
        by future. By project, the loss if it is `forbidden` or `delayed`, each `_low` and `_high`.
        Also all that `CasePolicy.gains` gives and, for a programme, `compare_plans`.

    Raises:
        InputError: The programme breaks a rule of the case. Each is named.
    """
    if not isinstance(own := case.case if isinstance(case, CasePolicy) else case, Case):
        raise InputError(f"appraise needs a Case or its policy; got {type(case).__name__}.")
    starts = check_programme(own, programme)
    if isinstance(case, CasePolicy) and not (risk is None and time_limit is None):
        raise InputError(
            "A policy has its own risk and is solved already, so leave risk and time_limit out."
        )
    if gap is None and not isinstance(case, CasePolicy):
        gap = sharp_gap(own)
    best = (
        case
        if isinstance(case, CasePolicy)
        else solve(
            own, risk or "mean", gap=gap, time_limit=time_limit, workers=workers, progress=progress
        )
    )
    assert isinstance(best, CasePolicy)
    gap = number("gap", (sharp_gap(own) or best._solved.options.gap) if gap is None else gap)
    with progress_display(progress) as show, quietly():
        return _appraisal(best, starts, gap, Workers(workers), show)


def check_programme(case: Case, programme: Programme | None) -> Floats | None:
    """What it starts, if there is one."""
    entries = case._programme({} if programme is None else programme)
    return None if programme is None else Programmes(case).read(entries)


def sharp_gap(case: Case) -> float | None:
    """None leaves the default of `solve`."""
    process = case._process
    growth = np.cumprod([len(own) for own in process.growth], dtype=float) * (
        len(case.futures) or 1
    )
    days = math.inf if process.continuous else growth @ [len(own) for own in process.daily]
    small = len(case._tables["links"]) * len(case._tables["demand"]) <= _SMALL
    gaps = [gap for most, gap in _SHARP if days <= most and small]
    return max(gaps[0], _SHARPEST_STATIC * case._static) if gaps else None


def _appraisal(
    best: CasePolicy,
    starts: Floats | None,
    gap: float,
    workers: Workers,
    show: Callable[[str], None],
) -> xr.Dataset:
    solved, programmes = best._solved, Programmes(best.case)

    def subject(own: Floats | None) -> Subject:
        return subject_of(solved, gap, workers, own)

    show("appraising: its cost")
    own, least = subject(starts), best.lower_bound
    cost = Range.of(solved.record) if starts is None else own.cost(best.risk)
    # A programme may build in stages, where a single-stage plan may not.
    if not solved.options.single_stage:
        cost = cost._replace(low=min(max(cost.low, least), cost.high))
    regret = (
        max(cost.low - best.upper_bound, -math.inf if solved.options.single_stage else 0),
        cost.high - least,
    )
    show("appraising: its costs and benefits against doing nothing")
    plan, nothing = mean_costs(own), mean_costs(subject(programmes.nothing()))
    items = against_nothing(plan, nothing)
    dataset = xr.Dataset(coords={"item": items.index.tolist()})
    dataset["lower_bound"] = variable([], cost.low, "cost under the risk, lower end", "cost units")
    dataset["upper_bound"] = variable([], cost.high, "cost under the risk, upper end", "cost units")
    _add_range(dataset, "regret", [], np.array(regret), "cost over that of the best plan")
    _add_range(
        dataset,
        "appraisal",
        ["item"],
        items.to_numpy().T,
        "mean present value against doing nothing",
    )
    dataset["period_cost"], futures = _by_period(own, workers)

    names, advice = programmes.investments.projects, own.policy._project_advice()
    for loss, periods in (("forbidden", best.case.periods), ("delayed", 1)) if advice else ():
        ends = np.zeros((2, len(names)))
        for project in np.flatnonzero(advice["chance"].to_numpy() if advice else ()).tolist():
            show(f"appraising: {names[project]}, if {loss}")
            if starts is None:
                other = replanned(solved, gap, workers, names[project], loss == "delayed")
            else:
                other = subject(programmes.later(starts, project, periods)).cost(best.risk)
            # With less freedom no plan is better, unless the project was forced.
            floor = (
                0
                if starts is None and not programmes.investments.forced[:, project].any()
                else -math.inf
            )
            ends[:, project] = np.maximum([other.low - cost.high, other.high - cost.low], floor)
        _add_range(dataset, loss, ["project"], ends, f"loss if it is {loss}")

    show("appraising: who gains")
    parts = [
        dataset.assign_coords({"future": futures} | ({"project": names} if advice else {})),
        own.policy.gains(workers=workers.count),
    ]
    if starts is not None:
        costs = (best.lower_bound, best.upper_bound), (cost.low, cost.high)
        parts.append(
            _side_by_side(
                ["the best plan", "the programme"],
                [best, own.policy],
                costs,
                _SCENARIOS,
                0,
                workers.count,
            )
        )
    dataset = xr.merge(
        [part.drop_attrs(deep=False).drop_vars("period_name", errors="ignore") for part in parts],
        join="exact",
        compat="equals",
    )
    kind = (
        "statistical"
        if "statistical" in (cost.kind, plan.total.kind, nothing.total.kind, best.upper_bound_kind)
        else "deterministic"
    )
    subject_name = "the best plan" if starts is None else "the programme"
    return best._described(dataset.assign_attrs(appraised=subject_name, kind=kind))


def _add_range(dataset: xr.Dataset, name: str, dims: list[str], ends: Floats, words: str) -> None:
    for end, side, values in zip(("low", "high"), ("lower", "upper"), ends, strict=True):
        dataset[f"{name}_{end}"] = variable(dims, values, f"{words}, {side} end", "cost units")


def _by_period(subject: Subject, workers: Workers) -> tuple[xr.Variable, list[str]]:
    if isinstance(subject, OnTree) and subject.case.futures:
        costs = subject.by_future()
    else:
        policy = subject.policy
        paths = all_or_drawn_scenarios(policy._model, _SCENARIOS, 0)
        runs = policy._followed(policy._rule, paths, [], workers, 0)
        costs = runs["cost"].sum("component").mean("scenario").to_numpy()[None]
    names = [future.name for future in subject.case.futures] or ["all"]
    return variable(["future", "period"], costs, "mean present cost", "cost units"), names


def compare_plans(
    first: CasePolicy,
    second: CasePolicy,
    *,
    names: Sequence[str] = ("first", "second"),
    scenarios: int = 100,
    seed: int = 0,
    workers: int | None = None,
) -> xr.Dataset:
    """What differs between two plans, such as before and after an assumption changes.

    Each is followed in its own case, along the same draws. Links, nodes and projects are matched by
    name. `plots.expansion_map` draws the result, and `report` takes it as its `comparison`.

    Returns:
        By `plan`: the range of its cost, from `low` to `high`; its mean `cost`, `link_added` and
        `node_added` by period; and each project's `advice` and `chance`. The second's less the
        first's are `difference_low`, `difference_high`, `link_expansion` and `node_expansion`.
    """
    for name, plan in (("first", first), ("second", second)):
        if not isinstance(plan, CasePolicy):
            raise InputError(f"{name} must be the policy of a case; got {type(plan).__name__}.")
    if isinstance(names, str) or len(names) != 2 or names[0] == names[1]:
        raise InputError(f"names is {names!r}; give two that differ.")
    units = [
        (own.case.model, getattr(own.case.day, "step_minutes", 0), own.case._money.currency)
        for own in (first, second)
    ]
    for key, a, b in zip(("model", "day.step_minutes", "currency"), *units, strict=True):
        if a != b and None not in (a, b):
            raise InputError(
                f"The plans differ in {key} ({a} and {b}), and so in their units. Plan both "
                "with one."
            )
    costs = [(own.lower_bound, own.upper_bound) for own in (first, second)]
    with quietly():
        found = _side_by_side(
            names, [first, second], costs, whole_number("scenarios", scenarios, 1), seed, workers
        )
    longer = max(first, second, key=lambda own: own.case.periods)
    return longer.case._money.labelled(found).assign_attrs(format_version=DATASET_FORMAT)


def _side_by_side(
    names: Sequence[str],
    plans: Sequence[CasePolicy],
    costs: Sequence[tuple[float, float]],
    count: int,
    seed: int,
    workers: int | None,
) -> xr.Dataset:
    runs = [own.simulate(count, seed=seed, workers=workers) for own in plans]
    return differences(names, costs, runs, [own._project_advice() for own in plans])
