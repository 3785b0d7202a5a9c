"""Running a case's policy: along whole scenarios, or for the decision that is due now."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import xarray as xr

from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.day.report import TimedReport
from pyfrndp.models.labels import variable
from pyfrndp.models.periods import building_stage, day_stage
from pyfrndp.models.report import Figures
from pyfrndp.models.scenarios import Scenarios
from pyfrndp.program.oracle import Oracle
from pyfrndp.rules.days import solve_days
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import PlanWarning
from pyfrndp.support.limits import check_size
from pyfrndp.support.workers import Workers

_BY_PERIOD = ("scenario", "period")
# By (scenario, period): a day's figures, and its details if they were asked for.
Days: TypeAlias = dict[tuple[int, int], tuple[Figures, Figures]]


@runtime_checkable
class RunsDays(Protocol):
    """A rule that can run some days by itself, without their oracles."""

    def days(self, built: list[Floats], daily: Floats, flows: Sequence[int], team: Workers) -> Days:
        """From each period's states after building. `flows` are the scenarios to detail."""


def simulate(
    model: CaseModel,
    rule: Rule,
    duals: DualPlan | None,
    scenarios: Scenarios,
    flows: Sequence[int],
    workers: Workers,
    routing: str = "optimal",
) -> xr.Dataset:
    check_simulation_size(model, len(scenarios.daily), len(flows))
    built = _walk(model, rule, scenarios, workers)
    states = _program_states(model, built)
    days: Days = {}
    if routing == "optimal" and isinstance(rule, RunsDays):
        days = rule.days(built, scenarios.daily, flows, workers)
    blended = bool(days)
    left = [(s, p) for s, p in np.ndindex(states.shape[:2]) if (s, p) not in days]
    days |= solved_days(model, states, scenarios.daily, flows, left, routing, workers)
    dataset = labelled(model, states, scenarios, flows, days, duals)
    warn_of_unserved(model, dataset, blended=blended)
    return dataset


def labelled(
    model: CaseModel,
    states: Floats,
    scenarios: Scenarios,
    flows: Sequence[int],
    days: Days,
    duals: DualPlan | None = None,
) -> xr.Dataset:
    """From the states after building, and all the days."""
    report = model.report
    paths = [[days[s, p] for p in range(states.shape[1])] for s in range(len(states))]
    figures, details = (
        [[day[0] for day in path] for path in paths],
        [[d[1] for d in paths[s]] for s in flows],
    )

    dataset = _dataset(model, states, scenarios.daily, figures)
    if flows:
        basis = []
        for scenario, path in zip(flows, details, strict=True):
            outcomes = scenarios.outcomes(model.program, scenario)
            basis.append("plan" if duals and outcomes else "day")
            if duals and outcomes:
                assert isinstance(report, TimedReport)
                tolls = map(report.tolls, duals.day_prices(*outcomes))
                path[:] = [day | toll for day, toll in zip(path, tolls, strict=True)]
        dataset.update(report.labelled(("flow_scenario", "period"), details))
        # A toll is what one vehicle pays on one day, in that period's money.
        for name in filter(dataset.__contains__, ("link_toll", "node_toll")):
            dataset[name].data /= model.case._money.day_weight[:, None, None]
        dataset.coords.update(
            {"flow_scenario": list(flows), "toll_basis": ("flow_scenario", basis)}
        )
    time, labels = report.times()
    if time in dataset.dims:
        dataset = dataset.assign_coords({time: labels}) if labels else dataset.squeeze(time)
    return dataset


def check_simulation_size(model: CaseModel, count: int, detailed: int) -> None:
    model.program.check_paths(
        "scenarios", count, model.case.periods * len(model.process.days.group)
    )
    time, labels = model.report.times()
    kinds = model.report.variables.values()
    sizes = {dim: len(own) for dim, own in model.report.labels().items()}
    sizes[time] = len(labels) or 1
    day = sum(math.prod(sizes.get(d, 1) for d in dims) for dims, *_ in kinds if time in dims)
    factors = f"{detailed:,} scenarios × {model.case.periods} periods × {day:,} flows and tolls"
    values, remedy = detailed * model.case.periods * day, "name fewer scenarios in flows"
    check_size("flows", values, "simulated values", factors, remedy)


def states_after_building(
    model: CaseModel, rule: Rule, scenarios: Scenarios, workers: Workers
) -> Floats:
    """By (scenario, period)."""
    return _program_states(model, _walk(model, rule, scenarios, workers))


def _walk(model: CaseModel, rule: Rule, scenarios: Scenarios, workers: Workers) -> list[Floats]:
    """By period, each scenario's state after building, with all that the rule adds to it."""
    decisions = rule.walk(scenarios.building_noise(model.process), workers)
    return [
        np.array([made.state for made in period])
        for period in (decisions[building_stage(p)] for p in range(model.case.periods))
    ]


def _program_states(model: CaseModel, built: list[Floats]) -> Floats:
    return np.stack([states[:, : len(model.program.state_names)] for states in built], axis=1)


def solved_days(
    model: CaseModel,
    states: Floats,
    daily: Floats,
    flows: Sequence[int],
    days: list[tuple[int, int]],
    routing: str,
    workers: Workers,
) -> Days:
    """These `days`, each given as (scenario, period)."""
    oracle = model.program.stages[1].oracle
    assert oracle
    # Details are large, so they are kept only where they were asked for.
    wanted = {day.tobytes() for s in flows for day in oracle.essence(states[s], daily[s])}

    def start(oracle: Oracle) -> Callable[[Floats, Floats], tuple[Figures, Figures]]:
        operate = model.operator(oracle, routing)
        return lambda x, noise: operate(x, noise, oracle.essence(x, noise).tobytes() in wanted)

    scenarios, periods = np.array(days, int).reshape(-1, 2).T
    points = states[scenarios, periods], daily[scenarios, periods]
    stages = [day_stage(period) for _, period in days]
    solved = solve_days(model.program, stages, *points, start, workers)
    return dict(zip(days, solved, strict=True))


def _dataset(
    model: CaseModel, states: Floats, daily: Floats, figures: list[list[Figures]]
) -> xr.Dataset:
    case, report, groups = model.case, model.report, model.network.groups
    after, level = np.split(states, [-groups], axis=2)
    start = np.tile(model.program.initial_state[:-groups], (len(states), 1, 1))
    before = np.hstack([start, after[:, :-1]])
    days = report.labelled(_BY_PERIOD, figures)
    cost = np.dstack([report.building_costs(before, after), days["cost"]])
    shocks = model.process.days
    demand, each = (
        shocks.scales(level, daily) @ report.travellers(),
        ("group", "trip")[shocks.independent],
    )
    dataset = report.design(_BY_PERIOD, before, after).assign(
        level=variable([*_BY_PERIOD, "group"], level, "demand level", "1"),
        daily_shock=variable([*_BY_PERIOD, each], daily, "daily demand shock", "1"),
        demand=variable(_BY_PERIOD, demand, "demand on the day", "travellers"),
        cost=variable([*_BY_PERIOD, "component"], cost, "cost", "cost units"),
        total_cost=variable(["scenario"], cost.sum(axis=(1, 2)), "total cost", "cost units"),
    )
    dataset = dataset.assign(days.drop_vars("cost").data_vars).assign_coords(
        scenario=np.arange(len(states)),
        period=np.arange(1, case.periods + 1),
        component=list(report.components),
        group=case.groups or ["all"],
    )
    if shocks.independent:
        trips = case.demand.groupby(shocks.of_row)[["origin", "destination", "arrival"]].first()
        dataset.coords.update({f"trip_{n}": ("trip", trips[n].to_numpy(str)) for n in trips})
    return dataset if case.groups else dataset.squeeze("group", drop=True)


def leaves_unserved(runs: xr.Dataset, blended: bool) -> xr.DataArray:
    """By scenario, whether more travellers go unserved than a solver's error would explain."""
    # Blended days come from a first-order solution. At `capacity_max`, its repair turns away a few
    # who would fit.
    negligible = 1e-3 if blended else 1e-7
    return (runs["unserved"] > negligible * runs["demand"].max()).any("period")


def warn_of_unserved(model: CaseModel, dataset: xr.Dataset, *, blended: bool) -> None:
    if not isinstance(model.report, TimedReport):
        return
    short, remedy = leaves_unserved(dataset, blended), model.report.unserved_remedy
    if short.any():
        warnings.warn(
            f"Travellers go unserved in {int(short.sum())} of {short.size} scenarios, at most "
            f"{float(dataset['unserved'].max()):,.1f} in a day. To serve more of them, {remedy}.",
            PlanWarning,
            stacklevel=5,
        )


def decide(
    model: CaseModel, rule: Rule, history: Scenarios, built: xr.Dataset | None
) -> xr.Dataset:
    """What to build in the last period of `history`."""
    workers, parts = Workers(), len(model.program.state_names) - model.network.groups
    *earlier, noise = history.building_noise(model.process)
    state = rule.graph.initial_state
    if earlier:
        [*_, [last]] = rule.walk(earlier, workers).values()
        state = last.state
    [node] = [node for node in rule.graph.nodes if node.own.index == len(earlier)]
    if built is not None:
        state = np.append(model.report.read_design(built), state[parts:])
        rule = rule.covering(node, state, workers)
    [decision] = rule.decide_all(node, state[None], noise, workers)
    dataset = model.report.design([], state[:parts], decision.state[:parts])
    return dataset.assign_coords(period=history.growth.shape[1])
