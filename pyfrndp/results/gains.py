"""Who gains from a plan, and whose trips use a link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.engines.trees.timed.fixed_days import FixedDays
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.day.trips import TripPaths, trips_of
from pyfrndp.models.labels import variable
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.static.model import StaticModel
from pyfrndp.models.static.trips import static_trips
from pyfrndp.models.trips import Trips
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# The relative gap of the paper's days on a large network.
_GAP = 1e-3


class PlannedDay(NamedTuple):
    """`weight` is its share of its period's days."""

    model: CaseModel
    period: int
    state: Floats
    shock: Floats
    weight: float
    untolled: bool


def slow_to_trace(model: CaseModel) -> bool:
    own = model.base if isinstance(model, ProjectModel) else model
    return not (
        own.network.is_small
        if isinstance(own, StaticModel)
        else isinstance(own, SavModel) and own.quick_days
    )


def gains(model: CaseModel, days: Sequence[PlannedDay], workers: Workers) -> xr.Dataset:
    network, dims = model.network, ["period", "zone", "group"]
    bare = [
        day._replace(state=np.append(network.capacity, day.state[network.arcs :])) for day in days
    ]
    sums = np.zeros((2, 3, model.case.periods, network.nodes, network.groups))
    for total, own in zip(sums, (days, bare), strict=True):
        for day, trips in zip(own, _trips(own, None, workers), strict=True):
            for part, values in zip(
                total, (trips.travellers, trips.unserved, trips.minutes), strict=True
            ):
                np.add.at(part[day.period], (trips.origin, trips.group), day.weight * values)
    zones = sums[0, 0].any(axis=(0, 2))
    variables = {
        "travellers": variable(
            dims, sums[0, 0][:, zones], "travellers who leave the zone, in a day", "travellers"
        )
    }
    for name, (travellers, unserved, minutes) in zip(
        ("with", "without"), sums[:, :, :, zones], strict=True
    ):
        served = np.where(travellers - unserved > 1e-9 * travellers, travellers - unserved, np.nan)
        variables[f"minutes_{name}"] = variable(
            dims, minutes / served, f"mean journey {name} the plan", "min"
        )
        variables[f"unserved_{name}"] = variable(
            dims, unserved, f"turned away {name} the plan", "travellers"
        )
    coords = {"period": np.arange(1, model.case.periods + 1), "group": model.case.groups or ["all"]}
    return xr.Dataset(variables, coords | {"zone": np.array(network.node_names)[zones]})


def link_users(
    model: CaseModel, days: Sequence[PlannedDay], link: int, workers: Workers
) -> xr.Dataset:
    parts, keys = [], ["origin", "destination", "group"]
    for day, trips in zip(days, _trips(days, link, workers), strict=True):
        table = pd.DataFrame(trips._asdict())[trips.on_link > 0]
        parts.append(table[keys].assign(period=day.period, users=day.weight * table["on_link"]))
    users = pd.concat(parts).groupby([*keys, "period"])["users"].sum().unstack(fill_value=0)
    users = users.reindex(columns=range(model.case.periods), fill_value=0.0)
    users = users.iloc[np.argsort(-users.sum(axis=1).to_numpy(), kind="stable")]
    labels = model.network.node_names, model.network.node_names, model.case.groups or ["all"]
    coords = {
        key: ("trip", np.array(names)[users.index.get_level_values(key).to_numpy(int)])
        for key, names in zip(keys, labels, strict=True)
    }
    travellers = variable(
        ["period", "trip"],
        users.to_numpy(float).T,
        "travellers on the link, in a day",
        "travellers",
    )
    return xr.Dataset(
        {"travellers": travellers}, {**coords, "period": np.arange(1, model.case.periods + 1)}
    )


def _trips(days: Sequence[PlannedDay], link: int | None, workers: Workers) -> list[Trips]:
    """Days that are alike are solved once."""
    keys = [(day.model, day.period, day.state.tobytes(), day.shock.tobytes()) for day in days]
    distinct, found = dict(zip(keys, days, strict=True)), dict[object, Trips]()
    for model in dict.fromkeys(day.model for day in days):
        own = {key: day for key, day in distinct.items() if day.model is model}
        found.update(zip(own, _solved(model, list(own.values()), link, workers), strict=True))
    return [found[key] for key in keys]


def _solved(
    model: CaseModel, days: list[PlannedDay], link: int | None, workers: Workers
) -> list[Trips]:
    if isinstance(model, StaticModel):
        static, tolls = model.oracles, not days[0].untolled
        return workers.map(
            lambda day: static_trips(static[day.period], day.state, day.shock, link, tolls=tolls),
            days,
        )
    assert isinstance(model, SavModel)
    oracles, network = model.oracles, model.network

    def by_simplex(day: PlannedDay) -> TripPaths:
        solver = oracles[day.period].solver()
        solver.solve(day.state, day.shock)
        return solver.paths.trip_paths()

    if model.small_days:
        paths = workers.map(by_simplex, days)
    else:
        periods, states, shocks = map(np.array, zip(*(day[1:4] for day in days), strict=True))
        together = FixedDays(model, periods, states, shocks, workers)
        together.solve(_GAP, np.ones(len(days)))
        paths = list(map(together.paths_of, range(len(days))))
    scales = (network.days.scales(day.state[network.arcs :], day.shock) for day in days)
    return [
        trips_of(network, *own, model.case.day.step_minutes, link)
        for own in zip(paths, scales, strict=True)
    ]
