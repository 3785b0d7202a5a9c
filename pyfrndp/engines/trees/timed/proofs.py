"""The lower tree's cuts with the tolls that prove them, from which a plan's own tolls are read."""

from pyfrndp.engines.trees.bracket import Below
from pyfrndp.engines.trees.cuts import tree_pools
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import Pool
from pyfrndp.support.arrays import Floats
from pyfrndp.support.lanes import WIDTH


def proved_pools(model: SavModel, graph: PolicyGraph, below: Below) -> list[Pool]:
    def tolls(day: int) -> Floats:
        block, lane = divmod(day, WIDTH)
        return below.factors[day, model.network.move_arc] * below.solution.days.toll[block, :, lane]

    return tree_pools(graph, below, tolls)
