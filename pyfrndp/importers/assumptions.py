"""From roads and trips to a whole case. Every assumption goes into the case's notes."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.shortest_paths import least_costs, link_steps
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.tables.clock import format_time

_STEPS = (5.0, 4.0, 3.0, 2.0, 1.0, 0.5)
_MOST_ROUNDING, _MOST_INSTANTS = 0.25, 60
_INSTANTANEOUS = 1e-3
# The paper's Manhattan values, with its middle class of land value.
_TRAVELLER_MINUTE, _VEHICLE_MINUTE, _SEATS, _LINK_COST, _NODE_COST = 6.0, 1.6, 4, 40.0, 10.0
_COSTS = {"early": 20, "late": 40, "vehicle": 15}
_SHOCKS = {"distribution": "uniform", "growth": 0.2, "daily": 0.2}


@dataclass
class Roads:
    """What a source says.

    Attributes:
        nodes: `node`, and perhaps `name`, `x` and `y`.
        links: `from`, `to`, `minutes`, and `hourly`, the vehicles that may enter in an hour.
        demand: `origin`, `destination` and `travellers`, for one hour.
        start: When that hour starts, in seconds since midnight.
    """

    name: str
    nodes: pd.DataFrame
    links: pd.DataFrame
    demand: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    centroids: tuple[str, ...] = ()
    start: int = 8 * 3600

    def drop_links(self, dropped: "pd.Series[bool]", why: str) -> None:
        if dropped.any():
            tail, head = self.links.loc[dropped, ["from", "to"]].iloc[0]
            self.notes.append(
                f"Links left out as {why}: {dropped.sum():,}, such as {tail}->{head}."
            )
            self.links = self.links[~dropped]

    def trip_times(self, link_times: Floats) -> Floats:
        """By trip, and 0 where there is no way."""
        times = least_costs(self.links, link_times, self.demand, self.centroids)
        return np.nan_to_num(times, posinf=0)


def complete(roads: Roads, step: float | None) -> Case:
    roads.drop_links(roads.links["from"] == roads.links["to"], "loops")
    roads.drop_links(roads.links["minutes"] == math.inf, "closed, with an infinite time")
    roads.demand = roads.demand[roads.demand["travellers"] > 0]
    if roads.links.empty or roads.demand.empty:
        raise InputError(f"{roads.name} has no open links, or no trips. Check that its files fit.")
    minutes, notes = roads.links["minutes"].to_numpy(), roads.notes
    step = step or _fitting_step(roads)
    longest = int(roads.trip_times(link_steps(minutes, step)).max())
    steps = max(math.ceil(60 / step), math.ceil(1.5 * longest) + 1, 2)
    if steps * step > 1440:
        raise InputError(
            f"{roads.name}: the longest trip takes {longest * step:,.0f} minutes, too long for a "
            "day. Correct the units of the links' times, lengths or speeds."
        )
    start, arrival = roads.start, roads.start + math.ceil(60 * step * max(longest, steps // 2))
    unserved = max(1000, round(5 * longest * step * _TRAVELLER_MINUTE, -2))
    notes += [
        f"A step is {step:g} minutes. Rounding links up to whole steps adds "
        f"{_rounding(roads, step):.0%} to the mean trip.",
        f"The day has {steps} instants from {format_time(start)}: an hour, or 1.5 times the "
        f"longest trip ({longest * step:g} minutes). All want to arrive at {format_time(arrival)}.",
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
    demand = roads.demand.assign(arrival=format_time(arrival))
    case = Case(
        nodes,
        links,
        demand[["origin", "destination", "arrival", "travellers"]],
        name=roads.name,
        periods=5,
        centroids=roads.centroids or None,
        day={"start": format_time(start), "steps": steps, "step_minutes": step},
        vehicle={"seats": _SEATS},
        costs={k: round(cost, 9) for k, cost in by_step.items()} | _COSTS | {"unserved": unserved},
        uncertainty={"long_run_level": 1.6, "reversion": 0.5, **_SHOCKS},
    )
    case._notes = notes
    return case


def _rounding(roads: Roads, step: float) -> float:
    minutes, weights = roads.links["minutes"].to_numpy(), roads.demand["travellers"].to_numpy()
    rounded = step * link_steps(minutes, step) * (minutes >= _INSTANTANEOUS)
    exact = weights @ roads.trip_times(minutes)
    return max(float(weights @ roads.trip_times(rounded) / exact) - 1, 0) if exact else 0.0


def _fitting_step(roads: Roads) -> float:
    """The longest that distorts trips little, unless the longest trip then has too many."""
    step = next((s for s in _STEPS if _rounding(roads, s) <= _MOST_ROUNDING), _STEPS[-1])
    longest = roads.trip_times(roads.links["minutes"].to_numpy()).max()
    return max(step, math.ceil(2 * longest / _MOST_INSTANTS) / 2)


def _with_capacities(roads: Roads, step: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    minutes, hourly = roads.links["minutes"].to_numpy(), roads.links["hourly"].to_numpy()
    room = math.ceil(roads.demand["travellers"].sum())
    capacity = np.where(np.isinf(hourly), room, hourly * step / 60).round(6)
    connector = minutes < _INSTANTANEOUS
    cost = _LINK_COST * link_steps(minutes, step) * ~connector
    links = roads.links[["from", "to", "minutes"]].assign(
        capacity=capacity,
        capacity_max=np.ceil(capacity) + room,
        expansion_cost=cost,
        maintenance_cost=cost,
    )
    nodes = roads.nodes.assign(
        capacity=0, capacity_max=room, expansion_cost=_NODE_COST, maintenance_cost=_NODE_COST
    )
    roads.notes.append(
        "A link starts with its hourly capacity, spread over the steps, and a node with no "
        "parking. Either may grow by a vehicle for each of today's travellers. A unit costs "
        f"{_LINK_COST:g} for each step of a link and {_NODE_COST:g} at a node, once to build and "
        "again in each period."
    )
    if len(links) > 1 and (hourly == 1).all():
        roads.notes.append(
            "Every capacity in the source is 1, which is a placeholder. Put real ones in links.csv."
        )
    if connector.any():
        free = np.where(connector, 0, np.nan)
        links = links.assign(traveller_step=free, vehicle_step=free)
        roads.notes.append(
            f"The {connector.sum():,} links of no time are connectors. Each takes one step, as "
            "every link must, and costs nothing to use or to widen."
        )
    return nodes, links
