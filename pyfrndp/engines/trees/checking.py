"""Checking a saved solution against its network, as the kernels that read it check no index."""

import numpy as np

from pyfrndp.engines.trees.lanes import WIDTH
from pyfrndp.engines.trees.layout import Layout, layout_of
from pyfrndp.engines.trees.paths import Paths
from pyfrndp.engines.trees.solution import Solution
from pyfrndp.models.sav.model import SavModel


def fits(solution: Solution, model: SavModel) -> bool:
    network, net = model.network, layout_of(model.network)
    blocks, branches, groups = len(solution.paths), len(solution.capacity), network.groups
    days, by_move, by_branch = blocks * WIDTH, (blocks, len(net.arc), WIDTH), (branches, 1)
    shapes = {
        **dict.fromkeys(("empty", "toll"), by_move),
        "potential": (blocks, len(net.onward), WIDTH),
        "scales": (days, len(network.days.group)),
        **dict.fromkeys(("busy", "reserve"), (days, network.arcs)),
        **dict.fromkeys(("capacity", "rent"), (branches, network.arcs)),
        **dict.fromkeys(("tail_weight", "quantile", "budget_price"), by_branch),
        "budget_reserve": (branches,),
        "branch_traits": (branches, 4 + 2 * groups),
        "day_traits": (days, 3 + 2 * groups),
    }
    arrays = [(getattr(solution, name), shape) for name, shape in shapes.items()]
    sound = all(
        a.shape == shape and a.dtype.kind == "f" and np.isfinite(a).all() for a, shape in arrays
    )
    return sound and all(_paths_fit(paths, net) for paths in solution.paths)


def _paths_fit(paths: Paths, net: Layout) -> bool:
    *indices, flow = paths
    if not all(part.ndim == 1 and part.dtype.kind in "iu" for part in indices):
        return False
    first, start, rides, arrival = (part.astype(np.int64) for part in indices)
    return bool(
        (len(first), first[0], first[-1]) == (len(net.trip_origin) + 1, 0, len(arrival))
        and (len(start), start[0], start[-1]) == (len(arrival) + 1, 0, len(rides))
        and (np.diff(first) > 0).all()
        and (np.diff(start) >= 0).all()
        and ((rides >= 0) & (rides < len(net.arc))).all()
        and ((arrival >= 0) & (arrival < net.instants)).all()
        and flow.shape == (len(arrival), WIDTH)
        and np.isfinite(flow).all()
    )
