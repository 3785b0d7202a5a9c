"""A case's costs in one period, as arrays over the network."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.links import km_charges, table_column
from pyfrndp.models.day.network import Network
from pyfrndp.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class DayCosts:
    """Unit costs of a day, at their present value over all the days that it stands for.

    Attributes:
        traveller, driving: For each move, the cost of one traveller and of one SAV.
        fleet: For each move, the cost of placing an SAV; only moves at instant 0 have one.
        early, late: The cost of arriving, by (instant, goal).
    """

    traveller: Floats
    driving: Floats
    fleet: Floats
    early: Floats
    late: Floats
    unserved: float


def day_cost(case: Case, name: str, period: int) -> float:
    """One of [costs], as `DayCosts` has it."""
    return case.costs.in_period(name, period) * float(case._money.day_weight[period])


def day_costs(case: Case, network: Network, period: int) -> DayCosts:
    def cost(name: str) -> float:
        return day_cost(case, name, period)

    def per_move(name: str, waiting: float, by_link: Floats | float = 0.0) -> Floats:
        weight = case._money.day_weight[period]
        riding = weight * table_column(case.links, name, period, case.costs.in_period(name, period))
        per_arc = np.concatenate([riding, np.full(network.nodes, waiting)]) * network.steps
        per_arc[: network.links] += weight * by_link
        return per_arc[network.move_arc].astype(float)

    delay = np.arange(network.instants)[:, None] - network.goal_instant
    early, late = schedule_costs(case, period, delay)
    return DayCosts(
        traveller=per_move("traveller_step", cost("traveller_step")),
        driving=per_move(
            "vehicle_step", 0.0, km_charges(case.links, case.costs.vehicle_km, period)
        ),
        fleet=cost("vehicle") * (network.move_start == 0),
        early=early,
        late=late,
        unserved=cost("unserved"),
    )


def schedule_costs(case: Case, period: int, delay: Ints) -> tuple[Floats, Floats]:
    """The early and the late cost of arriving this many steps after the desired time."""
    delay = np.sign(delay) if case.costs.schedule == "flat" else delay
    early, late = (day_cost(case, name, period) for name in ("early", "late"))
    return early * np.maximum(-delay, 0), late * np.maximum(delay, 0)
