"""Figures. Each function takes a result dataset and returns a matplotlib figure.

Where a study has several scales, risks or designs and a figure shows one, it shows the first.
Choose another with `results.sel(...)`.
"""

from pyfrndp.plots.additions import expansion_map
from pyfrndp.plots.bounds import convergence
from pyfrndp.plots.fan import demand_fan
from pyfrndp.plots.maps import capacity_map, demand_map, flow_map, land_value_map, network_map
from pyfrndp.plots.routes import route_map
from pyfrndp.plots.spreads import (
    demand_paths,
    design_differences,
    expansion,
    fleet_sizes,
    operating_cost,
    total_cost,
)
from pyfrndp.plots.tradeoffs import tradeoff

__all__ = [
    "capacity_map",
    "convergence",
    "demand_fan",
    "demand_map",
    "demand_paths",
    "design_differences",
    "expansion",
    "expansion_map",
    "fleet_sizes",
    "flow_map",
    "land_value_map",
    "network_map",
    "operating_cost",
    "route_map",
    "total_cost",
    "tradeoff",
]
