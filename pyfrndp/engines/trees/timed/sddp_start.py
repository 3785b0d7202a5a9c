"""Cuts and designs for SDDP to start from: those of a lower tree alone, once it has settled."""

from functools import partial

import numpy as np

from pyfrndp.case.size import first_tree_days
from pyfrndp.engines.trees.bracket import Bracket
from pyfrndp.engines.trees.cuts import tree_centres
from pyfrndp.engines.trees.timed.one_day import solve_one_day
from pyfrndp.engines.trees.timed.proofs import proved_pools
from pyfrndp.engines.trust_region.region import StabilityCentre
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import Pool, Proof, empty_pools
from pyfrndp.support.workers import Workers

# The bound has settled once three iterations agree to this share of it.
_SETTLED, _MOST_ITERATIONS = 1e-5, 20


def sddp_start(
    model: SavModel, graph: PolicyGraph, workers: Workers
) -> tuple[list[Pool], dict[int, StabilityCentre]]:
    """The graph's pools, and the centres of a trust region by stage."""
    days = min(first_tree_days(model.case), 32 * model.case.periods)
    bracket, bounds = Bracket(model, graph, days, workers, upper=False), list[float]()
    while len(bounds) < _MOST_ITERATIONS:
        cold, below = bracket.solver.cold, bracket.advance(gap=0)
        if not cold:
            bracket.reweigh(below.values)
            bounds.append(below.bound)
        if len(bounds) >= 3 and np.ptp(bounds[-3:]) <= _SETTLED * abs(below.bound):
            break
    pools, centres = proved_pools(model, graph, below), tree_centres(below)
    if graph.state_names != model.program.state_names:
        # Together the branches' cuts are flat in ECRM's quantile, which would leave it adrift.
        pools[: len(graph.nodes)] = empty_pools(graph)[: len(graph.nodes)]
    if graph.tree_size() == 2 and not model.building.priced_rows:
        [(centres[0], answer)] = workers.run(partial(solve_one_day, model, centres[0]))
        pools[-1].add(answer.cut, Proof(answer.prices))
    return pools, centres
