"""Steps of PDHG on the designs alone, against the rents that the days' present flows would pay."""

from functools import partial

from pyfrndp.engines.trees.design_steps import DESIGN_SOURCE, Designs, halpern_weights, move_designs
from pyfrndp.support.arrays import Floats
from pyfrndp.support.kernels import compiled


@partial(compiled, sources=DESIGN_SOURCE, _nrt=False)
def settle(
    d: Designs, rents: Floats, held: Floats, decay: Floats, paid: Floats, steps: int
) -> None:
    """All are by (node, link). `rents` are those at the capacity `held`, and `paid` starts as them.

    With the flows fixed, a rent falls as `capacity ** -(beta + 1)`. Here it falls as
    `(1 + decay × the rise in capacity) ** -4`, which has the same slope and needs no power.
    """
    for step in range(steps):
        a, b, c = weights = halpern_weights(step, steps)
        move_designs(d, paid, weights)
        for node in range(1, len(paid)):
            now, first, old, new, rate = (
                paid[node],
                rents[node],
                held[node],
                d.held[node],
                decay[node],
            )
            for link in range(len(now)):
                room = max(1 + rate[link] * (new[link] - old[link]), 0.7) ** 2
                wanted = first[link] / (room * room)
                now[link] = a * (now[link] + wanted) / 2 + b * now[link] + c * first[link]
