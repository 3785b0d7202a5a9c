"""Which solver a model's day has."""

from typing import Any

from pyfrndp.engines.trees.solver import Solver
from pyfrndp.engines.trees.static.solver import StaticSolver
from pyfrndp.engines.trees.timed.solver import TimedSolver
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.static.model import StaticModel


def solver_of(model: CapacityModel) -> type[Solver[Any, Any]]:
    return StaticSolver if isinstance(model, StaticModel) else TimedSolver
