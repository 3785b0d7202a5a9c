"""An SAV-BRT case on the capacities that an SAV plan builds."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from pyfrndp.case import Case

# The paper's Manhattan values. It gives no transfer cost, so that is one step's travel.
_PAPER = {
    "routes": 2,
    "seats": 60,
    "slowdown": 2,
    "traveller_step": 30,
    "transfer": 30,
    "bus_step": 8,
    "bus": 150,
    "lane_capacity": 10,
    "lane_installation": 3,
    "lane_maintenance": 3,
}
_UNUSED = r"^(capacity_(max|\d+)|(expansion|maintenance)_cost(_\d+)?)$"


def with_buses(case: Case, built: xr.Dataset, changes: Mapping[str, Any]) -> Case:
    """`built` has capacities by period, for one period or for all.

    `changes` are those of `Case.replace`.
    """
    tables = {}
    for name, kind in (("nodes", "node"), ("links", "link")):
        table = getattr(case, name)
        table = table.drop(columns=table.filter(regex=_UNUSED).columns)
        # A solver's 9.9999999999 would bar a lane that takes 10.
        first, *later = built[f"{kind}_capacity"].to_numpy().round(6)
        dated = {f"capacity_{period}": capacity for period, capacity in enumerate(later, 2)}
        tables[name] = table.assign(capacity=first, **dated)
    made = case.replace(name=f"{case.name}-brt", model="sav-brt", brt=_PAPER, **tables)
    return made.replace(**changes)
