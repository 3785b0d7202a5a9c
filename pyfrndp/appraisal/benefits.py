"""Mean costs by kind, each as a range that is proved.

Days that cost the same in all can split that cost in other ways, so a solver's own split proves
nothing. Instead, raise one kind's prices by a share h. If that can't cost less than L, and the plan
now costs at most U, then that kind costs at least (L - U) / h. What the others' least leave of U is
its most.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyfrndp.appraisal.subjects import Subject
from pyfrndp.case import Case
from pyfrndp.case.checks import BY_PERIOD
from pyfrndp.program.risk import Mean
from pyfrndp.results.retraining import Range, variant

BUILDING = "building"
# By kind, its keys under [costs] and its columns in the tables.
_PRICES = {
    "travellers": ("traveller_step", "early", "late", "traveller_hour"),
    "vehicles": ("vehicle_step", "vehicle", "vehicle_hour", "vehicle_km"),
    "unserved": ("unserved",),
    BUILDING: ("expansion_cost", "maintenance_cost"),
}
# A small h magnifies the gap, and a large one lets the plan dodge the price. So h is this many
# times the square root of the gap, within these limits.
_STEP, _STEPS = 10, (0.005, 1.0)


class Costs(NamedTuple):
    """Rows of a least and a most, by kind of cost; and the range of their sum."""

    kinds: pd.DataFrame
    total: Range


def mean_costs(subject: Subject) -> Costs:
    case, total, building = subject.case, subject.cost(Mean()), subject.building_cost()
    gap = 1 - total.low / total.high if 0 < total.high < np.inf else 0
    step = float(np.clip(_STEP * max(gap, subject.gap) ** 0.5, *_STEPS))

    def slope(kind: str, share: float) -> float:
        return (subject.least_mean_cost(_priced(case, kind, 1 + share)) - total.high) / share

    operating = [
        kind for kind in _PRICES if kind != BUILDING and set(_PRICES[kind]) & set(dict(case.costs))
    ]
    least = pd.Series({kind: max(slope(kind, step), 0) for kind in operating})
    least[BUILDING] = max(slope(BUILDING, step), 0) if building is None else building
    most = total.high - (least.sum() - least)
    most[BUILDING] = (
        min(most[BUILDING], slope(BUILDING, -min(step, 0.5))) if building is None else building
    )
    least = least.clip(total.low - (most.sum() - most))
    return Costs(pd.DataFrame({"low": np.minimum(least, most), "high": most}), total)


def against_nothing(plan: Costs, nothing: Costs) -> pd.DataFrame:
    """Rows of a least and a most, by the item of an appraisal."""

    def saved(kind: str) -> tuple[float, float]:
        own, bare = (costs.kinds.loc[kind].to_numpy() for costs in (plan, nothing))
        return bare[0] - own[1], bare[1] - own[0]

    cost = max(-saved(BUILDING)[1], 0), max(-saved(BUILDING)[0], 0)
    net = nothing.total.low - plan.total.high, nothing.total.high - plan.total.low
    rows = {kind: saved(kind) for kind in plan.kinds.index.drop(BUILDING)}
    rows |= {
        "benefit": (net[0] + cost[0], net[1] + cost[1]),
        "cost": cost,
        "net_present_value": net,
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = 1 + np.divide.outer(net, cost)
    rows["benefit_cost_ratio"] = (ratios.min(), ratios.max()) if cost[1] else (np.nan, np.nan)
    return pd.DataFrame.from_dict(rows, "index", columns=["low", "high"])


def _priced(case: Case, kind: str, factor: float) -> Case:
    """A budget buys as much as before."""

    def columns(table: pd.DataFrame) -> dict[str, pd.Series]:
        own = (
            c
            for c in table.columns
            if (m[1] if (m := BY_PERIOD.fullmatch(c)) else c) in _PRICES[kind]
        )
        return {c: table[c] * factor for c in own if table[c].dtype == float}

    tables = {f"{name}s": table.assign(**columns(table)) for name, table in case._arcs.items()}
    costs = {k: np.multiply(value, factor) for k, value in case.costs if k in _PRICES[kind]}
    budget: Any = case._settings.budget
    budget = np.multiply(budget, factor) if kind == BUILDING and budget is not None else budget
    return variant(case, **tables, costs=costs, budget=budget)
