"""Labelled datasets of SAV plans and their operation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.arrays import Floats
from pyfrndp.models.sav.day import COMPONENTS, Operation
from pyfrndp.models.sav.model import SavModel

_BY_PERIOD = ("scenario", "period")


def variable(dims: Sequence[str], values: Any, description: str, units: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": description, "units": units})


def capacity_dataset(
    model: SavModel, dims: Sequence[str], capacity: Floats, expansion: Floats
) -> xr.Dataset:
    """Capacity and expansion, split into links and nodes. Arcs are the arrays' last axis."""
    network, links, nodes = model.network, model.case.links, model.case.nodes
    coords: dict[str, Any] = {
        "link": network.link_names,
        "link_from": ("link", links["from"].tolist()),
        "link_to": ("link", links["to"].tolist()),
        "node": network.node_names,
    }
    coords |= {axis: ("node", nodes[axis].to_numpy()) for axis in "xy" if axis in nodes}
    dataset = xr.Dataset(coords=coords)
    for name, values in (("capacity", capacity), ("expansion", expansion)):
        for kind, part, units in (
            ("link", values[..., : network.links], "vehicles per step"),
            ("node", values[..., network.links :], "vehicles"),
        ):
            dataset[f"{kind}_{name}"] = variable([*dims, kind], part, f"{kind} {name}", units)
    return dataset


def simulation_dataset(
    model: SavModel, states: Floats, daily: Floats, days: list[list[Operation]]
) -> xr.Dataset:
    """`states` after building and `daily` shocks are (scenario, period, ...), like `days`."""
    network, case = model.network, model.case
    capacity, level = np.split(states, [network.arcs], axis=2)
    start = np.broadcast_to(network.capacity, (len(states), 1, network.arcs))
    expansion = np.maximum(np.diff(capacity, axis=1, prepend=start), 0)
    cost = np.dstack(
        [
            (model.expansion * expansion).sum(axis=2),
            (model.maintenance * capacity).sum(axis=2),
            np.array([[day.costs for day in path] for path in days]),
        ]
    )
    dataset = capacity_dataset(model, _BY_PERIOD, capacity, expansion).assign_coords(
        scenario=np.arange(len(states)),
        period=np.arange(1, case.periods + 1),
        component=["expansion", "maintenance", *COMPONENTS],
        group=case.groups or ["all"],
    )
    fleet = [[day.fleet for day in path] for path in days]
    unserved = [[day.unserved for day in path] for path in days]
    demand = np.maximum(level + daily, 0) @ network.travellers
    dataset = dataset.assign(
        level=variable([*_BY_PERIOD, "group"], level, "demand level", "1"),
        daily_shock=variable([*_BY_PERIOD, "group"], daily, "daily demand shock", "1"),
        demand=variable(_BY_PERIOD, demand, "demand on the day", "travellers"),
        fleet=variable(_BY_PERIOD, fleet, "SAV fleet", "vehicles"),
        unserved=variable(_BY_PERIOD, unserved, "unserved demand", "travellers"),
        cost=variable([*_BY_PERIOD, "component"], cost, "cost", "cost units"),
        total_cost=variable(["scenario"], cost.sum(axis=(1, 2)), "total cost", "cost units"),
    )
    return dataset if case.groups else dataset.squeeze("group", drop=True)


def flow_dataset(model: SavModel, days: dict[int, list[Operation]], tolls: list[str]) -> xr.Dataset:
    """Flows and tolls by starting instant, for the scenarios that `days` holds.

    `tolls` says for each of them where its tolls come from.
    """
    network, dims = model.network, ["flow_scenario", "period", "time"]
    dataset = xr.Dataset(coords={"flow_scenario": list(days), "time": model.case.day.times()})
    dataset.coords["toll_basis"] = ("flow_scenario", tolls)
    for field, on_links, at_nodes, units in (
        ("vehicles", "sav_flow", "sav_waiting", "vehicles"),
        ("travellers", "traveller_flow", "traveller_waiting", "travellers"),
        ("tolls", "link_toll", "node_toll", "cost units per vehicle"),
    ):
        by_arc = np.zeros((len(days), model.case.periods, network.instants, network.arcs))
        by_move = [[getattr(day, field) for day in path] for path in days.values()]
        by_arc[:, :, network.move_start, network.move_arc] = by_move
        links, nodes = np.split(by_arc, [network.links], axis=3)
        dataset[on_links] = variable([*dims, "link"], links, on_links.replace("_", " "), units)
        dataset[at_nodes] = variable([*dims, "node"], nodes, at_nodes.replace("_", " "), units)
    return dataset
