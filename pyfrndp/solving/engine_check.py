"""Showing that an engine works, on a tiny model whose optimum is known."""

import math
import time

from pyfrndp.engines import engine_of
from pyfrndp.models.custom.builder import Model
from pyfrndp.solving.solve import solve
from pyfrndp.support.errors import SolverError

# Stock costs 1, and a shortfall 3. Demand is 1 or 2, so it is best to hold 2.
_OPTIMUM = 2


def engine_check(engine: str) -> str:
    """The engine's versions, and how long it took to start and to solve. Raise if it is wrong."""
    started, model = time.monotonic(), Model("newsvendor")
    stock = model.state("stock", 0, upper=10)
    model.stage().cost(stock.after)
    selling = model.stage()
    demand, short = selling.outcomes({"demand": [1, 2]})["demand"], selling.decision("short")
    selling.constrain(stock.before + short >= demand)
    selling.cost(3 * short)

    policy = solve(model, engine=engine, gap=0, progress=False)
    if not all(
        math.isclose(b, _OPTIMUM, rel_tol=1e-6) for b in (policy.lower_bound, policy.upper_bound)
    ):
        raise SolverError(
            f"The engine {engine} bounds a tiny model's optimum of {_OPTIMUM} by "
            f"{policy.lower_bound:g} and {policy.upper_bound:g}. Check its solver's options."
        )
    return (
        f"{engine}: {engine_of(engine).versions()}.\n"
        f"It started, and found a tiny model's optimum, in {time.monotonic() - started:.1f} s."
    )
