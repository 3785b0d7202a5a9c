"""Cuts and designs for SDDP to start from: those of a lower tree alone, once it has settled."""

from functools import partial

import numpy as np

from pyfrndp.case.size import first_tree_days
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.sav.one_day import solve_one_day
from pyfrndp.models.sav.tree.bracket import Bracket
from pyfrndp.models.sav.tree.cuts import tree_anchors, tree_pools
from pyfrndp.program.chain import Chain
from pyfrndp.program.shortcuts import Anchor
from pyfrndp.rules.cuts import Pool, Proof, empty_pools
from pyfrndp.workers import Workers

# The bound has settled once three iterations agree to this share of it.
_SETTLED, _MOST_ITERATIONS = 1e-5, 20


def sddp_start(
    model: SavModel, chain: Chain, workers: Workers
) -> tuple[list[Pool], dict[int, Anchor]]:
    """The chain's pools, and the centres of a trust region by stage."""
    days = min(first_tree_days(model.case), 32 * model.case.periods)
    bracket, bounds = Bracket(model, chain, days, workers, upper=False), list[float]()
    while len(bounds) < _MOST_ITERATIONS:
        cold, below = bracket.cold, bracket.advance(gap=0)
        if not cold:
            bracket.reweigh(below.values)
            bounds.append(below.bound)
        if len(bounds) >= 3 and np.ptp(bounds[-3:]) <= _SETTLED * abs(below.bound):
            break
    pools, anchors = tree_pools(chain, below, proved=True), tree_anchors(below)
    if chain.state_names != model.program.state_names:
        # Together the branches' cuts are flat in ECRM's quantile, which would leave it adrift.
        pools[: len(chain.nodes)] = empty_pools(chain)[: len(chain.nodes)]
    if chain.tree_size() == 2:
        [(anchors[0], answer)] = workers.run(partial(solve_one_day, model, anchors[0]))
        pools[-1].add(answer.cut, Proof(answer.prices))
    return pools, anchors
