"""From roads and trips to a case with a static day. Its notes have every assumption."""

import math

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.links import CURVE, INSTANTANEOUS
from pyfrndp.case.shortest_paths import reaches
from pyfrndp.case.static_settings import STATIC
from pyfrndp.importers.roads import Roads
from pyfrndp.tables.clock import format_time

_PERIODS, _DAYS, _HOURS, _RATE = 5, 1250, 4, 0.16
_TRAVELLER_HOUR, _VEHICLE_HOUR = 15, 10
_SAV_SHARES = 0.0, 0.1, 0.2, 0.3, 0.4
# A vehicle an hour costs this for each minute of road, and this share of that in each period.
_BUILDING, _UPKEEP = 2000, 0.1
# A link may grow to this many times its capacity.
_MOST = 3
_GROWTH, _DAILY = 0.15, 0.1
_PLACEHOLDERS = (
    *("days_per_period", "discount_rate", "vehicle.sav_share"),
    *("costs.traveller_hour", "costs.vehicle_hour", "uncertainty.long_run_level"),
    *(f"uncertainty.{key}" for key in ("reversion", "growth_samples", "daily_samples")),
    *("links.capacity_max", "links.expansion_cost", "links.maintenance_cost"),
)


def static_case(roads: Roads) -> Case:
    links, shares = _links(roads), _SAV_SHARES if _has_ways_back(roads) else 0.0
    demand, hours = (
        _by_hour(roads.demand) if "departure" in roads.demand else (roads.demand, _HOURS)
    )
    traffic = (
        "these trips, by the hour in which they depart"
        if "departure" in roads.demand
        else f"{_HOURS} hours of this traffic"
    )
    roads.notes += [
        (
            f"There are {_PERIODS} periods of five years. Each has {_DAYS:,} days with {traffic}, "
            f"and is discounted by {_RATE:.0%}."
        ),
        f"Each trip is one vehicle. An hour costs {_TRAVELLER_HOUR} for its traveller and "
        f"{_VEHICLE_HOUR} for the vehicle.",
        f"The share of SAVs rises from {_SAV_SHARES[0]:.0%} to {_SAV_SHARES[-1]:.0%}."
        if shares
        else "No traveller takes an SAV, as some trips leave an empty one no way back.",
        f"Demand grows toward 1.6 times today's. Each period's level is {_GROWTH:g} above or below "
        f"its trend, and each day {_DAILY:g} above or below that.",
    ]
    if roads.centroids:
        roads.notes.append(f"No traveller passes through the {len(roads.centroids):,} centroids.")
    case = Case(
        roads.nodes,
        links,
        demand.filter(["origin", "destination", "time_of_day", "travellers"]),
        name=roads.name,
        model=STATIC,
        periods=_PERIODS,
        days_per_period=_DAYS,
        discount_rate=_RATE,
        crs=roads.crs,
        centroids=roads.centroids or None,
        day={"hours": hours},
        vehicle={"occupancy": 1, "sav_share": shares},
        costs={"traveller_hour": _TRAVELLER_HOUR, "vehicle_hour": _VEHICLE_HOUR},
        uncertainty={
            "long_run_level": 1.6,
            "reversion": 0.5,
            "growth_samples": [[-_GROWTH, _GROWTH]] * (_PERIODS - 1),
            "daily_samples": [[-_DAILY, _DAILY]] * _PERIODS,
        },
    )
    case._notes = roads.notes
    return case._mark(_PLACEHOLDERS)


def _by_hour(trips: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, float] | float]:
    """The demand, and the day's hours. Trips that all depart within an hour have just that one."""
    keys, start = ["origin", "destination"], trips["departure"] // 3600 * 3600
    if np.ptp(trips["departure"].to_numpy()) < 3600:
        return trips.groupby(keys, as_index=False, sort=False)[["travellers"]].sum(), 1
    trips = trips.assign(time_of_day=start.map({own: format_time(own) for own in start.unique()}))
    demand = trips.groupby(["time_of_day", *keys], as_index=False)[["travellers"]].sum()
    return demand, dict.fromkeys(demand["time_of_day"].unique(), 1.0)


def _links(roads: Roads) -> pd.DataFrame:
    given = roads.links.reindex(columns=["minutes", "hourly", "alpha", "power"]).astype(float)
    unlimited, usual = np.isinf(given["hourly"]), given[["alpha", "power"]].isna().any(axis=1)
    capacity = given["hourly"].mask(unlimited, math.ceil(roads.demand["travellers"].sum()))
    fixed = unlimited | (given["minutes"] < INSTANTANEOUS)
    cost = (_BUILDING * given["minutes"] * ~fixed).round(6)
    if not usual.all():
        roads.notes.append(f"Links that keep their own delay curve: {(~usual).sum():,}.")
    if usual.any():
        roads.notes.append(
            f"Links given the Bureau of Public Roads' curve, of alpha {CURVE['alpha']:g} and beta "
            f"{CURVE['beta']:g}, for what they don't state: {usual.sum():,}."
        )
    if unlimited.any():
        roads.notes.append(
            f"Links with no limit on capacity, and so no delay: {unlimited.sum():,}."
        )
    roads.notes.append(
        f"A link may grow to {_MOST} times its capacity, unless it takes no time or has no limit. "
        f"A vehicle an hour costs {_BUILDING:,} for each minute of road, and {_UPKEEP:.0%} of that "
        "to keep in each period."
    )
    links = roads.links[["from", "to", "minutes"]].assign(
        capacity=capacity,
        capacity_max=capacity.where(fixed, _MOST * capacity),
        expansion_cost=cost,
        maintenance_cost=(_UPKEEP * cost).round(7),
        alpha=given["alpha"].fillna(CURVE["alpha"]) * ~unlimited,
        beta=given["power"].fillna(CURVE["beta"]),
    )
    links = links.join(roads.links.filter(["length_km", "lanes"]).dropna(axis=1, how="all"))
    # So that an error's row can be found in the source.
    return links.set_axis(links["from"] + "->" + links["to"])


def _has_ways_back(roads: Roads) -> bool:
    back = roads.demand.rename(columns={"origin": "destination", "destination": "origin"})
    return bool(reaches(roads.links[roads.links["hourly"] > 0], back, roads.centroids).all())
