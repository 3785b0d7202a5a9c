"""Figures. Each function takes a result dataset and returns a matplotlib figure."""

from pyfrndp.plots.bounds import convergence
from pyfrndp.plots.maps import capacity_map
from pyfrndp.plots.routes import route_map

__all__ = ["capacity_map", "convergence", "route_map"]
