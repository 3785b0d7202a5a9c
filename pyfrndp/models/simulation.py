"""Running a case's policy: along whole scenarios, or for the decision that is due now."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from pyfrndp.arrays import Floats
from pyfrndp.errors import PlanWarning
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.day.oracle import DayOracle
from pyfrndp.models.labels import variable
from pyfrndp.models.report import Figures
from pyfrndp.models.scenarios import Scenarios
from pyfrndp.program.shortcuts import Oracle
from pyfrndp.rules.days import solve_days
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import Rule
from pyfrndp.workers import Workers

_BY_PERIOD = ("scenario", "period")


def simulate(
    model: CaseModel,
    rule: Rule,
    duals: DualPlan | None,
    scenarios: Scenarios,
    flows: Sequence[int],
    workers: Workers,
) -> xr.Dataset:
    states, report = states_after_building(model, rule, scenarios, workers), model.report
    figures, details = _operate(model, states, scenarios.daily, flows, workers)

    dataset = _dataset(model, states, scenarios.daily, figures)
    if flows:
        basis = []
        for scenario, path in zip(flows, details, strict=True):
            outcomes = scenarios.outcomes(model.process, scenario)
            basis.append("plan" if duals and outcomes else "day")
            if duals and outcomes:
                tolls = map(report.tolls, duals.day_prices(*outcomes))
                path[:] = [day | toll for day, toll in zip(path, tolls, strict=True)]
        dataset.update(report.labelled(("flow_scenario", "period"), details))
        dataset.coords.update(
            {"flow_scenario": list(flows), "toll_basis": ("flow_scenario", basis)}
        )
    if "time" in dataset.dims:
        dataset.coords["time"] = model.case.day.times()
    _warn_of_unserved(dataset, report.unserved_remedy)
    return dataset


def states_after_building(
    model: CaseModel, rule: Rule, scenarios: Scenarios, workers: Workers
) -> Floats:
    """By (scenario, period)."""
    width = len(model.program.state_names)
    decisions = rule.walk(scenarios.building_noise(model.process), workers)
    built = [[made.state[:width] for made in decisions[2 * p]] for p in range(model.case.periods)]
    return np.swapaxes(built, 0, 1)


def _operate(
    model: CaseModel, states: Floats, daily: Floats, flows: Sequence[int], workers: Workers
) -> tuple[list[list[Figures]], list[list[Figures]]]:
    """By period: every scenario's figures, and the details of those in `flows`."""
    count, periods, _ = daily.shape
    report, oracle = model.report, model.program.stages[1].oracle
    assert oracle
    # Details are large, so they are kept only where they were asked for.
    wanted = {day.tobytes() for s in flows for day in oracle.essence(states[s], daily[s])}

    def start(oracle: Oracle) -> Callable[[Floats, Floats], tuple[Figures, Figures]]:
        assert isinstance(oracle, DayOracle)
        solver, service = oracle.solver(), oracle.service

        def operate(state: Floats, noise: Floats) -> tuple[Figures, Figures]:
            made, tolls = solver.operate(state, noise)
            figures = report.figures(service, made)
            figures["cost"] = [figures["cost"][name] for name in report.components[2:]]
            if oracle.essence(state, noise).tobytes() not in wanted:
                return figures, {}
            return figures, report.details(service, made) | report.tolls(tolls)

        return operate

    stages = [2 * period + 1 for period in range(periods)] * count
    state_rows, noise_rows = np.concatenate(states), np.concatenate(daily)
    solved = solve_days(model.program, stages, state_rows, noise_rows, start, workers)
    paths = [solved[first : first + periods] for first in range(0, len(solved), periods)]
    return [[day[0] for day in path] for path in paths], [[d[1] for d in paths[s]] for s in flows]


def _dataset(
    model: CaseModel, states: Floats, daily: Floats, figures: list[list[Figures]]
) -> xr.Dataset:
    case, report, groups = model.case, model.report, model.network.groups
    after, level = np.split(states, [-groups], axis=2)
    start = np.tile(model.program.initial_state[:-groups], (len(states), 1, 1))
    before = np.hstack([start, after[:, :-1]])
    days = report.labelled(_BY_PERIOD, figures)
    cost = np.dstack([report.building_costs(before, after), days["cost"]])
    demand = np.maximum(level + daily, 0) @ model.network.travellers
    dataset = report.design(_BY_PERIOD, before, after).assign(
        level=variable([*_BY_PERIOD, "group"], level, "demand level", "1"),
        daily_shock=variable([*_BY_PERIOD, "group"], daily, "daily demand shock", "1"),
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
    return dataset if case.groups else dataset.squeeze("group", drop=True)


def _warn_of_unserved(dataset: xr.Dataset, remedy: str) -> None:
    short = (dataset["unserved"] > 1e-7 * dataset["demand"].max()).any("period")
    if short.any():
        warnings.warn(
            f"Travellers go unserved in {int(short.sum())} of {short.size} scenarios, at most "
            f"{float(dataset['unserved'].max()):,.1f} in a day. To serve more of them, {remedy}.",
            PlanWarning,
            stacklevel=4,
        )


def decide(
    model: CaseModel, rule: Rule, history: Scenarios, built: xr.Dataset | None
) -> xr.Dataset:
    """What to build in the last period of `history`."""
    workers, parts = Workers(), len(model.program.state_names) - model.network.groups
    *earlier, noise = history.building_noise(model.process)
    state = rule.chain.initial_state
    if earlier:
        [*_, [last]] = rule.walk(earlier, workers).values()
        state = last.state
    [node] = [node for node in rule.chain.nodes if node.own.index == len(earlier)]
    if built is not None:
        state = np.append(model.report.read_design(built), state[parts:])
        rule = rule.covering(node, state, workers)
    [decision] = rule.decide_all(node, state[None], noise, workers)
    dataset = model.report.design([], state[:parts], decision.state[:parts])
    return dataset.assign_coords(period=history.growth.shape[1])
