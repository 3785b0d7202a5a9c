"""Figures. Each function takes a result dataset and returns a matplotlib figure."""

from pyfrndp.plots.bounds import convergence
from pyfrndp.plots.maps import capacity_map

__all__ = ["capacity_map", "convergence"]
