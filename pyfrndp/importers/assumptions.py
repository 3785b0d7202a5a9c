"""From roads and trips to a case with the paper's day. Its notes have every assumption."""

import math

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.links import INSTANTANEOUS, link_steps, rounded_minutes
from pyfrndp.case.plausibility import MOST_ROUNDING
from pyfrndp.importers.options import ImportOptions
from pyfrndp.importers.roads import Roads
from pyfrndp.simplification.tables import Simplified
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.tables.clock import SECONDS_PER_DAY, format_time

_STEPS = (5.0, 4.0, 3.0, 2.0, 1.0, 0.5)
# The most instants of the longest trip, and from the first departure to the last.
_MOST_INSTANTS, _MOST_IN_A_DAY = 60, 200
# The paper's Manhattan values, with its middle class of land value.
_TRAVELLER_MINUTE, _VEHICLE_MINUTE, _SEATS, _LINK_COST, _NODE_COST = 6.0, 1.6, 4, 40.0, 10.0
_COSTS = {"early": 20, "late": 40, "vehicle": 15}
_SHOCKS = {"distribution": "uniform", "growth": 0.2, "daily": 0.2}
_PLACEHOLDERS = (
    *(f"costs.{key}" for key in ("traveller_step", "vehicle_step", *_COSTS, "unserved")),
    *(f"uncertainty.{key}" for key in ("long_run_level", "reversion", "growth", "daily")),
    *(f"{kind}.{key}_cost" for kind in ("nodes", "links") for key in ("expansion", "maintenance")),
)


def complete(roads: Roads, options: ImportOptions) -> Case:
    if "alpha" in roads.links and roads.links["alpha"].notna().any():
        roads.notes.append("Delay curves are not used. --model sav-static keeps them.")
    originals = None
    if options.simplify:
        tables = roads.nodes, roads.links, roads.demand, roads.centroids
        small = Simplified(*tables, options.max_zones, options.step_minutes)
        roads.nodes, roads.links, roads.demand = small.nodes, small.links, small.demand
        roads.centroids, originals, step = small.centroids, small.originals, small.reduction.step
        roads.notes += small.notes()
        roads.warnings += small.warnings()
    else:
        step = options.step_minutes or _fitting_step(roads)
    minutes, notes = roads.links["minutes"].to_numpy(), roads.notes
    longest = int(roads.trip_times(link_steps(minutes, step), roads.typical_trips()).max())
    if (math.ceil(1.5 * longest) + 1) * step > 1440:
        raise InputError(
            f"{roads.name}: the longest trip takes {longest * step:,.0f} minutes, too long for a "
            "day. Give the right --time-unit, --length-unit or --speed-unit, or add --simplify."
        )
    notes.append(f"A step is {step:g} minutes.")
    start, steps, demand = (_day_of_departures if "departure" in roads.demand else _one_hour)(
        roads, step, longest
    )
    unserved = max(1000, round(5 * longest * step * _TRAVELLER_MINUTE, -2))
    notes += [
        f"Costs are the paper's for Manhattan: {_TRAVELLER_MINUTE:g} a traveller's minute, "
        f"{_VEHICLE_MINUTE:g} an SAV's, {_COSTS['early']} for arriving early, {_COSTS['late']} for "
        f"late, and {_COSTS['vehicle']} for an SAV of {_SEATS} seats. An unserved traveller costs "
        f"{unserved:,.0f}.",
        "So are the 5 periods, and the growth of demand toward 1.6 times today's, with uniform "
        "shocks of up to 0.2 in each stage.",
    ]
    nodes, links = _with_capacities(roads, step)
    if roads.centroids:
        notes.append(f"No traveller passes through the {len(roads.centroids):,} centroids.")
    by_step = {"traveller_step": _TRAVELLER_MINUTE * step, "vehicle_step": _VEHICLE_MINUTE * step}
    case = Case(
        nodes,
        links,
        demand[["origin", "destination", "arrival", "travellers"]],
        name=roads.name,
        originals=originals,
        periods=5,
        crs=roads.crs,
        centroids=roads.centroids or None,
        day={"start": format_time(start), "steps": steps, "step_minutes": step},
        vehicle={"seats": _SEATS},
        costs={k: round(cost, 9) for k, cost in by_step.items()} | _COSTS | {"unserved": unserved},
        uncertainty={"long_run_level": 1.6, "reversion": 0.5, **_SHOCKS},
    )
    case._notes = notes
    return case._mark(_PLACEHOLDERS)


def _one_hour(roads: Roads, step: float, longest: int) -> tuple[float, int, pd.DataFrame]:
    """The day's start and its instants, and the demand with its arrivals."""
    steps = max(math.ceil(60 / step), math.ceil(1.5 * longest) + 1, 2)
    arrival = format_time(roads.start + math.ceil(60 * step * max(longest, steps // 2)))
    roads.notes.append(
        f"The day has {steps} instants from {format_time(roads.start)}: an hour, or 1.5 times the "
        f"longest trip ({longest * step:g} minutes). All want to arrive at {arrival}."
    )
    return roads.start, steps, roads.demand.assign(arrival=arrival)


def _day_of_departures(roads: Roads, step: float, longest: int) -> tuple[float, int, pd.DataFrame]:
    """Likewise, for trips that have their own times."""
    start, since = _since_first(roads.demand)
    riding = roads.trip_times(link_steps(roads.links["minutes"].to_numpy(), step), roads.demand)
    instants = (since // (60 * step) + riding).astype(int)
    steps = min(int(instants.max()) + longest // 2 + 2, int(1440 / step))
    roads.notes.append(
        f"The day has {steps} instants from the first departure, at {format_time(start)}. Each "
        "traveller "
        "wants to arrive when an empty network would bring them, or else as the day ends."
    )
    times = np.array(
        [format_time(start + math.ceil(60 * step * own)) for own in range(steps)], object
    )
    demand = roads.demand.assign(arrival=times[instants.clip(max=steps - 1)])
    return (
        start,
        steps,
        demand.groupby(["origin", "destination", "arrival"], as_index=False, sort=False)[
            ["travellers"]
        ].sum(),
    )


def _since_first(trips: pd.DataFrame) -> tuple[float, Floats]:
    """The departure that ends the longest lull, and each one's seconds after it."""
    times = np.unique(trips["departure"])
    start = times[np.diff(times, prepend=times[-1] - SECONDS_PER_DAY).argmax()]
    return float(start), (trips["departure"].to_numpy() - start) % SECONDS_PER_DAY


def _fitting_step(roads: Roads) -> float:
    """The longest that distorts trips little, unless a trip or the day then has too many."""
    trips, minutes = roads.typical_trips(), roads.links["minutes"].to_numpy()
    exact, weights = roads.trip_times(minutes, trips), trips["travellers"].to_numpy()
    most = (1 + MOST_ROUNDING) * (weights @ exact)
    span = _since_first(roads.demand)[1].max() / 60 if "departure" in trips else 0
    least = math.ceil(2 * max(exact.max() / _MOST_INSTANTS, span / _MOST_IN_A_DAY)) / 2
    fitting = (
        step
        for step in _STEPS
        if step > least
        and weights @ roads.trip_times(rounded_minutes(minutes, step), trips) <= most
    )
    return next(fitting, max(least, _STEPS[-1]))


def _with_capacities(roads: Roads, step: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    minutes, hourly = roads.links["minutes"].to_numpy(), roads.links["hourly"].to_numpy()
    room = math.ceil(roads.demand["travellers"].sum())
    connector, unlimited = minutes < INSTANTANEOUS, np.isinf(hourly)
    capacity = np.where(unlimited, room, hourly * step / 60).round(6)
    cost = _LINK_COST * link_steps(minutes, step) * ~connector * ~unlimited
    links = roads.links[["from", "to", "minutes"]].assign(
        capacity=capacity,
        capacity_max=np.ceil(capacity) + room,
        expansion_cost=cost,
        maintenance_cost=cost,
    )
    links = links.join(roads.links.filter(["length_km", "lanes"]).dropna(axis=1, how="all"))
    nodes = roads.nodes.assign(
        capacity=0, capacity_max=room, expansion_cost=_NODE_COST, maintenance_cost=_NODE_COST
    )
    roads.notes.append(
        "A link starts with its hourly capacity, spread over the steps, and a node with no "
        "parking. Either may grow by a vehicle for each of today's travellers. A unit costs "
        f"{_LINK_COST:g} for each step of a link and {_NODE_COST:g} at a node, once to build and "
        "again in each period."
    )
    if count := (unlimited & ~connector).sum():
        roads.notes.append(
            f"Links with no limit on capacity, which cost nothing to keep: {count:,}."
        )
    if connector.any():
        free = np.where(connector, 0, np.nan)
        links = links.assign(traveller_step=free, vehicle_step=free)
        roads.notes.append(
            f"The {connector.sum():,} links of no time are connectors. Each takes one step, as "
            "every link must, and costs nothing to use or to widen."
        )
    return nodes, links
