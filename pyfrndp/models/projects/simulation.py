"""Following a plan of projects along courses of demand."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from pyfrndp.models import simulation
from pyfrndp.models.labels import variable
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.scenarios import Scenarios
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers


def course(model: ProjectModel, scenarios: Scenarios) -> tuple[Ints, Floats]:
    """By (scenario, period): the node of the tree that each is at, and its demand levels.

    A shock leads to the bin that holds it, or the nearest; and a level to the nearest future.
    """
    tree, growth = model.tree, scenarios.growth
    if scenarios.futures is not None:
        return tree.paths[scenarios.futures], tree.level[tree.paths[scenarios.futures]]
    levels, nodes = model.process.levels(growth), np.zeros(growth.shape[:2], np.intp)
    seen, low, high = (
        (levels, tree.level, tree.level) if model.case.futures else (growth, tree.low, tree.high)
    )
    for fan in (fan for fan in tree.fans if fan.period < growth.shape[1]):
        [own] = np.nonzero(np.isin(nodes[:, fan.period - 1], fan.parents))
        children = fan.children[nodes[own, fan.period - 1] - fan.parents[0]]
        at = seen[own, fan.period, None]
        apart = np.abs(at - at.clip(low[children], high[children])).sum(axis=2)
        nodes[own, fan.period] = children[np.arange(len(own)), apart.argmin(axis=1)]
        alike = (low[children] == low[nodes[own, fan.period], None]).all(axis=2).sum(axis=1) > 1
        if alike.any():
            raise InputError(
                f"Demand levels do not tell the futures apart in period {fan.period + 1}. "
                "Name the future instead."
            )
    return nodes, levels


def decisions(model: ProjectModel, plan: Floats, nodes: Ints, dims: Sequence[str]) -> xr.Dataset:
    """What is started at these nodes, and the capacity that is open there."""
    own = model.investments
    started = model.started(plan) * ~own.under_way
    capacity = model.capacity(model.opened(plan))[nodes]
    dataset = model.report.design(dims, capacity - (started @ own.adds)[nodes], capacity)
    if not own.projects:
        return dataset
    start = started[nodes][..., : len(own.projects)]
    dataset["project_start"] = variable([*dims, "project"], start, "1 if it is started", "1")
    return dataset.assign_coords(project=own.projects)


def simulate(
    model: ProjectModel,
    plan: Floats,
    scenarios: Scenarios,
    flows: Sequence[int],
    workers: Workers,
    routing: str,
    solved_days: Callable[..., simulation.Days],
) -> xr.Dataset:
    simulation.check_simulation_size(model, len(scenarios.daily), len(flows))
    (nodes, levels), daily = course(model, scenarios), scenarios.daily
    states, days = np.dstack([model.capacity(model.opened(plan))[nodes], levels]), simulation.Days()
    for own in dict.fromkeys(model.day_models):
        wanted = [(s, p) for (s, p), node in np.ndenumerate(nodes) if model.day_models[node] is own]
        days |= solved_days(own, states, daily, flows, wanted, routing, workers)
    runs = simulation.labelled(model, states, scenarios, flows, days)
    runs.update(decisions(model, plan, nodes, ("scenario", "period")))
    runs["cost"].data[..., :2] = model.building_costs(plan)[nodes]
    runs["total_cost"].data = runs["cost"].data.sum(axis=(1, 2))
    travellers = np.array([own.report.travellers() for own in model.day_models])[nodes]
    runs["demand"].data = np.vecdot(model.process.days.scales(levels, daily), travellers)
    if scenarios.futures is not None:
        runs.coords["future"] = "scenario", [model.case.futures[f].name for f in scenarios.futures]
    simulation.warn_of_unserved(model, runs, blended=not model.exact_days)
    return runs
