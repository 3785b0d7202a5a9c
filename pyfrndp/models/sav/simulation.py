"""Running an SAV policy: along whole scenarios, or for the decision that is due now."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from pyfrndp.arrays import Floats
from pyfrndp.errors import InputError, PlanWarning
from pyfrndp.models.sav.datasets import capacity_dataset, flow_dataset, simulation_dataset
from pyfrndp.models.sav.day import DayOracle, Operation
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.sav.scenarios import Scenarios
from pyfrndp.program.shortcuts import Oracle
from pyfrndp.rules.days import solve_days
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import Rule
from pyfrndp.workers import Workers


def simulate(
    model: SavModel,
    rule: Rule,
    duals: DualPlan | None,
    scenarios: Scenarios,
    flows: Sequence[int],
    workers: Workers,
) -> xr.Dataset:
    count, periods, _ = scenarios.daily.shape
    width = len(model.program.state_names)
    decisions = rule.walk(scenarios.building_noise(model.process), workers)
    built = [[decision.state[:width] for decision in decisions[2 * p]] for p in range(periods)]
    states = np.swapaxes(built, 0, 1)

    # Flows are large, so they are kept only where they were asked for.
    points = np.dstack([states, scenarios.daily])
    wanted = {point.tobytes() for scenario in flows for point in points[scenario]}

    def start(oracle: Oracle) -> Callable[[Floats, Floats], Operation]:
        assert isinstance(oracle, DayOracle)
        solver = oracle.solver()

        def operate(state: Floats, noise: Floats) -> Operation:
            day = solver.operate(state, noise)
            if np.append(state, noise).tobytes() in wanted:
                return day
            return replace(day, vehicles=np.empty(0), travellers=np.empty(0), tolls=np.empty(0))

        return operate

    stages = [2 * period + 1 for period in range(periods)] * count
    state_rows, noise_rows = np.split(points.reshape(len(stages), -1), [width], axis=1)
    solved = solve_days(model.program, stages, state_rows, noise_rows, start, workers)
    days = [solved[first : first + periods] for first in range(0, len(solved), periods)]

    dataset = simulation_dataset(model, states, scenarios.daily, days)
    if flows:
        chosen, planned = {scenario: days[scenario] for scenario in flows}, []
        for scenario, path in chosen.items():
            outcomes = scenarios.outcomes(model.process, scenario)
            planned.append("plan" if duals and outcomes else "day")
            if duals and outcomes:
                tolls = duals.day_prices(*outcomes)
                path[:] = [replace(day, tolls=toll) for day, toll in zip(path, tolls, strict=True)]
        dataset.update(flow_dataset(model, chosen, planned))
    _warn_of_unserved(dataset)
    return dataset


def _warn_of_unserved(dataset: xr.Dataset) -> None:
    short = (dataset["unserved"] > 1e-7 * dataset["demand"].max()).any("period")
    if short.any():
        warnings.warn(
            f"Travellers go unserved in {int(short.sum())} of {short.size} scenarios, at most "
            f"{float(dataset['unserved'].max()):,.1f} in a day. To serve more of them, raise "
            "costs.unserved, capacity_max or the day's steps.",
            PlanWarning,
            stacklevel=4,
        )


def decide(model: SavModel, rule: Rule, history: Scenarios, built: xr.Dataset | None) -> xr.Dataset:
    """What to build in the last period of `history`."""
    network, workers = model.network, Workers(1)
    *earlier, noise = history.building_noise(model.process)
    state = rule.chain.initial_state
    if earlier:
        [*_, [last]] = rule.walk(earlier, workers).values()
        state = last.state
    if built is not None:
        state = np.append(_read_capacity(model, built), state[network.arcs :])
    [node] = [node for node in rule.chain.nodes if node.own.index == len(earlier)]
    [decision] = rule.decide_all(node, state[None], noise, workers)

    capacity = decision.state[: network.arcs]
    expansion = np.maximum(capacity - state[: network.arcs], 0)
    dataset = capacity_dataset(model, [], capacity, expansion)
    return dataset.assign_coords(period=history.growth.shape[1])


def _read_capacity(model: SavModel, built: xr.Dataset) -> Floats:
    network = model.network
    try:
        links = built["link_capacity"].sel(link=network.link_names).transpose("link")
        nodes = built["node_capacity"].sel(node=network.node_names).transpose("node")
    except (IndexError, KeyError, TypeError, ValueError):
        raise InputError(
            "built must be a dataset with link_capacity for every link and node_capacity for "
            "every node, like the one that decide returned for the period before."
        ) from None
    capacity: Floats = np.concatenate([links, nodes], dtype=float)
    for arc in np.flatnonzero(
        ~((network.capacity <= capacity) & (capacity <= network.capacity_max))
    ):
        raise InputError(
            f"built: the {model.program.state_names[arc]} is {capacity[arc]:g}; the case allows "
            f"{network.capacity[arc]:g} to {network.capacity_max[arc]:g}."
        )
    return capacity
