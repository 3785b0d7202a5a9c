"""A case as a labelled dataset, for maps."""

import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.capacity.building import arc_costs
from pyfrndp.models.labels import network_labels, variable
from pyfrndp.models.network import BaseNetwork
from pyfrndp.support.errors import InputError


def case_dataset(case: Case) -> xr.Dataset:
    """A case's network, its demand by node, and what it starts with, as the maps take them."""
    if not isinstance(case, Case):
        raise InputError(f"case must be a Case; got {type(case).__name__}. Call load_case first.")
    network, demand = BaseNetwork(case), case.demand
    dataset = xr.Dataset(coords=network_labels(case, network), attrs={"case": case.name})
    for name, end in (("origins", "origin"), ("destinations", "destination")):
        totals = demand.groupby(end)["travellers"].sum().reindex(network.node_names, fill_value=0)
        dataset[name] = variable(["node"], totals.to_numpy(), f"trips by {end}", "travellers")
    figures = [("initial", network.capacity, "capacity at the start", "vehicles")]
    if case._kind.adds_capacity:
        costs = arc_costs(case, "expansion_cost")[0]
        figures.append(("cost", costs, "expansion cost in period 1", "cost units per vehicle"))
    for name, values, description, units in figures:
        for kind, arcs in network.kinds.items():
            dataset[f"{kind}_{name}"] = variable([kind], values[arcs], description, units)
    return case._money.labelled(dataset)
