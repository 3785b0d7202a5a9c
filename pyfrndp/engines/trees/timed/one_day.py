"""A case of one certain day. It is a single LP, whose optimum cutting planes are slow to reach."""

from dataclasses import replace

import numpy as np

from pyfrndp.engines.trust_region.region import StabilityCentre
from pyfrndp.models.day.path_lp import PathLP
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.oracle import Answer


def solve_one_day(model: SavModel, centre: StabilityCentre) -> tuple[StabilityCentre, Answer]:
    """Move a trust region's centre to the best design, and give the day's cut that proves it."""
    network, [oracle], building = model.network, model.oracles, model.building
    price = building.expansion + building.maintenance
    designs = Assembly()
    designs.columns(network.arcs, 0, *building.extent(0, building.initial))
    paths = PathLP(oracle.service, designs.finish())
    paths.lp.set_costs(paths.design, price[0])
    process = model.process
    cost, duals = paths.solve(network.days.scales(process.first_levels, process.daily[0][0]))
    capacity = paths.solution.values[paths.design]
    answer = oracle.answer(cost - float(price[0] @ capacity), duals, np.ones(network.moves))
    return replace(centre, centre=capacity), answer
