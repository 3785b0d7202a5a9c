"""Training through SDDP.jl, where stages have regimes or form a cycle."""

from functools import partial

import numpy as np

from pyfrndp.engines.compiled_sddp.single_cuts import CompiledSingleCuts
from pyfrndp.engines.julia.review import check_claim
from pyfrndp.engines.julia.session import NewCut
from pyfrndp.engines.julia.training import JuliaSddp
from pyfrndp.exchange.single_cuts import SingleCuts
from pyfrndp.program.horizon import gathered
from pyfrndp.program.nodes import ChanceNode
from pyfrndp.support.arrays import Floats


class MarkovSddp(JuliaSddp):
    """Several stages lead to one, and each has its own cuts, so no pool of that one can hold them.

    The compiled method keeps them apart. It follows them, and checks each new one.
    """

    def rule(self) -> CompiledSingleCuts:
        return CompiledSingleCuts.of(self._graph, self._cuts.arrays())

    def _checked(self, cuts: SingleCuts, new: list[NewCut], bound: float) -> float:
        graph, workers = self._graph, self._workers
        rule = CompiledSingleCuts.of(graph, cuts.arrays())

        def checked(chance: ChanceNode, heights: Floats, states: Floats) -> Floats:
            [values] = workers.run(partial(rule.values, chance, states, workers))
            costs = chance.discount * chance.values(values)
            for height, cost in zip(heights, costs, strict=True):
                check_claim(graph, chance.terms[0].stage.name, height, cost)
            return costs

        for stage, heights, states in gathered((c.stage, [c.height], [c.state]) for c in new):
            future = graph.nodes[stage].future
            assert future
            checked(future, heights, states)
        return min(
            bound, *checked(graph.root, np.array([bound]), graph.initial_state[None]).tolist()
        )
