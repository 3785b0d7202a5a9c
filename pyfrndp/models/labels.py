"""Labelled arrays."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from pyfrndp.case import Case
from pyfrndp.case.coordinates import is_in_degrees
from pyfrndp.case.links import node_labels
from pyfrndp.models.network import BaseNetwork


def variable(dims: Sequence[str], values: Any, description: str, units: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": description, "units": units})


def network_labels(case: Case, network: BaseNetwork) -> dict[str, Any]:
    """The coordinates of links and nodes."""
    links, nodes = case.links, case.nodes
    coords: dict[str, Any] = {
        "link": network.link_names,
        "link_from": ("link", links["from"].tolist()),
        "link_to": ("link", links["to"].tolist()),
        "node": network.node_names,
    }
    if "name" in nodes:
        coords["node_name"] = "node", node_labels(nodes)
    for axis, units in (("x", "degrees_east"), ("y", "degrees_north")):
        if axis in nodes:
            attrs = {"units": units} if is_in_degrees(case.crs) else {}
            coords[axis] = "node", nodes[axis].to_numpy(), attrs
    return coords
