"""Checking a saved solution against its network, as the kernels that read it check no index."""

import numpy as np

from pyfrndp.engines.trees.solution import is_sound
from pyfrndp.engines.trees.timed.iterate import Iterate
from pyfrndp.engines.trees.timed.layout import TimeSpace, layout_of
from pyfrndp.engines.trees.timed.paths import Paths
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.lanes import WIDTH


def fits(days: Iterate, model: SavModel, count: int) -> bool:
    network, net, blocks = model.network, layout_of(model.network), len(days.paths)
    shapes = {
        **dict.fromkeys(("empty", "toll"), (blocks, len(net.arc), WIDTH)),
        "potential": (blocks, len(net.onward), WIDTH),
        "scales": (count, len(network.days.group)),
        **dict.fromkeys(("busy", "reserve"), (count, network.arcs)),
    }
    sound = all(is_sound(getattr(days, name), shape) for name, shape in shapes.items())
    return sound and count == blocks * WIDTH and all(_paths_fit(own, net) for own in days.paths)


def _paths_fit(paths: Paths, net: TimeSpace) -> bool:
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
