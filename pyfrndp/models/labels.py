"""Labelled arrays."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from pyfrndp.case import Case
from pyfrndp.models.day.network import Network


def variable(dims: Sequence[str], values: Any, description: str, units: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": description, "units": units})


def network_labels(case: Case, network: Network) -> dict[str, Any]:
    """The coordinates of links and nodes."""
    links, nodes = case.links, case.nodes
    coords: dict[str, Any] = {
        "link": network.link_names,
        "link_from": ("link", links["from"].tolist()),
        "link_to": ("link", links["to"].tolist()),
        "node": network.node_names,
    }
    return coords | {axis: ("node", nodes[axis].to_numpy()) for axis in "xy" if axis in nodes}
